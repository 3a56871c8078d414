// What the scenarios share.

import type { Node } from "@troupe/actors";
import type { Simulation } from "@troupe/actors/testing";

/** Undefined when there is nothing to pick from, as when every node is down. */
export function pick<T>(sim: Simulation, items: readonly T[]): T | undefined {
  return items[Math.floor(sim.random() * items.length)];
}

/** Waits for the faults to end, and then for `size` nodes to see each other alive. */
export async function recovered(sim: Simulation, size: number): Promise<void> {
  await sim.calm();
  const whole = (node: Node) =>
    node.cluster.members().filter(({ status }) => status === "alive").length ===
      size;
  await sim.until(() => sim.nodes.length === size && sim.nodes.every(whole), {
    timeoutMs: 120_000,
  });
}
