// The soak's checks, as functions of what was recorded.

import { GAUGES, type Gauges, type Overdue, type Write } from "./protocol.ts";

/** What one check measured, and what it found wrong. */
export interface Verdict {
  readonly figures: string;
  readonly breaches: readonly string[];
}

/** `logs` holds each key's items in the end, and `total` is how many the logs said they had taken. */
export function judgeWrites(
  writes: readonly Write[],
  logs: ReadonlyMap<string, readonly string[]>,
  total: number,
): Verdict {
  const breaches: string[] = [];
  const places = new Map<string, number>();
  for (const [key, items] of logs) {
    items.forEach((item, at) => {
      if (places.has(item)) breaches.push(`${item} is in log ${key} twice`);
      else places.set(item, at + 1);
    });
  }
  for (const { key, item, place } of writes) {
    const found = places.get(item) ?? 0;
    if (found === place) continue;
    const told = place
      ? `acknowledged at ${place}`
      : "refused as safe to retry";
    const fate = found ? `at ${found}` : "lost";
    breaches.push(`${item} was ${told} in log ${key}, and is ${fate}`);
  }
  const stored = logs.values().reduce((sum, { length }) => sum + length, 0);
  if (total !== stored) {
    breaches.push(
      `The logs hold ${stored} items, and their tells add up to ${total}`,
    );
  }
  const acknowledged = writes.filter(({ place }) => place > 0);
  const once = acknowledged.filter(({ exactlyOnce }) => exactlyOnce);
  if (once.length === 0) {
    breaches.push("No exactly-once write was acknowledged");
  }
  return {
    figures:
      `Writes: ${acknowledged.length} acknowledged (${once.length} exactly-once), ` +
      `${
        writes.length - acknowledged.length
      } refused, ${stored} stored in ${logs.size} logs`,
    breaches,
  };
}

/** A time for which the driver held a process stopped. */
export interface Pause {
  readonly name: string;
  readonly from: number;
  readonly to: number;
}

/** What a slow disk may add to a timeout, since SQLite waits for it on the node's thread. */
const SLACK_MS = 2_000;

export function judgeAsks(
  overdue: readonly (Overdue & { name: string })[],
  pauses: readonly Pause[],
): Verdict {
  let worst = 0;
  // By ask, since one that hangs is reported again and again.
  const breaches = new Map<string, string>();
  for (const { name, kind, began, timeoutMs, until, starvedMs } of overdue) {
    const pausedMs = pauses.filter((pause) => pause.name === name)
      .map(({ from, to }) => Math.min(to, until) - Math.max(from, began))
      .reduce((sum, ms) => sum + Math.max(ms, 0), 0);
    const lateMs = until - began - timeoutMs - pausedMs;
    worst = Math.max(worst, lateMs);
    if (lateMs - starvedMs <= SLACK_MS) continue;
    breaches.set(
      `${name} ${kind} ${began}`,
      `${name} had one ${kind} open ${lateMs} ms past its timeout`,
    );
  }
  return {
    figures: `Asks: open for at most ${worst} ms past a timeout, pauses aside`,
    breaches: [...breaches.values()],
  };
}

/** One process's gauges, when `progress` of the run had passed, from 0 to 1. */
export interface Sample extends Gauges {
  readonly progress: number;
}

/** How far a median may rise. That is above the noise between samples. */
const ALLOWED: Gauges = { heapKb: 512, timers: 8, descriptors: 2 };
const LEAST_SAMPLES = 3;

/** Compares the last third of a run with the middle one. The first is for warming up. */
export function judgeGrowth(name: string, samples: readonly Sample[]): Verdict {
  const thirds = [1, 2].map((third) =>
    samples.filter(({ progress }) =>
      Math.min(Math.floor(progress * 3), 2) === third
    )
  );
  if (thirds.some(({ length }) => length < LEAST_SAMPLES)) {
    return {
      figures: `Growth of ${name}: the run is too short to judge`,
      breaches: [],
    };
  }
  const breaches: string[] = [];
  const figures = GAUGES.map((gauge) => {
    const [middle, last] = thirds.map((third) =>
      median(third.map((sample) => sample[gauge]))
    );
    const change = `${gauge} ${middle} to ${last}`;
    if (last - middle > ALLOWED[gauge]) {
      breaches.push(`${name} grew by more than ${ALLOWED[gauge]}: ${change}`);
    }
    return change;
  });
  return { figures: `Growth of ${name}: ${figures.join(", ")}`, breaches };
}

function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}
