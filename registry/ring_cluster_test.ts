// The ring as `node.cluster.ownerOf` keeps it, on the simulator.

import assert from "node:assert/strict";
import { simulate } from "@troupe/actors/testing";

const owners = (node) =>
  Array.from({ length: 1_000 }, (_, n) => node.cluster.ownerOf(`key ${n}`));

Deno.test("a joiner takes about its share of the keys, and gives them back when it leaves", () =>
  simulate({}, async (sim) => {
    const [a] = await sim.cluster(4);
    const before = owners(a);
    const [joiner] = await sim.cluster(1);
    await sim.advance(2_000);
    for (const node of sim.nodes) assert.deepEqual(owners(node), owners(a));
    const moved = owners(a).filter((owner, at) => owner !== before[at]);
    assert.deepEqual(new Set(moved), new Set(["n5"]));
    assert.ok(moved.length > 140 && moved.length < 260);
    await joiner.stop();
    await sim.advance(2_000);
    assert.deepEqual(owners(a), before);
  }));

Deno.test("a suspicion moves no key, and the sides of a partition agree again once it heals", () =>
  simulate({}, async (sim) => {
    const [a, , c] = await sim.cluster(3);
    const before = owners(a);
    sim.partition(["n1", "n2"], ["n3"]);
    await sim.until(() => a.cluster.members()[2].status === "suspect");
    assert.deepEqual(owners(a), before);
    await sim.advance(30_000);
    assert.deepEqual(new Set(owners(a)), new Set(["n1", "n2"]));
    assert.deepEqual(new Set(owners(c)), new Set(["n3"]));
    sim.heal();
    await sim.advance(30_000);
    for (const node of sim.nodes) assert.deepEqual(owners(node), before);
  }));
