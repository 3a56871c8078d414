import assert from "node:assert/strict";
import { Actor, child } from "@troupe/actors";
import { bothWays } from "../tools/both_ways.ts";

class Clerk extends Actor {
  exits = [];
  constructor(quits) {
    super();
    if (quits) this.ctx.stop();
  }
  env() {
    return this.ctx.env.toObject();
  }
  async run(fn) {
    return await fn(this.ctx);
  }
}

const alive = (ref) => ref.ask.env().then(() => true, () => false);

bothWays(
  "an application starts remotely only for those allowed, which can change live",
  async ({ here, there }) => {
    there.applications.define("shop", {
      members: [child(Clerk, { name: "clerk" })],
      env: { own: 1 },
    });
    const remote = here.remote(there.name);
    await assert.rejects(remote.start("shop"), {
      code: "not-allowed",
      message: /allowStart\("shop"\)/,
    });
    there.allowStart("shop", { from: ["another"] });
    await assert.rejects(remote.start("shop"), { code: "not-allowed" });
    const forbid = there.allowStart("shop", { from: [here.name] });
    const root = await remote.start("shop", { env: { own: 2, given: 3 } });
    assert.deepEqual(await remote.lookup(`${root.path}/clerk`).ask.env(), {
      OWN: 1,
      GIVEN: 3,
    });
    assert.ok((await remote.start("shop")).equals(root));
    forbid();
    await assert.rejects(remote.start("shop"), { code: "not-allowed" });
    there.allowStart("absent");
    await assert.rejects(remote.start("absent"), { code: "no-application" });
  },
);

bothWays(
  "a remote spawn or start can link both ways",
  async ({ sim, here, there }) => {
    there.allowSpawn("clerk", Clerk);
    there.applications.define("shop", {
      members: [child(Clerk, { name: "clerk" })],
    });
    there.allowStart("shop");
    const linked = async (start) => {
      const boss = here.spawn(Clerk);
      return [
        boss,
        await boss.ask.run((ctx) => start(ctx.node.remote(there.name))),
      ];
    };
    for (const victim of [0, 1]) {
      const both = await linked((remote) =>
        remote.spawn("clerk", { link: true })
      );
      both[victim].kill();
      await sim.advance(100);
      assert.equal(await alive(both[1 - victim]), false);
    }

    const [patient] = await linked((remote) =>
      remote.spawn("clerk", { link: true, args: [true] })
    );
    await sim.advance(100);
    assert.equal(
      await alive(patient),
      true,
      "an actor that ends normally at once takes nobody with it",
    );

    const [owner] = await linked((remote) =>
      remote.start("shop", { link: true })
    );
    owner.kill();
    await sim.advance(100);
    assert.equal(there.applications.list()[0].status, "stopped");
    assert.throws(
      () => here.remote(there.name).spawn("clerk", { link: true }),
      /only an actor can "link"/,
    );
  },
);
