// Time and heap for each item, at one size and at ten times it: `scaling.ts KIND SIZE`.

import assert from "node:assert/strict";
import { type Node, ORSet, startNode } from "@troupe/actors";
import { Counter } from "./actors.ts";
import { askFrom, heapBytes } from "./measure.ts";
import { figuresOf, median } from "./sides.ts";
import { heading, ratio, row, verdict, whole } from "./table.ts";

const MAX_GROWTH = 2;
const RUNS = 3;
const IN_FLIGHT = 1_000;
const PATIENT = { timeoutMs: 120_000 };

interface Cost {
  ns: number;
  bytes: number;
}

/** Takes `n` items through their whole life, and awaits `weigh` while all are there. */
type Life = (node: Node, n: number, weigh: () => Promise<void>) => unknown;

/** Each kind of item, and its smaller size. */
const KINDS: Record<string, [size: number, life: Life]> = {
  actors: [50_000, async (node, n, weigh) => {
    const refs = Array.from({ length: n }, () => node.spawn(Counter));
    await refs.at(-1)!.with(PATIENT).ready();
    await weigh();
    await askEach(n, (at) => refs[at].ask.add(1));
    await node.stop(PATIENT);
  }],
  messages: [200_000, async (node, n, weigh) => {
    const { promise, resolve: open } = Promise.withResolvers<void>();
    const counter = node.spawn(HeldCounter).with(PATIENT);
    counter.tell.wait(promise);
    for (let sent = 0; sent < n; sent++) counter.tell.add(1);
    await weigh();
    open();
    assert.equal(await counter.ask.take(), n);
  }],
  entities: [10_000, async (node, n, weigh) => {
    const counters = node.entities("counter", Counter);
    await askEach(n, (at) => counters.get(`${at}`).ask.add(1));
    assert.equal(counters.active, n);
    await weigh();
    await node.stop(PATIENT);
    assert.equal(counters.active, 0);
  }],
  crdt_elements: [10_000, async (node, n, weigh) => {
    const set = node.replicate("set", ORSet<string>);
    for (let at = 0; at < n; at++) set.add(`element ${at}`);
    await weigh();
    const other = new ORSet<string>("other");
    other.merge(set.state());
    assert.equal(other.size, n);
    other.onDelta((delta) => set.merge(delta));
    for (let at = 0; at < n; at++) other.delete(`element ${at}`);
    assert.equal(set.size, 0);
  }],
};

class HeldCounter extends Counter {
  async wait(opened: Promise<void>): Promise<void> {
    await opened;
  }
}

/** Each answer must be 1. */
function askEach(n: number, ask: (at: number) => Promise<number>) {
  let next = 0;
  return askFrom(IN_FLIGHT, n, async () => assert.equal(await ask(next++), 1));
}

/** Prints a row for each kind. */
export async function reportScaling(): Promise<void> {
  const columns = ["ns", "bytes"]
    .flatMap((unit) => [`${unit}, N`, `${unit}, 10N`, "growth"]);
  heading("scaling, an item", ["N", ...columns], "target");
  for (const [kind, [size]] of Object.entries(KINDS)) {
    const few = await figuresOf<Cost>("scaling.ts", kind, size);
    const many = await figuresOf<Cost>("scaling.ts", kind, 10 * size);
    const pairs = [[few.ns, many.ns], [few.bytes, many.bytes]];
    const cells = pairs.flatMap(([a, b]) => [whole(a), whole(b), ratio(b, a)]);
    const met = pairs.every(([a, b]) => b <= MAX_GROWTH * a);
    row(kind, [whole(size), ...cells], verdict(`at most ${MAX_GROWTH}×`, met));
  }
}

async function bytesEach(life: Life, n: number): Promise<number> {
  await using node = await startNode({ logLevel: "error" });
  const empty = await heapBytes();
  let full = 0;
  await life(node, n, async () => void (full = await heapBytes()));
  return (full - empty) / n;
}

/** Takes `total` items through their life, `n` at a time. */
async function nsEach(life: Life, n: number, total: number): Promise<number> {
  const began = performance.now();
  for (let left = total; left > 0; left -= n) {
    await using node = await startNode({ logLevel: "error" });
    await life(node, n, () => Promise.resolve());
  }
  return (performance.now() - began) * 1e6 / total;
}

// A fixed cost, such as cold code or a forced collection, would slow the smaller
// size most and so hide growth. So both do equal work, and are weighed apart.
if (import.meta.main) {
  const [size, life] = KINDS[Deno.args[0]];
  const n = Number(Deno.args[1]);
  await nsEach(life, size, size);
  const bytes = await bytesEach(life, n);
  const times: number[] = [];
  while (times.length < RUNS) times.push(await nsEach(life, n, 10 * size));
  console.log(JSON.stringify({ ns: median(times), bytes }));
}
