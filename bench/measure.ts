// What the processes that run a workload share.

import assert from "node:assert/strict";

/** Prints one figure per run, after a run to warm up. */
export async function printRuns(
  runs: number,
  measure: () => Promise<number>,
): Promise<void> {
  for (let run = 0; run <= runs; run++) {
    const figure = await measure();
    if (run > 0) console.log(figure);
  }
}

/** `size` over the seconds that `work` takes. It must return `size`, as the count that it arrived at. */
export async function rate(
  size: number,
  work: () => Promise<number>,
): Promise<number> {
  const began = performance.now();
  assert.equal(await work(), size);
  return size / (performance.now() - began) * 1000;
}

/** What is live on V8's heap and in its buffers. It needs `--v8-flags=--expose-gc`. */
export async function heapBytes(): Promise<number> {
  await new Promise((resolve) => setTimeout(resolve, 50));
  (globalThis as unknown as { gc(): void }).gc();
  const { heapUsed, external } = Deno.memoryUsage();
  return heapUsed + external;
}

/** The heap that each of the things from `make` holds. */
export async function bytesEach(
  make: () => Promise<unknown[]>,
): Promise<number> {
  const before = await heapBytes();
  const made = await make();
  return (await heapBytes() - before) / made.length;
}

/** Calls `ask` `size` times, from `askers` loops at once. */
export async function askFrom(
  askers: number,
  size: number,
  ask: () => Promise<unknown>,
): Promise<void> {
  await Promise.all(Array.from({ length: askers }, async () => {
    for (let left = size / askers; left > 0; left--) await ask();
  }));
}
