// How late timers fire on a node that is never idle: `timers.ts LOAD MS`.

import assert from "node:assert/strict";
import { Actor, type Node, startNode } from "@troupe/actors";
import { Hop } from "./actors.ts";
import { openShop, sell } from "./shop.ts";
import { figuresOf } from "./sides.ts";
import { heading, row, verdict } from "./table.ts";

const MAX_LATE_MS = 10;
const WARM_UP_MS = 1_000;
const MEASURED_MS = 3_000;

/** Each sets a load up, and returns the way to run one round of it and check that. */
const LOADS: Record<string, (node: Node) => () => Promise<void>> = {
  /** A ring of 1,000 with as many tokens, so that all its actors wait to run. */
  messages(node) {
    let finish: () => void;
    let tokens = 0;
    const done = () => --tokens === 0 && finish();
    const hops = Array.from(
      { length: 1_000 },
      () => node.spawn(Hop, { args: [500, done] }),
    );
    hops.forEach((hop, at) => hop.tell.follow(hops[(at + 1) % hops.length]));
    return () =>
      new Promise((resolve) => {
        [finish, tokens] = [resolve, hops.length];
        for (const hop of hops) hop.tell.pass(0);
      });
  },
  mixed(node) {
    const shop = openShop(node);
    return async () => assert.equal(await sell(node, shop, 5_000), 5_000);
  },
};

type After = (ms: number, fire: () => void) => unknown;

/** Prints a row for each load and kind of timer. */
export async function reportTimers(): Promise<void> {
  heading("timers, ms late", ["median", "99%", "most"], "target");
  for (const load of Object.keys(LOADS)) {
    const kinds = await figuresOf<Record<string, number[]>>(
      "timers.ts",
      load,
      MEASURED_MS,
    );
    for (const [kind, figures] of Object.entries(kinds)) {
      row(
        `${kind}, ${load}`,
        figures.map((ms) => ms.toFixed(1)),
        verdict(`99% within ${MAX_LATE_MS} ms`, figures[1] <= MAX_LATE_MS),
      );
    }
  }
}

/**
 * The median, 99th percentile and most. A timer is due each millisecond, and
 * all are set beforehand: were each set by the last, a stall would count once.
 */
async function lateness(after: After, count: number): Promise<number[]> {
  const late = await Promise.all(Array.from({ length: count }, (_, at) => {
    const ms = WARM_UP_MS + at;
    const due = performance.now() + ms;
    return new Promise<number>((resolve) =>
      after(ms, () => resolve(performance.now() - due))
    );
  }));
  late.sort((a, b) => a - b);
  return [0.5, 0.99, 1].map((share) => late[Math.ceil(share * count) - 1]);
}

class Sleeper extends Actor {
  measure(count: number, report: (figures: Promise<number[]>) => void): void {
    report(lateness((ms, fire) => this.ctx.after(ms, fire), count));
  }
}

if (import.meta.main) {
  const count = Number(Deno.args[1]);
  await using node = await startNode({ logLevel: "error" });
  const round = LOADS[Deno.args[0]](node);
  let measuring = true;
  const measured = Promise.all([
    new Promise((report) => node.spawn(Sleeper).tell.measure(count, report)),
    lateness((ms, fire) => setTimeout(fire, ms), count),
  ]).finally(() => measuring = false);
  while (measuring) await round();
  const [after, plain] = await measured;
  console.log(JSON.stringify({ "ctx.after": after, setTimeout: plain }));
}
