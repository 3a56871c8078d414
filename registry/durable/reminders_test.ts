import assert from "node:assert/strict";
import { DurableActor, Refusal } from "@troupe/actors";
import { explore, simulate } from "@troupe/actors/testing";

const test = (name, scenario) => Deno.test(name, () => simulate({}, scenario));
const DAY_MS = 86_400_000;

class Clock extends DurableActor {
  state = [];
  set(name, options) {
    this.ctx.reminders.set(name, options);
  }
  cancel(name) {
    return this.ctx.reminders.cancel(name);
  }
  list() {
    return this.ctx.reminders.list();
  }
  ring(what) {
    if (what === "refuse") throw new Refusal("No");
    this.state.push(what);
  }
  rung() {
    return this.state;
  }
}

const onBoot = (node) => node.entities("clock", Clock, { idleTimeoutMs: 500 });
const clock = (sim) =>
  sim.nodes[0].entities("clock").get("k").with({ timeoutMs: 60_000 });
const ring = (what, when) => ({ method: "ring", args: [what], ...when });

test("reminders wake a sleeping entity, once or again and again, and can be listed, replaced and cancelled", async (sim) => {
  const node = await sim.start({ storage: sim.storage }, onBoot);
  const ref = clock(sim);
  await ref.ask.set("once", ring("replaced", { afterMs: 1_000 }));
  await ref.ask.set("once", ring("once", { afterMs: 5_000 }));
  await ref.ask.set("beat", ring("beat", { everyMs: 10_000 }));
  await ref.ask.set("far", ring("far", { afterMs: 40 * DAY_MS }));
  await ref.ask.set("bad", ring("refuse", { afterMs: 0 }));
  await sim.advance(2_000);
  assert.equal(node.entities("clock").active, 0);
  await sim.advance(33_000);
  assert.deepEqual(await ref.ask.rung(), ["once", "beat", "beat", "beat"]);
  assert.deepEqual(
    (await ref.ask.list()).map(({ name, everyMs }) => [name, everyMs]),
    [["beat", 10_000], ["far", undefined]],
  );
  assert.deepEqual(
    [await ref.ask.cancel("beat"), await ref.ask.cancel("beat")],
    [true, false],
  );
  await sim.advance(60_000);
  assert.equal((await ref.ask.rung()).length, 4);
});

test("reminders survive a restart of everything, and the times that were missed count as one", async (sim) => {
  await sim.start({ name: "a", storage: sim.storage }, onBoot);
  await clock(sim).ask.set("beat", ring("beat", { everyMs: 10_000 }));
  await clock(sim).ask.set("once", ring("once", { afterMs: 20_000 }));
  sim.crash("a");
  await sim.advance(55_000);
  await sim.restart("a");
  await sim.advance(3_000);
  assert.deepEqual((await clock(sim).ask.rung()).toSorted(), ["beat", "once"]);
  await sim.advance(4_000);
  assert.equal((await clock(sim).ask.rung()).length, 3);
});

Deno.test("under any faults, each reminder takes effect exactly once", () =>
  explore({
    seeds: 8,
    faults: {
      kinds: ["partition", "crash", "pause", "storage", "reset"],
      count: 10,
    },
  }, async (sim) => {
    await sim.start({ name: "setter", storage: sim.storage }, onBoot);
    const all = [...Array(30).keys()];
    for (const n of all) {
      await clock(sim).ask.set(`r${n}`, ring(n, { afterMs: 2_000 * (n + 1) }));
    }
    await sim.node("setter").stop();
    await sim.cluster(3, {
      options: { storage: sim.storage, expectedSize: 3 },
      onBoot,
    });
    await sim.calm();
    await sim.advance(90_000);
    assert.deepEqual(
      (await clock(sim).ask.rung()).toSorted((a, b) => a - b),
      all,
    );
  }));

test("a bad reminder is refused by name", async (sim) => {
  await sim.start(
    { storage: sim.storage },
    (node) =>
      node.entities("clock", Clock, { supervision: { decide: "resume" } }),
  );
  for (
    const [options, message] of [
      [{ afterMs: 1 }, /declares no such method/],
      [ring(1, {}), /"afterMs"/],
      [ring(1, { everyMs: 5 }), /"everyMs"/],
      [ring(1, { at: new Date(NaN) }), /"at"/],
      [ring(() => {}, { afterMs: 1 }), /args\[0\] is a function/],
    ]
  ) await assert.rejects(clock(sim).ask.set("x", options), { message });
});
