import {
  checkFunction,
  checkKeys,
  checkName,
  invalid,
  show,
} from "../check.ts";
import { ActorError } from "../errors.ts";
import { LocalHandle } from "../node_handle.ts";
import { targetOf } from "../ref/ref.ts";
import type { Ref } from "../ref/ref_types.ts";
import type { SpawnRequest } from "../spawn.ts";
import type { System } from "../system.ts";
import { Job } from "./job.ts";
import { Schedule } from "./schedule.ts";
import type {
  Cron,
  CronJob,
  CronJobOptions,
  CronNode,
  CronPreviewOptions,
  CronSchedule,
} from "./types.ts";

const SCHEDULE_KEYS = ["pattern", "timeZone"];
const JOB_KEYS = [
  ...SCHEDULE_KEYS,
  "action",
  "onFailure",
  "signal",
  "voters",
  "leaseMs",
];
const MAX_PREVIEW = 1_000;

class JobsNode extends LocalHandle implements CronNode {
  readonly #system: System;

  constructor(system: System) {
    super(system);
    this.#system = system;
  }

  spawn<A>(Class: unknown, options?: SpawnRequest): Ref<A> {
    return this.#system.spawn(Class, options).ref as Ref<A>;
  }
}

/** The jobs of one node. */
export class CronTable implements Cron {
  readonly #system: System;
  readonly #jobs = new Map<string, Job>();
  #node: CronNode | undefined;

  constructor(system: System) {
    this.#system = system;
  }

  add(name: string, options: CronJobOptions): void {
    checkName("add a cron job", name);
    const action = `add the cron job "${name}"`;
    checkJob(action, options);
    const system = this.#system;
    const schedule = new Schedule(action, options);
    if (schedule.after(system.timers.wallTime()) === undefined) {
      throw new RangeError(
        `Cannot ${action}: the pattern ${
          show(schedule.pattern)
        } never fires from now on. Check its day, month and year`,
      );
    }
    system.checkRunning(action);
    const { signal } = options;
    if (signal?.aborted) return;
    if (this.#jobs.has(name)) {
      throw new ActorError(
        `Cannot ${action}: there is one of that name already. Choose another name, or remove that job first`,
        { code: "name-taken", safeToRetry: true },
      );
    }
    this.#node ??= new JobsNode(system);
    const { voters, leaseMs } = options;
    const gate = (voters ?? leaseMs) === undefined
      ? undefined
      : system.clustering.cronGate(name, { voters: voters!, leaseMs });
    const job = new Job(system, this.#node, name, schedule, options, gate);
    this.#jobs.set(name, job);
    signal?.addEventListener("abort", () => this.remove(name), {
      signal: job.signal,
    });
  }

  remove(name: string): boolean {
    const job = this.#jobs.get(name);
    this.#jobs.delete(name);
    job?.end();
    return job !== undefined;
  }

  pause(name: string): void {
    this.#find("pause", name).pause();
  }

  resume(name: string): void {
    this.#find("resume", name).resume();
  }

  list(): CronJob[] {
    return Array.from(this.#jobs.values(), (job) => job.snapshot());
  }

  preview(
    job: string | CronSchedule,
    options: CronPreviewOptions = {},
  ): Date[] {
    const action = "preview a schedule";
    checkKeys(action, options, ["count", "after"]);
    const { count = 5, after = new Date(this.#system.timers.wallTime()) } =
      options;
    if (!Number.isInteger(count) || count < 1 || count > MAX_PREVIEW) {
      invalid(action, "count", `a whole number, 1 to ${MAX_PREVIEW}`, count);
    }
    if (!(after instanceof Date) || Number.isNaN(after.getTime())) {
      invalid(action, "after", "a valid Date", after);
    }
    if (typeof job !== "string") checkKeys(action, job, SCHEDULE_KEYS, "job");
    const schedule = typeof job === "string"
      ? this.#find("preview", job, ", or pass { pattern }").schedule
      : new Schedule(action, job);
    const times: Date[] = [];
    while (times.length < count) {
      const next = schedule.after((times.at(-1) ?? after).getTime());
      if (next === undefined) break;
      times.push(new Date(next));
    }
    return times;
  }

  /** The node is stopping. */
  close(): void {
    for (const name of [...this.#jobs.keys()]) this.remove(name);
  }

  #find(verb: string, name: string, otherWay = ""): Job {
    const job = this.#jobs.get(name);
    if (job !== undefined) return job;
    throw new Error(
      `Cannot ${verb} the cron job ${
        show(name)
      }: there is none of that name. Take a name from cron.list()${otherWay}`,
    );
  }
}

function checkJob(action: string, options: CronJobOptions): void {
  checkKeys(action, options, JOB_KEYS);
  const { onFailure, signal } = options;
  checkFunction(action, "action", options.action);
  if (onFailure !== undefined) {
    targetOf(onFailure, action, "onFailure");
  }
  if (signal !== undefined && !(signal instanceof AbortSignal)) {
    invalid(action, "signal", "an AbortSignal", signal);
  }
}
