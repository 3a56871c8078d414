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

class Runner extends Actor {
  async run(fn) {
    return await fn(this.ctx);
  }
}

const codeOf = (promise) => promise.then(() => "ok", ({ code }) => code);

const withRunners = (name, test) =>
  Deno.test(name, () =>
    simulate({}, async (sim) => {
      const node = await sim.start();
      await test(node.spawn(Runner), node.spawn(Runner), sim, node);
    }));

withRunners("a cycle through a forward is found", async (a, b) => {
  const asking = () => codeOf(b.ask.run((ctx) => ctx.forward(a)));
  assert.equal(await a.ask.run(asking), "deadlock");
});

for (const way of ["unstash", "a restart"]) {
  withRunners(
    `a cycle through an ask that ${way} brought back is found`,
    async (a, b, sim) => {
      let open = false;
      const askBack = (ctx) => open ? codeOf(a.ask.run(() => {})) : ctx.stash();
      const asked = a.ask.run(() => b.ask.run(askBack));
      await sim.advance(10);
      open = true;
      b.tell.run((ctx) => way === "unstash" ? ctx.unstash() : assert.fail());
      assert.equal(await asked, "deadlock");
    },
  );
}

withRunners(
  "an unstash that closes a cycle fails its newest ask",
  async (a, b, sim) => {
    const asked = a.ask.run(() => b.ask.run((ctx) => ctx.stash()));
    await sim.advance(10);
    const askedBack = b.ask.run(async (ctx) => {
      const code = codeOf(a.ask.run(() => {}));
      await sim.advance(10);
      ctx.unstash();
      return await code;
    });
    assert.equal(await askedBack, "deadlock");
    await assert.rejects(asked);
  },
);

withRunners(
  "a deferred ask is no wait for the actor that deferred it",
  async (a, b, sim) => {
    let reply;
    const asked = a.ask.run(() => b.ask.run((ctx) => reply = ctx.defer()));
    await sim.advance(10);
    const askedBack = b.ask.run(() => codeOf(a.ask.run(() => {})));
    await sim.advance(10);
    reply.resolve("late");
    assert.deepEqual(await Promise.all([asked, askedBack]), ["late", "ok"]);
  },
);

withRunners("an ask that timed out is no wait", async (a, b, sim) => {
  const askedBack = b.ask.run(async () => {
    await sim.advance(20);
    return await codeOf(a.ask.run(() => {}));
  });
  a.tell.run(async () => {
    await codeOf(b.with({ timeoutMs: 10 }).ask.run(() => {}));
    await sim.advance(50);
  });
  assert.equal(await askedBack, "ok");
});

withRunners(
  "waiting for one's own stop, one's parent's, or room in one's own mailbox is a cycle",
  async (a, b, _, node) => {
    assert.equal(await a.ask.run((ctx) => codeOf(ctx.self.stop())), "deadlock");
    const child = await b.ask.run((ctx) => ctx.spawn(Runner));
    assert.equal(await child.ask.run(() => codeOf(b.stop())), "deadlock");
    const small = node.spawn(Runner, { mailbox: { capacity: 1 } });
    const send = () => codeOf(small.send.run(() => {}));
    assert.deepEqual(
      await small.ask.run(async () => [await send(), await send()]),
      ["ok", "deadlock"],
    );
  },
);
