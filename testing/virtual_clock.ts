import { type Alarm, checkKeys, type Clock, invalid } from "../actor/mod.ts";
import { realPlatform } from "../node/mod.ts";
import type { Timeline, TimelineEvent } from "./timeline.ts";

/** Work is free, until a node has gone this many turns of its event loop without a rest. */
const FREE_LOOPS = 4096;

/** Gentle at first, for honest bursts, then steep, so that a livelock soon meets the time limit. */
function loopCostMs(loops: number): number {
  return Math.min(1_000, Math.max(loops / 20_000, (loops / 16_000) ** 12));
}

/** How a node's clock is wrong. */
export interface Skew {
  /** Added to its wall time, which jumps by the change. 0 by default. */
  offsetMs?: number;
  /** How fast it runs: 1.1 makes timers fire a tenth early. 1 by default. */
  rate?: number;
}

export function checkSkew(skew: Skew): void {
  const action = "skew a clock";
  checkKeys(action, skew, ["offsetMs", "rate"], "skew");
  const { offsetMs = 0, rate = 1 } = skew;
  if (!Number.isFinite(offsetMs)) {
    invalid(action, "offsetMs", "a finite number", offsetMs);
  }
  if (!Number.isFinite(rate) || rate <= 0) {
    invalid(action, "rate", "more than 0", rate);
  }
}

/** One machine's clock and event loop, on the simulation's timeline. */
export class VirtualClock implements Clock {
  /** False on a manual clock, where nothing but the test may move time. */
  chargesForWork = true;
  readonly #timeline: Timeline;
  readonly #startTime: number;
  /** Pending alarms, with the local time that each is for. */
  readonly #alarms = new Map<() => void, [at: number, TimelineEvent]>();
  #rate = 1;
  #offsetMs = 0;
  /** The local and the true time at the last change of rate. */
  #anchor = { local: 0, true: 0 };
  /** What came due during a pause. */
  #parked: (() => void)[] | undefined;
  #loops = 0;
  #lastLoopAt = -1;

  constructor(timeline: Timeline, startTime: number) {
    this.#timeline = timeline;
    this.#startTime = startTime;
  }

  get paused(): boolean {
    return this.#parked !== undefined;
  }

  get skewed(): boolean {
    return this.#rate !== 1 || this.#offsetMs !== 0;
  }

  now(): number {
    const { local, true: since } = this.#anchor;
    return local + (this.#timeline.now - since) * this.#rate;
  }

  wallTime(): number {
    return Math.floor(this.#startTime + this.now() + this.#offsetMs);
  }

  alarm(delayMs: number, ring: () => void): Alarm {
    const own = () => this.#alarms.delete(own) && ring();
    this.#set(own, this.now() + delayMs);
    return {
      cancel: () => {
        const [, event] = this.#alarms.get(own) ?? [];
        if (event) event.run = undefined;
        this.#alarms.delete(own);
      },
      keepAlive: () => {},
    };
  }

  soon(task: () => void): void {
    realPlatform.clock.soon(() => this.run(task));
  }

  // A node that never rests must not stop time for the rest, or hide from the
  // time limit. So its loops begin to cost time, more and more.
  later(task: () => void): void {
    const { now } = this.#timeline;
    this.#loops = now <= this.#lastLoopAt ? this.#loops + 1 : 0;
    const free = !this.chargesForWork || this.#loops < FREE_LOOPS;
    const costMs = free ? 0 : loopCostMs(this.#loops);
    this.#lastLoopAt = this.#timeline.after(costMs, () => this.run(task)).at;
  }

  /** Runs `task` on this machine: now, or when its pause ends. */
  run(task: () => void): void {
    if (this.#parked === undefined) task();
    else this.#parked.push(task);
  }

  pause(): void {
    this.#parked ??= [];
  }

  resume(): void {
    const parked = this.#parked ?? [];
    this.#parked = undefined;
    for (const task of parked) {
      this.#timeline.after(0, () => this.run(task), "first");
    }
  }

  skew({ offsetMs = 0, rate = 1 }: Skew): void {
    this.#anchor = { local: this.now(), true: this.#timeline.now };
    this.#rate = rate;
    this.#offsetMs = offsetMs;
    for (const [ring, [at, event]] of this.#alarms) {
      event.run = undefined;
      this.#set(ring, at);
    }
  }

  #set(ring: () => void, at: number): void {
    const delayMs = Math.max(0, at - this.now()) / this.#rate;
    const event = this.#timeline.after(delayMs, () => this.run(ring));
    this.#alarms.set(ring, [at, event]);
  }
}
