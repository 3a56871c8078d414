import assert from "node:assert/strict";
import { type ClusterEvent, type Node, PNCounter } from "@troupe/actors";
import type { Simulation } from "@troupe/actors/testing";
import { pick, recovered } from "./steps.ts";

/** The events that may come next about a member, by its status. */
const NEXT: Record<string, Partial<Record<ClusterEvent["type"], string>>> = {
  gone: { joined: "alive" },
  alive: {
    suspected: "suspect",
    updated: "alive",
    left: "gone",
    failed: "gone",
  },
  suspect: {
    recovered: "alive",
    updated: "suspect",
    left: "gone",
    failed: "gone",
  },
};

export async function membersConverge(sim: Simulation): Promise<void> {
  const wrong: string[] = [];
  sim.invariant("events make sense", () => assert.deepEqual(wrong, []));
  const onBoot = (node: Node) => {
    const statuses = new Map([[node.name, "alive"]]);
    node.cluster.subscribe(({ type, member: { name } }) => {
      const status = statuses.get(name) ?? "gone";
      const next = NEXT[status][type];
      if (next) statuses.set(name, next);
      else wrong.push(`${node.name} heard ${type} of ${name}, then ${status}`);
    });
  };
  const size = pick(sim, [2, 3, 5, 7])!;
  const gossip = pick(sim, ["lan", "wan", "local"] as const);
  await sim.cluster(size, { options: { gossip }, onBoot });
  for (; sim.stormy; await sim.advance(2_000)) {
    pick(sim, sim.nodes)?.cluster.setMeta({ at: sim.now });
  }
  await recovered(sim, size);

  const keys = Array.from({ length: 20 }, (_, n) => `key ${n}`);
  const viewOf = ({ cluster }: Node) =>
    JSON.stringify([
      cluster.members(),
      keys.map((key) => cluster.ownerOf(key)),
    ]);
  // A rumour that every copy of was lost waits for a full sync.
  for (let waits = 0; new Set(sim.nodes.map(viewOf)).size > 1; waits++) {
    assert.ok(
      waits < 300,
      `Views differ:\n${sim.nodes.map(viewOf).join("\n")}`,
    );
    await sim.advance(1_000);
  }
}

export async function countersConverge(sim: Simulation): Promise<void> {
  const hits = (node: Node) => node.replicate("hits", PNCounter);
  await sim.cluster(4, { onBoot: hits });
  const added = new Map<Node, number>();
  for (; sim.stormy; await sim.advance(500)) {
    const node = pick(sim, sim.nodes);
    if (node === undefined) continue;
    hits(node).increment(3);
    hits(node).decrement(2);
    added.set(node, (added.get(node) ?? 0) + 1);
  }
  await recovered(sim, 4);
  await sim.advance(30_000);
  const [value, ...others] = sim.nodes.map((node) => hits(node).value);
  assert.deepEqual(others, [value, value, value]);
  // A node that crashes takes its unsent changes with it.
  const sum = (nodes: Node[]) =>
    nodes.reduce((sum, node) => sum + (added.get(node) ?? 0), 0);
  const [least, most] = [sum(sim.nodes), sum([...added.keys()])];
  assert.ok(
    value >= least && value <= most,
    `${value} is not from ${least} to ${most}`,
  );
}
