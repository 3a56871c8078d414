import assert from "node:assert/strict";
import { Actor } from "@troupe/actors";
import { explore, ExploreError, simulate } from "@troupe/actors/testing";

class Box extends Actor {
  value = 0;
  constructor(events = []) {
    super();
    this.events = events;
  }
  get() {
    return this.value;
  }
  set(value) {
    this.value = value;
  }
  add() {
    this.value++;
  }
  run(fn) {
    return fn(this.ctx);
  }
  async waitFor(other) {
    await other.with({ timeoutMs: Infinity }).ask.hang();
  }
  hang() {
    return new Promise(() => {});
  }
  onStop() {
    this.events.push("onStop");
  }
}

const onBoot = (node) => node.spawn(Box, { name: "box" });
const boxOn = (from, name) => from.remote(name).lookup("/user/box");
const size = (node) => node.cluster.members().length;

Deno.test("the same seed gives the same trace, and other seeds others", async () => {
  const hashOf = (seed) =>
    simulate({ seed, faults: { withinMs: 10_000 } }, async (sim) => {
      await sim.cluster(3, { onBoot });
      for (; sim.stormy; await sim.advance(100)) {
        for (const node of sim.nodes) boxOn(node, "n1").tell.add();
      }
      return sim.traceHash;
    });
  const hashes = await Promise.all([1, 1, 2, 3].map(hashOf));
  assert.equal(hashes[0], hashes[1]);
  assert.equal(new Set(hashes).size, 3);
});

Deno.test("the seed decides the order of local actors", async () => {
  const orders = new Set();
  for (let seed = 1; seed <= 40; seed++) {
    await simulate({ seed }, async (sim) => {
      const node = await sim.start();
      const order = [];
      await Promise.all(
        [1, 2, 3].map((n) => node.spawn(Box).ask.run(() => order.push(n))),
      );
      orders.add(`${order}`);
    });
  }
  assert.equal(orders.size, 6);
});

Deno.test("a one-way partition cuts one way, and a stream resumes on healing", () =>
  simulate({}, async (sim) => {
    const [a, b] = await sim.cluster(2, { onBoot });
    await boxOn(a, "n2").ready();
    sim.partition(["n1"], ["n2"], { oneWay: true });
    boxOn(a, "n2").tell.add();
    boxOn(b, "n1").tell.add();
    await sim.advance(100);
    assert.deepEqual([
      await boxOn(a, "n1").ask.get(),
      await boxOn(b, "n2").ask.get(),
    ], [1, 0]);
    sim.heal();
    assert.equal(await boxOn(a, "n2").ask.get(), 1);
  }));

Deno.test("datagrams are lost, repeated and held up as the network's conditions say", async () => {
  const minute = (network) =>
    simulate({}, async (sim) => {
      const [a] = await sim.cluster(2);
      const events = [];
      a.cluster.subscribe(({ type }) => events.push(type));
      sim.setNetwork(network);
      await sim.advance(60_000);
      return { events, sent: sim.traffic.datagrams };
    });
  const calm = await minute({});
  assert.deepEqual(calm.events, []);
  assert.ok((await minute({ loss: 1 })).events.includes("failed"));
  // Each ping that arrives twice is answered twice.
  assert.ok((await minute({ duplication: 1 })).sent > 1.3 * calm.sent);
  assert.ok((await minute({ reordering: 1 })).events.includes("suspected"));
});

Deno.test("a crash runs no hook, its refs fail, and a restart boots afresh", () =>
  simulate({}, async (sim) => {
    const events = [];
    const [a, b] = await sim.cluster(2, { onBoot });
    const ref = b.spawn(Box, { args: [events] });
    await boxOn(a, "n2").ask.add();
    sim.crash("n2");
    await assert.rejects(ref.ask.get(), { code: "no-actor" });
    await sim.until(() => size(a) === 1);
    await sim.restart("n2");
    assert.deepEqual([await boxOn(a, "n2").ask.get(), events], [0, []]);
  }));

Deno.test("a pause holds a node's timers, and skew bends its clock", () =>
  simulate({}, async (sim) => {
    const node = await sim.start();
    const box = node.spawn(Box);
    const fired = [];
    const setTimer = () =>
      box.ask.run((ctx) => ctx.after(100, () => fired.push(sim.now)));
    await setTimer();
    sim.pause("n1");
    await sim.advance(500);
    sim.resume("n1");
    sim.skew("n1", { rate: 2, offsetMs: 1_000 });
    await setTimer();
    await sim.advance(100);
    assert.deepEqual(fired, [500, 550]);
    node.log.info("now");
    assert.equal(sim.logs.at(-1).time - Date.UTC(2030, 0), 1_700);
  }));

Deno.test("a run that no time can help says who waits on whom", () =>
  assert.rejects(
    simulate({}, async (sim) => {
      const [a] = await sim.cluster(2, { onBoot });
      await boxOn(a, "n1").with({ timeoutMs: Infinity }).ask.waitFor(
        boxOn(a, "n2"),
      );
    }),
    /is stuck[^]*\/user\/box on n1, in waitFor, waits for \/user\/box on n2/,
  ));

Deno.test("the time limit ends a run that never rests", () =>
  assert.rejects(
    simulate({ timeLimitMs: 100 }, async (sim) => {
      const spin = (ctx) => ctx.self.tell.run(spin);
      (await sim.start()).spawn(Box, { name: "spinner" }).tell.run(spin);
      await new Promise(() => {});
    }),
    /passed its limit of 100 ms[^]*\/user\/spinner/,
  ));

Deno.test("strict mode and invariants fail what breaks them", async () => {
  await simulate({ strict: true }, async (sim) => {
    const box = (await sim.start()).spawn(Box);
    await assert.rejects(box.ask.run(() => {}), { code: "unencodable" });
  });
  const late = (
    sim,
  ) => (sim.invariant("early", () => sim.now < 50), sim.advance(50));
  await assert.rejects(simulate({}, late), /invariant "early" broke at 50 ms/);
});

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

Deno.test("faults that never began fail the run", () =>
  assert.rejects(
    simulate({ faults: { count: 5 } }, (sim) => sim.start()),
    /never called it/,
  ));
