import { nothingToCancel } from "../ref/target.ts";
import type { Timers } from "../scheduler/timers.ts";
import type { Schedule } from "./schedule.ts";

/** Timers are monotonic, so a long wait looks at the wall clock this often to notice a jump. */
const LOOK_EVERY_MS = 60_000;

/** A clock set back further than this was wrong before: waiting for it could silence a job for years. */
const CORRECTION_MS = 3 * 3_600_000;

/** Hears a time that has come, and the first of any later ones that have passed as well. */
export type OnDue = (dueAt: number, missedAt: number | undefined) => void;

/** Follows a schedule on the wall clock. It decides when, and knows nothing of what is run or where. */
export class Ticker {
  readonly #timers: Timers;
  readonly #schedule: Schedule;
  readonly #onDue: OnDue;
  #nextAt: number | undefined;
  #lastDueAt = -Infinity;
  #cancel = nothingToCancel;

  constructor(timers: Timers, schedule: Schedule, onDue: OnDue) {
    this.#timers = timers;
    this.#schedule = schedule;
    this.#onDue = onDue;
  }

  /** The time that it waits for, if any. */
  get nextAt(): number | undefined {
    return this.#nextAt;
  }

  start(): void {
    this.#plan(this.#timers.wallTime());
  }

  stop(): void {
    this.#cancel();
    this.#nextAt = undefined;
  }

  #plan(now: number): void {
    if (this.#lastDueAt - now > CORRECTION_MS) this.#lastDueAt = -Infinity;
    this.#nextAt = this.#schedule.after(Math.max(now, this.#lastDueAt));
    this.#wait(now);
  }

  #wait(now: number): void {
    const dueAt = this.#nextAt;
    if (dueAt === undefined) return;
    this.#cancel = this.#timers.after(
      Math.min(dueAt - now, LOOK_EVERY_MS),
      () => this.#look(dueAt, now),
      { keepAlive: true },
    );
  }

  #look(dueAt: number, lookedAt: number): void {
    const now = this.#timers.wallTime();
    if (now < lookedAt) return this.#plan(now);
    if (now < dueAt) return this.#wait(now);
    const following = this.#schedule.after(dueAt) ?? Infinity;
    this.#lastDueAt = dueAt;
    // First, so that the callback can stop it.
    this.#plan(now);
    this.#onDue(dueAt, following <= now ? following : undefined);
  }
}
