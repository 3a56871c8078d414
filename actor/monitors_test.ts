import assert from "node:assert/strict";
import { Actor } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";
import { bothWays } from "../tools/both_ways.ts";

class Plain extends Actor {
  constructor(heard = []) {
    super();
    this.heard = heard;
  }
  run(fn) {
    return fn(this.ctx);
  }
  note(item) {
    this.heard.push(item);
  }
  farewell(to, priority, reason) {
    for (const item of [1, 2, 3]) to.with({ priority }).tell.note(item);
    this.ctx.stop({ reason, data: 7 });
  }
  onTerminated({ exit }) {
    this.heard.push(exit.reason);
  }
  onStop({ reason, origin }) {
    if (origin) this.heard.push(`${reason} by ${origin.exit.reason}`);
  }
}

class Trapper extends Plain {
  onExit({ exit }) {
    this.heard.push(`trapped ${exit.reason} ${exit.data}`);
  }
}

/** `me` is here, and `other` is there. */
const pair = (name, Class, test) =>
  bothWays(name, async (places) => {
    const { sim, here, there, reach } = places;
    const heard = [];
    const me = here.spawn(Class, { args: [heard] });
    const original = there.spawn(Plain);
    const other = await reach(original);
    const hears = async (...expected) => {
      await sim.advance(200);
      assert.deepEqual(heard.splice(0), expected);
    };
    await test({ ...places, me, other, original, hears });
  });

for (const priority of ["normal", "log"]) {
  pair(
    `one death notice comes, after the last ${priority} messages`,
    Plain,
    async ({ sim, me, other, hears }) => {
      await me.ask.run((ctx) => (ctx.watch(other), ctx.watch(other)));
      me.tell.run(() => sim.advance(50));
      other.tell.farewell(me, priority, "done");
      await hears(1, 2, 3, "done");
    },
  );
}

pair(
  "watching a dead actor gives exactly one notice",
  Plain,
  async ({ me, other, hears }) => {
    await other.stop();
    me.tell.run((ctx) => ctx.watch(other));
    await hears(other.node === me.node ? "normal" : "no-actor");
  },
);

pair(
  "unwatch stops even a notice that is queued, and a restart gives none",
  Plain,
  async ({ sim, me, other, original, hears }) => {
    await me.ask.run((ctx) => ctx.watch(other));
    original.tell.run(() => assert.fail("crash"));
    await hears();
    await me.ask.run(async (ctx) => {
      other.kill();
      await sim.advance(50);
      ctx.unwatch(other);
    });
    await hears();
  },
);

pair(
  "a link ends the linker when the other fails",
  Plain,
  async ({ me, other, hears }) => {
    await me.ask.run((ctx) => ctx.link(other));
    other.kill();
    await hears("linked by killed");
    await assert.rejects(me.ready(), { code: "no-actor" });
  },
);

pair("a link is one-way", Plain, async ({ me, other, hears }) => {
  await me.ask.run((ctx) => ctx.link(other));
  me.kill();
  await hears();
  await other.ready();
});

pair(
  "a normal exit, or one after unlink, ends nobody",
  Plain,
  async ({ me, other, there, reach, hears }) => {
    const third = await reach(there.spawn(Plain));
    await me.ask.run((
      ctx,
    ) => (ctx.link(other), ctx.link(third), ctx.unlink(third)));
    third.kill();
    await other.stop();
    await hears();
    await me.ready();
  },
);

pair(
  "onExit traps links and signals",
  Trapper,
  async ({ me, other, original, there, hears }) => {
    await me.ask.run((ctx) => ctx.link(other));
    const back = there.remote(me.node).lookup(me.path);
    original.tell.run((ctx) => ctx.sendExit(back, { reason: "shoo", data: 1 }));
    await hears("trapped shoo 1");
    other.tell.farewell(me, "normal", "done");
    await hears(1, 2, 3, "trapped done 7");
    await me.ready();
  },
);

pair(
  "a signal ends an actor that does not trap, and a child that does",
  Plain,
  async ({ me, other, hears }) => {
    await me.ask.run((
      ctx,
    ) => (ctx.watch(other), ctx.sendExit(other, { reason: "shoo" })));
    await hears("shoo");
    await me.ask.run((ctx) => {
      const child = ctx.spawn(Trapper);
      ctx.watch(child);
      ctx.sendExit(child, { reason: "parent says so" });
    });
    await hears("parent says so");
  },
);

pair(
  "a name leads to its holder, and can be watched and linked to",
  Trapper,
  async ({ here, there, me, original, hears }) => {
    there.names.register("db", original);
    assert.throws(() => there.names.register("db", there.spawn(Plain)), {
      code: "name-taken",
    });
    const db = here.remote(there.name).lookup("/names/db");
    await me.ask.run((ctx) => (ctx.watch(db), ctx.link(db), db.ready()));
    assert.ok(there.names.unregister("db"));
    await hears("unregistered", "trapped unregistered undefined");
    await assert.rejects(db.ask.note(1), { code: "no-actor" });
    there.names.register("db", original);
    await there.names.lookup("db").stop();
    assert.deepEqual(there.names.list(), []);
  },
);

pair(
  "an alias works until it is revoked",
  Plain,
  async ({ me, other, original, reach, hears }) => {
    const alias = await original.ask.run((ctx) => ctx.alias());
    const ref = await reach(alias.ref);
    await me.ask.run((ctx) => (ctx.watch(ref), ref.ask.note(1)));
    alias.revoke();
    await hears("revoked");
    await assert.rejects(ref.ask.note(1), { code: "no-actor" });
    await other.ask.note(1);
  },
);

Deno.test("a node can be watched and linked to", () =>
  simulate({}, async (sim) => {
    const [a, b] = await sim.cluster(3);
    const heard = [];
    await a.spawn(Plain, { args: [heard] }).ask.run((ctx) => {
      ctx.watch(ctx.node.remote("n2"));
      ctx.link(ctx.node.remote("n3"));
    });
    await sim.advance(100);
    await b.stop();
    sim.crash("n3");
    await sim.advance(100);
    assert.deepEqual(heard, ["shutdown", "linked by unreachable"]);
  }));
