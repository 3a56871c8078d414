import { Actor, GCounter, type Node, startNode } from "@troupe/actors";
import { type Chunk, countWords } from "./input.ts";
import { type Orders, report } from "./protocol.ts";

/** The actor that does the work. Each method is a message. */
export class Counter extends Actor {
  readonly #progress = this.ctx.node.store.get("progress") as GCounter;

  count(chunk: Chunk): number {
    const words = countWords(chunk);
    this.#progress.increment(chunk.bytes);
    return words;
  }

  /** Takes a chunk and never answers, so that the kill is sure to find work in flight. */
  stall(chunk: Chunk): Promise<number> {
    report({ type: "stalled", chunk: chunk.number });
    return new Promise(() => {});
  }
}

/** The bytes counted so far. Each node adds to its own replica, and sees the sum. */
export function progressOf(node: Node): GCounter {
  return node.replicate("progress", GCounter);
}

/** Starts a node on which its peers may spawn counters. */
export async function joinCluster(orders: Orders): Promise<Node> {
  const node = await startNode({
    name: orders.name,
    listen: "127.0.0.1:0",
    seeds: orders.seeds,
    secret: orders.secret,
    gossip: "local",
    meta: { pid: Deno.pid },
    logLevel: "error",
  });
  node.store.set("progress", progressOf(node));
  node.allowSpawn("counter", Counter);
  return node;
}
