import type { Actor, ActorClass } from "../actor.ts";
import type { ElectionTerms } from "../cluster/public.ts";
import type { NodeHandle } from "../node_handle.ts";
import type { Ref } from "../ref/ref_types.ts";
import type { Spawning, SpawnOptions } from "../spawn.ts";

/**
 * `node.cron`: jobs that run at times of the calendar. An active job keeps the
 * process alive.
 *
 * @example
 * ```ts
 * import { startNode } from "@troupe/actors";
 *
 * await using node = await startNode();
 * node.cron.add("report", {
 *   pattern: "0 9 * * MON-FRI",
 *   timeZone: "Europe/Berlin",
 *   action: ({ scheduledAt }) => console.log("Due at", scheduledAt),
 * });
 * console.log(node.cron.preview("report", { count: 3 }));
 * ```
 */
export interface Cron {
  /** Adds a job. It throws if the name is taken, or the schedule is invalid or never fires. */
  add(name: string, options: CronJobOptions): void;
  /** Removes a job, and aborts the signal of a run under way. Returns whether there was one. */
  remove(name: string): boolean;
  /** Starts no more runs of a job until `resume`. */
  pause(name: string): void;
  /** Goes on from now: what fell due during the pause is not run. */
  resume(name: string): void;
  /** The jobs as they are now, oldest first. */
  list(): CronJob[];
  /** The coming times of the job of that name, paused or not, or of any schedule. */
  preview(job: string | CronSchedule, options?: CronPreviewOptions): Date[];
}

/** When something is due. */
export interface CronSchedule {
  /** `minute hour day month weekday`, with optional seconds before and then a year after; or a nickname such as `@daily`. */
  pattern: string;
  /** An IANA name, such as `"Europe/Berlin"`. `"UTC"` by default, so that nodes agree. */
  timeZone?: string;
}

/** Options for {@linkcode Cron.add}. With `voters`, who all add the job, it runs on one of them. */
export interface CronJobOptions extends CronSchedule, Partial<ElectionTerms> {
  /** What to do. A run lasts until the promise that it returns settles, and a throw or rejection is a failure. */
  action: (run: CronRun) => unknown;
  /** An actor, on any node, that is told `cronFailed(failure)` for each failure. */
  onFailure?: Ref<{ cronFailed(failure: CronFailure): unknown }>;
  /** Removes the job when it aborts. Pass `ctx.signal` to have a job end with an actor's instance. */
  signal?: AbortSignal;
}

/** Options for {@linkcode Cron.preview}. */
export interface CronPreviewOptions {
  /** The most times to give, up to 1,000. 5 by default. */
  count?: number;
  /** Gives only later times. The node's present time by default. */
  after?: Date;
}

/** The argument of a job's action. */
export interface CronRun {
  /** The node that runs it. */
  readonly node: CronNode;
  /** The job's name. */
  readonly job: string;
  /** When it was due. This is the same on every node that has the job, however late each runs it. */
  readonly scheduledAt: Date;
  /** Aborts when the job is removed or the node stops. */
  readonly signal: AbortSignal;
}

/** The node as a job sees it. */
export interface CronNode extends NodeHandle {
  /** Starts an actor under `/user`. */
  spawn<A extends Actor, Args extends unknown[]>(
    Class: ActorClass<A, Args>,
    ...options: Spawning<SpawnOptions, Args>
  ): Ref<A>;
}

/** A run that failed or did not take place. */
export interface CronFailure {
  /** The name of the job's node. */
  readonly node: string;
  /** The job's name. */
  readonly job: string;
  /** When the run was due. */
  readonly scheduledAt: Date;
  /**
   * `"failed"`: the action threw or rejected. `"overlap"`: the run before had
   * not ended. `"missed"`: a stall or a jump of the clock passed over this run,
   * and perhaps later ones; or its voters had no leader.
   */
  readonly reason: "failed" | "overlap" | "missed";
  /** What the action threw, or an error that explains the reason. */
  readonly error: unknown;
}

/** A job at one moment. */
export interface CronJob extends Readonly<Required<CronSchedule>> {
  /** Its name, unique on its node. */
  readonly name: string;
  /** It is `"finished"` once a pattern with a year has no time left. */
  readonly status: "active" | "paused" | "finished";
  /** Whether a run is under way. */
  readonly running: boolean;
  /** When the next run is due, if it is active. */
  readonly nextAt: Date | undefined;
  /** When the latest run was due. */
  readonly lastAt: Date | undefined;
  /** How many runs have begun. */
  readonly runs: number;
  /** How many failures it has reported. */
  readonly failures: number;
  /** The latest of them. */
  readonly lastFailure: CronFailure | undefined;
}
