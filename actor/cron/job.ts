import { describe } from "../errors.ts";
import type { System } from "../system.ts";
import { detached } from "../turn/current.ts";
import type { Schedule } from "./schedule.ts";
import { Ticker } from "./ticker.ts";
import type {
  CronFailure,
  CronJob,
  CronJobOptions,
  CronNode,
} from "./types.ts";

/** Decides which node of a cluster makes each run. */
export interface CronGate {
  claim(
    dueAt: number,
    signal: AbortSignal,
  ): Promise<"ours" | "theirs" | "nobody's">;
  close(): void;
}

/** Runs an action when its ticker says so, one run at a time, and reports what goes wrong. */
export class Job {
  readonly #system: System;
  readonly #node: CronNode;
  readonly #action: CronJobOptions["action"];
  readonly #onFailure: CronJobOptions["onFailure"];
  readonly #gate: CronGate | undefined;
  readonly #ticker: Ticker;
  readonly #abort = new AbortController();
  #paused = false;
  #running = false;
  #runs = 0;
  #failures = 0;
  #lastAt: number | undefined;
  #lastFailure: CronFailure | undefined;

  constructor(
    system: System,
    node: CronNode,
    readonly name: string,
    readonly schedule: Schedule,
    { action, onFailure }: CronJobOptions,
    gate: CronGate | undefined,
  ) {
    this.#gate = gate;
    this.#system = system;
    this.#node = node;
    this.#action = action;
    this.#onFailure = onFailure;
    this.#ticker = new Ticker(system.timers, schedule, (dueAt, missedAt) => {
      if (missedAt !== undefined) this.#reportMissed(missedAt);
      if (gate) this.#runIfOurs(gate, dueAt);
      else this.#begin(dueAt);
    });
    this.#ticker.start();
  }

  /** Aborts when the job ends. */
  get signal(): AbortSignal {
    return this.#abort.signal;
  }

  pause(): void {
    this.#paused = true;
    this.#ticker.stop();
  }

  resume(): void {
    if (this.#paused) this.#ticker.start();
    this.#paused = false;
  }

  end(): void {
    this.#ticker.stop();
    this.#gate?.close();
    detached(this.#system, () => this.#abort.abort());
  }

  snapshot(): CronJob {
    const nextAt = toDate(this.#ticker.nextAt);
    return {
      name: this.name,
      pattern: this.schedule.pattern,
      timeZone: this.schedule.timeZone,
      status: this.#paused ? "paused" : nextAt ? "active" : "finished",
      running: this.#running,
      nextAt,
      lastAt: toDate(this.#lastAt),
      runs: this.#runs,
      failures: this.#failures,
      lastFailure: this.#lastFailure,
    };
  }

  async #runIfOurs(gate: CronGate, dueAt: number): Promise<void> {
    const whose = await gate.claim(dueAt, this.signal);
    if (this.signal.aborted) return;
    if (whose === "ours") this.#begin(dueAt);
    if (whose !== "nobody's") return;
    const why =
      "this node knows of no leader that could make it. Check that most of its voters are up";
    this.#report("missed", dueAt, new Error(why));
  }

  #begin(dueAt: number): void {
    if (this.#running) this.#reportOverlap(dueAt);
    else this.#run(dueAt);
  }

  async #run(dueAt: number): Promise<void> {
    const { name: job, signal } = this;
    const scheduledAt = new Date(dueAt);
    const action = this.#action;
    this.#running = true;
    this.#runs++;
    this.#lastAt = dueAt;
    try {
      await action({ node: this.#node, job, scheduledAt, signal });
    } catch (error) {
      // An action that heeds its signal has not failed.
      const heeded = signal.aborted &&
        (error === signal.reason || (error as Error)?.cause === signal.reason);
      if (!heeded) this.#report("failed", dueAt, error);
    } finally {
      this.#running = false;
    }
  }

  #reportMissed(missedAt: number): void {
    const why =
      "the process stalled or the clock jumped, so the runs from then until now are skipped";
    this.#report("missed", missedAt, new Error(why));
  }

  #reportOverlap(dueAt: number): void {
    const since = new Date(this.#lastAt!).toISOString();
    const why =
      `the run of ${since} has not ended. Make the action quicker, or the pattern rarer`;
    this.#report("overlap", dueAt, new Error(why));
  }

  #report(reason: CronFailure["reason"], dueAt: number, error: unknown): void {
    const { name: node, log } = this.#system;
    const { name: job } = this;
    const scheduledAt = new Date(dueAt);
    this.#failures++;
    this.#lastFailure = { node, job, scheduledAt, reason, error };
    const run = `its run of ${scheduledAt.toISOString()}: ${describe(error)}`;
    if (reason === "failed") {
      log.error(`The cron job "${job}" failed in ${run}`, { job, error });
    } else {
      log.warn(`The cron job "${job}" skipped ${run}`, { job, reason });
    }
    this.#onFailure?.tell.cronFailed(this.#lastFailure);
  }
}

function toDate(time: number | undefined): Date | undefined {
  return time === undefined ? undefined : new Date(time);
}
