// What each process of `startProcesses` runs.

import { type Node, type NodeOptions, startNode } from "../../node/mod.ts";

/** Begins the line on which a child says that it is up, and where. */
export const READY = "troupe-ready ";

/** Holds the parent's process id and the node's options, the secret among them, as JSON. */
export const VARIABLE = "TROUPE_TEST_NODE";

export async function runChild(
  onBoot?: (node: Node) => unknown,
): Promise<void> {
  const [parent, options]: [number, NodeOptions] = JSON.parse(
    Deno.env.get(VARIABLE)!,
  );
  Deno.env.delete(VARIABLE);
  // A parent that is killed cannot clean up, but its orphans are adopted.
  setInterval(() => Deno.ppid === parent || Deno.exit(1), 100);

  const node = await startNode(options);
  await onBoot?.(node);
  console.log(`\n${READY}${node.address}`);
  await node.closed;
  Deno.exit(0);
}
