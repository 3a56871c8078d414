// Replicated values in whole clusters, on the simulator.

import assert from "node:assert/strict";
import { GCounter, LWWRegister, ORMap, ORSet } from "@troupe/actors";
import { explore, simulate } from "@troupe/actors/testing";

const hits = (node) => node.replicate("hits", GCounter);
const values = (sim) => sim.nodes.map((node) => hits(node).value);

Deno.test("with no crash, every increment is counted once, whatever the network does", () =>
  explore({
    seeds: 3,
    faults: {
      kinds: ["partition", "network", "reset", "pause"],
      withinMs: 30_000,
    },
  }, async (sim) => {
    const nodes = await sim.cluster(3);
    let total = 0;
    sim.invariant("no overcount", () => values(sim).every((n) => n <= total));
    for (; sim.stormy; await sim.advance(250)) {
      hits(nodes[total++ % 3]).increment();
    }
    await sim.advance(30_000);
    assert.deepEqual(values(sim), [total, total, total]);
  }));

Deno.test("a count outlives rolling restarts of every node", () =>
  simulate({}, async (sim) => {
    await sim.cluster(3, { onBoot: (node) => hits(node).increment() });
    for (const name of ["n1", "n2", "n3", "n1", "n2", "n3"]) {
      await sim.advance(1_000);
      await sim.restart(name);
    }
    await sim.advance(1_000);
    assert.deepEqual(values(sim), [9, 9, 9]);
  }));

Deno.test("a node that restarts behind a partition counts on from nothing, and loses none of it", () =>
  simulate({}, async (sim) => {
    const [, b] = await sim.cluster(2);
    hits(b).increment(5);
    await sim.advance(100);
    sim.partition(["n1"], ["n2"]);
    hits(await sim.restart("n2")).increment(2);
    assert.deepEqual(values(sim), [5, 2]);
    sim.heal();
    await sim.advance(30_000);
    assert.deepEqual(values(sim), [7, 7]);
  }));

const open = (node) => ({
  hits: hits(node),
  set: node.replicate("set", ORSet),
  map: node.replicate("map", ORMap.of(GCounter)),
  register: node.replicate("register", LWWRegister),
});
const stateOf = (node) => Object.values(open(node)).map((v) => v.state());
const agree = (sim) =>
  new Set(sim.nodes.map((node) => JSON.stringify(stateOf(node)))).size === 1;

async function restart(sim, name, times) {
  for (let i = 0; i < times; i++) {
    await sim.restart(name);
    await sim.advance(150);
  }
}

/** Changes every value before the node has heard from anyone. */
function onBoot(node) {
  const { hits, set, map, register } = open(node);
  hits.increment();
  set.add(node.name);
  map.at("boots").increment();
  register.set(node.name);
}

Deno.test("both sides of a partition carry on, and agree after it heals", () =>
  simulate({}, async (sim) => {
    const [a, b] = (await sim.cluster(2, { onBoot })).map(open);
    await sim.advance(100);
    sim.partition(["n1"], ["n2"]);
    a.set.clear();
    b.set.add("n1");
    a.register.set("first");
    await sim.advance(3_600_000);
    b.register.set("last");
    for (const side of [a, b]) side.map.at("boots").increment();
    sim.heal();
    await sim.advance(60_000);
    assert.ok(agree(sim));
    assert.deepEqual([a.set.value, a.register.value, a.map.get("boots")], [
      new Set(["n1"]),
      "last",
      4,
    ]);
  }));

Deno.test("under any faults, writes to a register and a set converge", () =>
  explore({ seeds: 3, faults: { withinMs: 20_000 } }, async (sim) => {
    await sim.cluster(3);
    for (let n = 0; sim.stormy; n++, await sim.advance(500)) {
      for (const node of sim.nodes) {
        const { set, register } = open(node);
        register.set([node.name, n]);
        set[sim.random() < 0.5 ? "add" : "delete"](n % 3);
      }
    }
    await sim.advance(60_000);
    assert.ok(agree(sim));
    assert.equal(
      new Set(sim.nodes.map((n) => `${open(n).register.value}`)).size,
      1,
    );
  }));

Deno.test("metadata stays bounded through 1,000 restarts, and no count is lost", () =>
  simulate({}, async (sim) => {
    await sim.cluster(2, { onBoot });
    await sim.advance(150);
    for (let round = 0; round < 100; round++) {
      await restart(sim, `n${1 + round % 2}`, 10);
      // For each of two names: at most 16 ids, one span, and the entry that stands for it.
      for (const { seen, folded, entries } of stateOf(sim.nodes[0])) {
        const changes = entries.flatMap(([, changes]) => changes);
        assert.ok(
          seen.length <= 32 && folded.length <= 2 && changes.length <= 34,
        );
      }
    }
    assert.deepEqual(values(sim), [1_002, 1_002]);
    const { map, set, register } = open(sim.nodes[0]);
    assert.deepEqual([map.get("boots"), set.size, register.value], [
      1_002,
      2,
      "n2",
    ]);
  }));

