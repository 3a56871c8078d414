import assert from "node:assert/strict";
import { Actor } from "@troupe/actors";
import { explore, ExploreError, simulate } from "@troupe/actors/testing";

class Box extends Actor {
  value = 0;
  get() {
    return this.value;
  }
  set(value) {
    this.value = value;
  }
  add() {
    this.value++;
  }
}

const onBoot = (node) => node.spawn(Box, { name: "box" });
const boxOn = (from, name) => from.remote(name).lookup("/user/box");

/** Two clients take turns to add one. The turns overlap only if a fault holds one up. */
const counting = (addOne) => async (sim) => {
  const [, ...clients] = await sim.cluster(3, { onBoot });
  let confirmed = 0;
  await Promise.all(clients.map(async (client, at) => {
    const box = boxOn(client, "n1");
    for (await sim.advance(at * 100); sim.stormy; await sim.advance(200)) {
      addOne(box).then(() => confirmed++, () => {});
    }
  }));
  await sim.advance(10_000);
  const value = await boxOn(sim.node("n1"), "n1").ask.get();
  assert.ok(value >= confirmed, "an update was lost");
};
const faults = {
  kinds: ["partition", "pause", "reset", "skew"],
  withinMs: 5_000,
};

Deno.test("explore finds a lost update, shrinks its faults, and prints a line that replays it", async () => {
  const scenario = counting(async (box) =>
    await box.ask.set(await box.ask.get() + 1)
  );
  const error = await explore({ seeds: 20, faults }, scenario).catch((error) =>
    error
  );
  assert.ok(error instanceof ExploreError);
  assert.match(
    error.message,
    /fails with seed \d+: an update was lost\nIt needs 1 of the 6 faults/,
  );
  await simulate({ ...error.replay, faults: [] }, scenario);
  const line = error.message.split("\n").at(-1);
  const replay = new Function(
    "simulate",
    "scenario",
    `return (async () => { ${line} })()`,
  );
  await assert.rejects(replay(simulate, scenario), /an update was lost/);
});

Deno.test("explore passes the fixed version", () =>
  explore({ seeds: 20, faults }, counting((box) => box.ask.add())));

const resets = (count) =>
  Array.from(
    { length: count },
    (_, atMs) => ({ kind: "reset", atMs, node: "n1" }),
  );
const findingOf = (faults, check) =>
  explore({ seeds: [9], faults }, async (sim) => {
    await sim.cluster(1);
    check(sim.faults.map(({ atMs }) => atMs));
  }).catch((error) => error);

Deno.test("short and long schedules shrink to the faults that are needed", async () => {
  for (const count of [5, 30]) {
    const { replay } = await findingOf(resets(count), (times) => {
      assert.ok(!(times.includes(1) && times.includes(4)), "both");
    });
    assert.deepEqual(replay, { seed: 9, faults: [resets(5)[1], resets(5)[4]] });
  }
});

Deno.test("shrinking does not trade the failure for another", async () => {
  const { message } = await findingOf(resets(4), (times) => {
    assert.ok(times.length > 0, "nothing happened");
    assert.ok(!times.includes(2), `the bug, among ${times.length}`);
  });
  assert.match(message, /the bug, among 1\nIt needs 1 of the 4/);
});

Deno.test("explore reports a broken invariant, and that it needs no fault", () =>
  assert.rejects(
    explore({}, async (sim) => {
      await sim.cluster(1);
      sim.invariant("not three", () => sim.seed !== 3);
    }),
    /seed 3: The invariant "not three" broke[^]*needs no fault/,
  ));

Deno.test("a scenario that does not replay is reported as that", () => {
  let runs = 0;
  return assert.rejects(
    explore({}, () => assert.ok(runs++ > 0)),
    /and then passed with it[^]*outside the simulation/,
  );
});

Deno.test("the caller's mistakes are no findings", async () => {
  const start = (sim) => sim.start();
  for (
    const [options, scenario, message] of [
      [{ seeds: 0 }, start, /"seeds"/],
      [{ seeds: Infinity }, start, /"seeds"/],
      [{ seeds: [1.5] }, start, /"seeds"/],
      [{ seed: 1 }, start, /not "seed"/],
      [{ runs: 1 }, start, /^Cannot explore: .*"runs". Use one of: seeds,/],
      [undefined, start, /"options" must be an object/],
      [{ strict: "no" }, start, /"strict" must be/],
      [{}, undefined, /"scenario"/],
      [{ faults: { count: 2 } }, start, /^Cannot inject "faults"/],
    ]
  ) {
    await assert.rejects(explore(options, scenario), {
      name: /^(Type)?Error$/,
      message,
    });
  }
});
