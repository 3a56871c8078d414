// Whole clusters, on the simulator.

import assert from "node:assert/strict";
import { PNCounter } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";

const names = (node) => node.cluster.members().map(({ name }) => name);
const allSee = (sim, size) =>
  sim.until(() => sim.nodes.every((node) => names(node).length === size), {
    timeoutMs: 180_000,
  });
function eventsOf(node) {
  const events = [];
  node.cluster.subscribe(({ type, member }) =>
    events.push(`${type} ${member.name}`)
  );
  return events;
}

for (const gossip of ["lan", "wan", "local"]) {
  Deno.test(`with the ${gossip} preset, members hear of a leave, a crash and a return`, () =>
    simulate({}, async (sim) => {
      const [a, , , d] = await sim.cluster(4, { options: { gossip } });
      const events = eventsOf(a);
      await d.stop();
      await allSee(sim, 3);
      sim.crash("n3");
      await allSee(sim, 2);
      await sim.restart("n3");
      await allSee(sim, 3);
      await sim.advance(120_000);
      assert.deepEqual(events.filter((event) => event !== "suspected n3"), [
        "left n4",
        "failed n3",
        "joined n3",
      ]);
    }));
}

Deno.test("a node without listen is a cluster of one", () =>
  simulate({}, async (sim) => {
    const node = await sim.start({ name: "solo" });
    assert.deepEqual([names(node), node.cluster.ownerOf("key"), node.address], [
      ["solo"],
      "solo",
      "",
    ]);
  }));

Deno.test("a seed that starts late is joined, and metadata spreads", () =>
  simulate({}, async (sim) => {
    const early = await sim.start({ name: "early", seeds: ["late.sim:7946"] });
    await sim.advance(20_000);
    const late = await sim.start({
      name: "late",
      listen: "127.0.0.1:0",
      meta: { zone: "a" },
    });
    await early.cluster.whenSize(2);
    assert.deepEqual(early.cluster.members()[1], {
      name: "late",
      address: late.address,
      status: "alive",
      meta: { zone: "a" },
    });
    late.cluster.setMeta({ zone: "b" });
    await sim.until(() => early.cluster.members()[1].meta.zone === "b", {
      timeoutMs: 2_000,
    });
  }));

Deno.test("indirect probes keep a member alive when one path is cut", () =>
  simulate({}, async (sim) => {
    const events = eventsOf((await sim.cluster(3))[0]);
    sim.partition(["n1"], ["n2"]);
    await sim.advance(60_000);
    assert.deepEqual(events, []);
  }));

Deno.test("a suspect refutes, and a node that stalled for long rejoins unaided", () =>
  simulate({}, async (sim) => {
    const events = eventsOf((await sim.cluster(3))[0]);
    sim.pause("n3");
    await sim.until(() => events.length > 0);
    sim.resume("n3");
    await sim.advance(30_000);
    assert.deepEqual(events, ["suspected n3", "recovered n3"]);
    sim.pause("n3");
    await sim.advance(120_000);
    sim.resume("n3");
    await allSee(sim, 3);
    assert.equal(events.at(-1), "joined n3");
  }));

Deno.test("after a long partition the sides merge, and no stale verdict kills a neighbour", () =>
  simulate({}, async (sim) => {
    const events = eventsOf((await sim.cluster(4))[0]);
    sim.partition(["n1", "n2"], ["n3", "n4"]);
    await sim.advance(600_000);
    await allSee(sim, 2);
    sim.heal();
    await allSee(sim, 4);
    await sim.advance(60_000);
    assert.ok(!events.includes("failed n2"));
  }));

Deno.test("members agree on owners, and only a lost member's keys move", () =>
  simulate({}, async (sim) => {
    const [a, b] = await sim.cluster(4);
    const owners = (node) =>
      Array.from({ length: 200 }, (_, n) => node.cluster.ownerOf(`key ${n}`));
    const before = owners(a);
    assert.deepEqual(owners(b), before);
    assert.equal(new Set(before).size, 4);
    sim.crash("n4");
    await allSee(sim, 3);
    owners(a).forEach((owner, at) =>
      assert.equal(owner !== before[at], before[at] === "n4")
    );
  }));

Deno.test("a counter converges after a partition, a restart and a late join", () =>
  simulate({}, async (sim) => {
    const hits = (node) => node.replicate("hits", PNCounter);
    const [a, b] = await sim.cluster(3);
    sim.partition(["n1"], ["n2", "n3"]);
    hits(a).increment(5);
    hits(b).decrement(2);
    await sim.advance(30_000);
    assert.deepEqual([hits(a).value, hits(b).value], [5, -2]);
    sim.heal();
    hits(await sim.restart("n2")).increment(10);
    await sim.cluster(1);
    await sim.until(() => sim.nodes.every((node) => hits(node).value === 13), {
      timeoutMs: 120_000,
    });
  }));