for (
  const [away, leave, back] of [
    [
      "partitioned",
      (sim) => sim.partition(["n3"], ["n1", "n2"]),
      (sim) => sim.heal(),
    ],
    ["paused", (sim) => sim.pause("n3"), (sim) => sim.resume("n3")],
  ]
) {
  Deno.test(`a ${away} node that returns after folds neither counts twice nor brings old ids back`, () =>
    simulate({}, async (sim) => {
      const [, b, c] = await sim.cluster(3, { onBoot });
      await sim.advance(150);
      await restart(sim, "n2", 12);
      hits(c).increment(100);
      leave(sim);
      await sim.advance(60_000);
      await restart(sim, "n2", 40);
      open(sim.node("n1")).set.delete(b.name);
      sim.invariant("no overcount", () => values(sim).every((n) => n <= 155));
      back(sim);
      await sim.advance(60_000);
      assert.ok(agree(sim));
      const { hits: count, set, map } = open(c);
      assert.deepEqual([count.value, map.get("boots"), set.has("n2")], [
        155,
        55,
        false,
      ]);
      assert.ok(stateOf(c).every(({ seen }) => seen.length <= 16 + 2));
    }));
}

Deno.test("under any faults, folding counts nothing twice, and loses nothing that its node had heard of", () =>
  explore({
    seeds: 3,
    faults: {
      kinds: ["partition", "network", "reset", "pause"],
      withinMs: 30_000,
      spare: ["n1"],
    },
  }, async (sim) => {
    await sim.cluster(3);
    let [total, least, calmBoots] = [0, 0, 0];
    while (calmBoots < 20) {
      hits(await sim.restart("n1")).increment();
      total++;
      await sim.advance(1_000);
      assert.ok(values(sim).every((n) => n <= total));
      least = Math.max(
        least,
        ...values(sim).filter((_, i) => sim.nodes[i].name !== "n1"),
      );
      if (!sim.stormy) calmBoots++;
    }
    await sim.advance(30_000);
    const counter = hits(sim.node("n1"));
    assert.deepEqual(values(sim), Array(3).fill(counter.value));
    assert.ok(least <= counter.value && counter.value <= total);
    assert.ok(counter.state().seen.length <= 16);
  }));

Deno.test("saved states, merged back after the whole cluster restarts, count once", () =>
  simulate({}, async (sim) => {
    await sim.cluster(2, { onBoot });
    await sim.advance(150);
    const saved = [JSON.stringify(hits(sim.node("n1")).state())];
    await restart(sim, "n2", 20);
    saved.push(JSON.stringify(hits(sim.node("n2")).state()));
    sim.crash("n1");
    sim.crash("n2");
    await restart(sim, "n1", 1);
    await restart(sim, "n2", 1);
    await sim.until(() => values(sim).every((n) => n === 2));
    sim.nodes.forEach((node, i) => hits(node).merge(JSON.parse(saved[i])));
    await sim.advance(50);
    assert.deepEqual(values(sim), [24, 24]);
  }));

Deno.test("a node whose clock is set back among its folded boots loses no count", () =>
  simulate({}, async (sim) => {
    await sim.cluster(2, { onBoot: (node) => hits(node).increment() });
    for (let boots = 0; boots < 20; boots++) {
      await sim.advance(5_000);
      await sim.restart("n1");
    }
    await sim.advance(5_000);
    sim.skew("n1", { offsetMs: -90_000 });
    await sim.restart("n1");
    await sim.advance(5_000);
    assert.deepEqual(values(sim), [23, 23]);
  }));

Deno.test("a key that is opened after its node has caught up counts nothing twice when namesakes fold it", () =>
  simulate({}, async (sim) => {
    const [a] = await sim.cluster(2);
    // A node begins to catch up with its first key.
    a.replicate("other", GCounter);
    await sim.advance(5_000);
    hits(a).increment();
    // Later boots of its name, which have heard of that count.
    let last = hits(a);
    for (let boot = 10; boot < 30; boot++) {
      const next = new GCounter(`n1/z${boot}`);
      next.merge(last.state());
      next.increment();
      next.fold();
      last = next;
    }
    hits(a).merge(last.state());
    assert.equal(hits(a).value, 21);
  }));
