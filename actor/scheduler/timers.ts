import type { Alarm, Clock } from "../platform.ts";

/** Calls something off. Calling it again, or too late, does nothing. */
export type Cancel = () => void;

/** Past this, platform timers fire at once, so longer waits are chunked. */
const MAX_ALARM_MS = 2 ** 31 - 1;

/** An entry of {@linkcode Timers}. It carries its own position, so that removal needs no search. */
export abstract class Deadline {
  /** When it is due; while `fresh`, its delay. */
  at = 0;
  order = 0;
  /** Its index in the heap or the fresh list, or -1. */
  slot = -1;
  fresh = false;
  keepsAlive = true;

  abstract expire(): void;
}

class Callback extends Deadline {
  constructor(readonly expire: () => void, keepsAlive: boolean) {
    super();
    this.keepsAlive = keepsAlive;
  }
}

/** Options for {@linkcode Timers.after} and {@linkcode Timers.every}. */
export interface TimerOptions {
  /** Housekeeping, the default, lets the process exit. */
  keepAlive?: boolean;
}

/**
 * Every deadline of a node, on one alarm of the clock.
 *
 * Most asks are answered within a millisecond, so a timeout starts "fresh": it
 * joins a list, with no clock read. Once per turn of the event loop the few
 * that are left get their time and move to the heap, and the alarm is
 * adjusted. A timeout is thus never early, and a stall does not count against it.
 */
export class Timers {
  readonly #clock: Clock;
  readonly #onError: (error: unknown) => void;
  readonly #heap: Deadline[] = [];
  readonly #fresh: Deadline[] = [];
  #added = 0;
  #keepingAlive = 0;
  #alarm: Alarm | undefined;
  #alarmAt = Infinity;
  #adjusting = false;
  #closed = false;

  /** `onError` gets what a callback throws. */
  constructor(clock: Clock, onError: (error: unknown) => void) {
    this.#clock = clock;
    this.#onError = onError;
  }

  /** Every deadline that is pending, in no order. */
  pending(): Deadline[] {
    return [...this.#heap, ...this.#fresh];
  }

  /** Monotonic milliseconds. */
  now(): number {
    return this.#clock.now();
  }

  /** Milliseconds since the Unix epoch. */
  wallTime(): number {
    return this.#clock.wallTime();
  }

  /** Calls `task` once, after `delayMs`. */
  after(delayMs: number, task: () => void, options?: TimerOptions): Cancel {
    const entry = new Callback(task, options?.keepAlive ?? false);
    this.#addAt(entry, this.now() + delayMs);
    return () => this.remove(entry);
  }

  /** Calls `task` every `periodMs`, without drift. Ticks missed in a stall are skipped. */
  every(periodMs: number, task: () => void, options?: TimerOptions): Cancel {
    const entry: Deadline = new Callback(() => {
      const missed = Math.floor((this.now() - entry.at) / periodMs);
      this.#addAt(entry, entry.at + (missed + 1) * periodMs);
      task();
    }, options?.keepAlive ?? false);
    this.#addAt(entry, this.now() + periodMs);
    return () => this.remove(entry);
  }

  /** Adds a deadline that will most likely be removed very soon. */
  addTimeout(entry: Deadline, delayMs: number): void {
    if (!this.#admit(entry, delayMs)) return;
    entry.fresh = true;
    entry.slot = this.#fresh.length;
    this.#fresh.push(entry);
  }

  remove(entry: Deadline): void {
    const { slot } = entry;
    if (slot < 0) return;
    entry.slot = -1;
    if (entry.keepsAlive) this.#keepingAlive--;
    const last = (entry.fresh ? this.#fresh : this.#heap).pop()!;
    if (last !== entry) {
      if (entry.fresh) this.#fresh[last.slot = slot] = last;
      else this.#sift(last, slot);
    }
    this.#adjustLater();
  }

  /** Drops every deadline, and takes no more. */
  close(): void {
    this.#closed = true;
    for (const list of [this.#heap, this.#fresh]) {
      for (const entry of list) entry.slot = -1;
      list.length = 0;
    }
    this.#alarm?.cancel();
    this.#alarm = undefined;
  }

  #admit(entry: Deadline, at: number): boolean {
    if (this.#closed) return false;
    entry.at = at;
    entry.order = this.#added++;
    if (entry.keepsAlive) this.#keepingAlive++;
    this.#adjustLater();
    return true;
  }

  #addAt(entry: Deadline, at: number): void {
    if (this.#admit(entry, at)) this.#sift(entry, this.#heap.length);
  }

  /** Puts `entry` where it belongs, starting from the hole at `slot`. */
  #sift(entry: Deadline, slot: number): void {
    const heap = this.#heap;
    while (slot > 0 && precedes(entry, heap[(slot - 1) >> 1])) {
      const parent = heap[slot] = heap[(slot - 1) >> 1];
      [parent.slot, slot] = [slot, parent.slot];
    }
    for (let at = 2 * slot + 1; at < heap.length; at = 2 * slot + 1) {
      if (at + 1 < heap.length && precedes(heap[at + 1], heap[at])) at++;
      if (!precedes(heap[at], entry)) break;
      (heap[slot] = heap[at]).slot = slot;
      slot = at;
    }
    heap[entry.slot = slot] = entry;
  }

  #adjustLater(): void {
    if (this.#adjusting) return;
    this.#adjusting = true;
    this.#clock.later(this.#adjust);
  }

  readonly #adjust = (): void => {
    this.#adjusting = false;
    const now = this.now();
    for (const entry of this.#fresh) {
      entry.fresh = false;
      entry.at += now;
      this.#sift(entry, this.#heap.length);
    }
    this.#fresh.length = 0;

    // An alarm that is merely too early stays: ringing for nothing is cheaper than moving it.
    const next = this.#heap[0];
    if (next === undefined || next.at < this.#alarmAt) {
      this.#alarm?.cancel();
      this.#alarm = undefined;
      this.#alarmAt = Infinity;
    }
    if (next === undefined) return;
    if (this.#alarm === undefined) {
      const delayMs = Math.min(Math.max(next.at - now, 0), MAX_ALARM_MS);
      this.#alarmAt = Math.min(next.at, now + MAX_ALARM_MS);
      this.#alarm = this.#clock.alarm(delayMs, this.#ring);
    }
    this.#alarm.keepAlive(this.#keepingAlive > 0);
  };

  readonly #ring = (): void => {
    this.#alarm = undefined;
    this.#alarmAt = Infinity;
    const now = this.now();
    // What a callback adds waits for the next ring, or a delay of 0 could loop here for ever.
    const limit = this.#added;
    for (;;) {
      const entry = this.#heap[0];
      if (entry === undefined || entry.at > now || entry.order >= limit) break;
      this.remove(entry);
      try {
        entry.expire();
      } catch (error) {
        this.#onError(error);
      }
    }
    this.#adjustLater();
  };
}

function precedes(a: Deadline, b: Deadline): boolean {
  return a.at < b.at || (a.at === b.at && a.order < b.order);
}
