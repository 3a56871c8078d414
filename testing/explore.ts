import {
  checkCount,
  checkFunction,
  checkKeys,
  describe,
  invalid,
} from "../actor/mod.ts";
import { type Fault, UnusedFaultsError } from "./faults.ts";
import {
  createWorld,
  type Scenario,
  SHARED_KEYS,
  simulate,
  type SimulateOptions,
} from "./simulate.ts";

/** Options for {@linkcode explore}. Unlike `simulate`, it has random `faults` by default; `[]` is none. */
export interface ExploreOptions extends Omit<SimulateOptions, "seed"> {
  /** How many seeds to try, from 1 up, or which. 100 by default. */
  seeds?: number | readonly number[];
}

/** A seed on which the scenario fails. Its message has all that is needed to replay it. */
export class ExploreError extends Error {
  /** `"ExploreError"`. */
  override readonly name: string = "ExploreError";
  /** Options for `simulate` that fail in the same way: the seed, and the fewest faults. */
  readonly replay: SimulateOptions & { seed: number; faults: readonly Fault[] };

  /** `explore` makes these. `planned` is how many faults there were before shrinking. */
  constructor(replay: ExploreError["replay"], planned: number, cause: unknown) {
    const { seed, faults } = replay;
    const schedule = faults.length === 0 ? ["It needs no fault to fail."] : [
      `It needs ${faults.length} of the ${planned} faults to fail:`,
      ...faults.map((fault) => `  ${source(fault)}`),
    ];
    super(
      [
        `The scenario fails with seed ${seed}: ${describe(cause)}`,
        ...schedule,
        "To replay it:",
        `  await simulate(${source(replay)}, scenario);`,
      ].join("\n"),
      { cause },
    );
    this.replay = replay;
  }
}

interface Failure {
  readonly error: unknown;
  readonly faults: readonly Fault[];
}

/**
 * Runs a scenario over many seeds, each with its own faults. At the first that
 * fails, it drops every fault that the failure does not need, and rejects with
 * an {@linkcode ExploreError}. The scenario must keep no state between runs.
 *
 * @example
 * ```ts
 * import { explore } from "@troupe/actors/testing";
 *
 * await explore({ seeds: 3 }, async (sim) => {
 *   await sim.cluster(3);
 *   await sim.calm();
 *   await sim.until(() => sim.nodes.every((n) => n.cluster.members().length === 3));
 * });
 * ```
 */
export async function explore(
  options: ExploreOptions,
  scenario: Scenario,
): Promise<void> {
  checkFunction("explore", "scenario", scenario);
  if ("seed" in Object(options)) {
    throw new TypeError('Cannot explore: it takes "seeds", and not "seed"');
  }
  checkKeys("explore", options, ["seeds", ...SHARED_KEYS]);
  const { seeds = 100, faults = {}, ...shared } = options;
  if (!Array.isArray(seeds)) checkCount("explore", "seeds", seeds, 1);
  else if (seeds.length === 0) invalid("explore", "seeds", "not empty", seeds);
  if (seeds === Infinity) invalid("explore", "seeds", "finite", seeds);
  if (Array.isArray(seeds) && !seeds.every(Number.isSafeInteger)) {
    invalid("explore", "seeds", "whole numbers", seeds);
  }
  // Bad options are the caller's mistake, and no finding.
  createWorld({ ...shared, faults });

  const count = typeof seeds === "number" ? seeds : seeds.length;
  for (let index = 0; index < count; index++) {
    const seed = typeof seeds === "number" ? index + 1 : seeds[index];
    const attempt = (faults: SimulateOptions["faults"]) =>
      tryOnce({ ...shared, seed, faults }, scenario);
    const found = await attempt(faults);
    if (found === undefined) continue;
    if (found.error instanceof UnusedFaultsError) throw found.error;
    const again = await attempt(found.faults);
    if (again === undefined) {
      throw new Error(
        `The scenario failed with seed ${seed}, and then passed with it: ${
          describe(found.error)
        }\nIt depends on something outside the simulation. Look for Date.now, Math.random, real I/O or state kept between runs`,
        { cause: found.error },
      );
    }
    const { error, faults: needed } = await shrink(again, attempt);
    const replay = { seed, ...shared, faults: needed };
    throw new ExploreError(replay, found.faults.length, error);
  }
}

async function tryOnce(
  options: SimulateOptions,
  scenario: Scenario,
): Promise<Failure | undefined> {
  let planned = (): readonly Fault[] => [];
  try {
    await simulate(options, (sim) => {
      planned = () => sim.faults;
      return scenario(sim);
    });
  } catch (error) {
    return { error, faults: planned() };
  }
}

/** Lists this short have every subset tried, so that the result is the very fewest. */
const EXHAUSTIVE = 6;

async function shrink(
  failure: Failure,
  attempt: (faults: readonly Fault[]) => Promise<Failure | undefined>,
): Promise<Failure> {
  const { faults } = failure;
  const exhaustive = faults.length <= EXHAUSTIVE;
  for (const fewer of exhaustive ? subsets(faults) : withRunsCut(faults)) {
    const smaller = await attempt(fewer);
    // Fewer faults may fail for another reason, which must not hide this one.
    if (smaller === undefined || gist(smaller) !== gist(failure)) continue;
    return exhaustive ? smaller : shrink(smaller, attempt);
  }
  return failure;
}

/** What a failure keeps from run to run: its first line, without its numbers. */
function gist({ error }: Failure): string {
  return describe(error).split("\n")[0].replace(/-?\d+(\.\d+)?/g, "");
}

/** Every proper subset, smallest first. */
function subsets<T>(items: readonly T[]): T[][] {
  return Array.from(
    { length: 2 ** items.length - 1 },
    (_, mask) => items.filter((_, at) => mask >> at & 1),
  ).sort((a, b) => a.length - b.length);
}

/** The list without all of it, without each half, each quarter, … each item. */
function* withRunsCut<T>(items: readonly T[]): Generator<T[]> {
  for (let size = items.length; size >= 1; size >>= 1) {
    for (let at = 0; at < items.length; at += size) {
      yield items.toSpliced(at, size);
    }
  }
}

/** Options as TypeScript, on one line. */
function source(value: unknown): string {
  if (value instanceof Date) return `new Date("${value.toISOString()}")`;
  if (Array.isArray(value)) return `[${value.map(source).join(", ")}]`;
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value !== "object" || value === null) return String(value);
  const fields = Object.entries(value)
    .map(([key, field]) => `${key}: ${source(field)}`);
  return `{ ${fields.join(", ")} }`;
}
