import {
  checkChoice,
  checkFunction,
  checkKeys,
  checkMs,
  invalid,
} from "../actor/mod.ts";
import { checkFaults, type Fault, type RandomFaults } from "./faults.ts";
import type { Simulation } from "./simulation.ts";
import { Simulator } from "./simulator.ts";
import type { NetworkConditions } from "./weather.ts";
import { World } from "./world.ts";

/** Options for {@linkcode simulate}. */
export interface SimulateOptions {
  /** Decides every delay, order and fault. 1 by default. */
  seed?: number;
  /** Faults to inject once the first cluster has formed: these, or some chosen by the seed. */
  faults?: readonly Fault[] | RandomFaults;
  /** The network's conditions at the start. */
  network?: NetworkConditions;
  /** Passes local messages and replies through the codec, as if each crossed between nodes. */
  strict?: boolean;
  /** What the nodes' wall clocks show at the start. 2030-01-01T00:00Z by default. */
  startTime?: Date;
  /** Fails past this much virtual time: by default an hour, plus 100 times the longest `advance`. */
  timeLimitMs?: number;
}

/** A test's script. */
export type Scenario<T = unknown> = (sim: Simulation) => T | Promise<T>;

/**
 * Runs real nodes on a virtual clock and network, and resolves with the
 * scenario's result once they have stopped. Time moves on whenever everything
 * waits, and the same seed gives the same run.
 *
 * @example
 * ```ts
 * import { simulate } from "@troupe/actors/testing";
 *
 * await simulate({ seed: 7 }, async (sim) => {
 *   const [n1] = await sim.cluster(3);
 *   sim.crash("n3");
 *   await sim.until(() => n1.cluster.members().length === 2);
 * });
 * ```
 */
export async function simulate<T>(
  options: SimulateOptions,
  scenario: Scenario<T>,
): Promise<T> {
  checkFunction("simulate", "scenario", scenario);
  const world = createWorld(options);
  const sim = new Simulator(world, options.faults ?? []);
  let result: T;
  try {
    result = await world.drive((async () => await scenario(sim))());
    sim.checkFaultsBegan();
  } catch (error) {
    await world.close(false);
    throw error;
  }
  await world.close(true);
  world.check();
  return result;
}

/** The options that `explore` takes too. */
export const SHARED_KEYS = [
  "faults",
  "network",
  "strict",
  "startTime",
  "timeLimitMs",
];

export function createWorld(options: SimulateOptions): World {
  const action = "simulate";
  checkKeys(action, options, ["seed", ...SHARED_KEYS]);
  const { seed = 1, faults = [], network = {}, strict = false } = options;
  const { startTime = new Date("2030-01-01T00:00Z"), timeLimitMs } = options;
  if (!Number.isSafeInteger(seed)) {
    invalid(action, "seed", "a whole number", seed);
  }
  if (!(startTime instanceof Date) || Number.isNaN(startTime.getTime())) {
    invalid(action, "startTime", "a valid Date", startTime);
  }
  checkChoice(action, "strict", strict, [true, false]);
  checkMs(action, "timeLimitMs", timeLimitMs);
  checkFaults(faults);
  const world = new World({
    seed,
    strict,
    timeLimitMs,
    startTime: startTime.getTime(),
  });
  world.weather.set(network);
  return world;
}
