import assert from "node:assert/strict";
import { Actor } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";

class Link extends Actor {
  async chain([next, ...rest]) {
    return next ? await next.ask.chain(rest).catch((error) => error) : "end";
  }
  chainPlainly([next, ...rest]) {
    return next ? next.ask.chainPlainly(rest).catch((error) => error) : "end";
  }
  // deno-lint-ignore require-await
  async fireAndForget(other, done) {
    other.ask.chain([this.ctx.self]).then(done);
  }
  askSelfLater(done) {
    this.ctx.self.ask.chain([]).then(done);
  }
}

const onThree = (name, test) =>
  Deno.test(name, async () => {
    for (let seed = 1; seed <= 5; seed++) {
      await simulate({ seed }, async (sim) => {
        const node = await sim.start();
        await test(
          sim,
          ...["a", "b", "c"].map((name) => node.spawn(Link, { name })),
        );
      });
    }
  });

onThree(
  "a cycle of asks fails at once and names the path",
  async (sim, a, b, c) => {
    for (const method of ["chain", "chainPlainly"]) {
      const error = await a.ask[method]([b, c, a]);
      assert.deepEqual([error.code, error.safeToRetry], ["deadlock", true]);
      assert.match(
        error.message,
        /\/user\/a .*→ \/user\/b .*→ \/user\/c .*→ \/user\/a/,
      );
    }
    assert.equal((await a.ask.chain([a])).code, "deadlock");
    assert.equal(sim.now, 0);
  },
);

onThree(
  "an ask counts only while the turn that made it is open",
  async (_, a, b) => {
    assert.equal(
      await new Promise((done) => a.tell.fireAndForget(b, done)),
      "end",
    );
    assert.equal(await new Promise((done) => a.tell.askSelfLater(done)), "end");
  },
);

onThree("chains that only share an actor are no cycle", async (_, a, b, c) => {
  assert.deepEqual(await Promise.all([a.ask.chain([b, c]), b.ask.chain([c])]), [
    "end",
    "end",
  ]);
});
