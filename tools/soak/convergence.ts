import assert from "node:assert/strict";
import {
  type ClusterEvent,
  LWWRegister,
  type Node,
  ORMap,
  ORSet,
  PNCounter,
} from "@troupe/actors";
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

/** `n1` restarts often enough, on top of the faults, for its ids to be folded. */
export async function setsAndMapsConverge(sim: Simulation): Promise<void> {
  const open = (node: Node) => ({
    set: node.replicate("set", ORSet<number>),
    map: node.replicate("map", ORMap.of(PNCounter)),
    register: node.replicate("register", LWWRegister<number>),
  });
  await sim.cluster(3);
  const authors: Node[] = [];
  const deleters = new Map<number, Node>();
  for (let step = 0; sim.stormy; step++, await sim.advance(500)) {
    const restart = step % 4 === 0 && sim.nodes.some((n) => n.name === "n1");
    if (restart) await sim.restart("n1");
    const node = step % 4 === 3
      ? sim.nodes.find(({ name }) => name === "n1")
      : pick(sim, sim.nodes);
    if (node === undefined) continue;
    const { set, map, register } = open(node);
    const n = authors.push(node) - 1;
    set.add(n);
    map.at("steps").increment();
    register.set(n);
    const old = pick(sim, [...set.value])!;
    if (sim.random() < 0.3 && set.delete(old)) deleters.set(old, node);
    assert.ok(map.get("steps")! <= authors.length, "A step counts twice");
  }
  await recovered(sim, 3);
  await sim.advance(30_000);
  const [state, ...others] = sim.nodes
    .map((node) => Object.values(open(node)).map((value) => value.state()));
  assert.deepEqual(others, [state, state]);
  // A node that crashes takes its unsent changes with it.
  const { set, map } = open(sim.nodes[0]);
  const lives = (node: Node) => sim.nodes.includes(node);
  authors.forEach((author, n) => {
    const deleter = deleters.get(n);
    if (lives(deleter ?? author)) {
      assert.equal(set.has(n), !deleter, `Element ${n}`);
    }
  });
  const steps = map.get("steps") ?? 0;
  assert.ok(steps >= authors.filter(lives).length && steps <= authors.length);
}
