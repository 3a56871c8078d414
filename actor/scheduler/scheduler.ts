import { Nursery } from "./nursery.ts";
import type { Platform } from "../platform.ts";

/** Something with work to do. */
export interface Runnable {
  /** Runs `budget` turns or fewer, and its ending if that is next. It returns how many it ran. */
  run(budget: number): number;
}

/** How long actors run before timers and sockets get their turn. */
const SLICE_MS = 1;
/**
 * The most turns between two looks at the clock, which costs several turns. It
 * is also how many slow turns can slip through right behind quick ones.
 */
const MAX_STRIDE = 32;
/** Ends a slice under `shuffle`, whose clock stands still while actors run. */
const SHUFFLED_SLICE_TURNS = 256;
const MIN_CAPACITY = 64;

/**
 * Runs actors in the order in which they became runnable.
 *
 * It wakes by microtask, so a message waits for no timer. A slice begins with
 * the first wake-up and lasts until the event loop turns, so actors that talk
 * through promises cannot starve it any more than those that tell.
 */
export class Scheduler {
  /** Whether the slice is used up, and nothing runs until the event loop has turned. */
  yielding = false;
  /** The time when it last looked at the clock. */
  lastLook = 0;
  readonly #platform: Platform;
  readonly #onError: (error: unknown) => void;
  #ring: (Runnable | undefined)[] = new Array(MIN_CAPACITY).fill(undefined);
  readonly #nursery = new Nursery();
  #head = 0;
  #size = 0;
  #awake = false;
  #draining = false;
  #inSlice = false;
  #sliceEnd = 0;
  #stride = 1;
  /** Turns left before the next look at the clock. */
  #credit = 1;
  /** All the credit ever given. What is not left of it was spent on turns. */
  #granted = 1;

  /** `onError` gets what escapes a runnable, which is a bug in the runtime. */
  constructor(platform: Platform, onError: (error: unknown) => void) {
    this.#platform = platform;
    this.#onError = onError;
  }

  /** How many turns it has run, starts and the runtime's own tasks included. */
  get turns(): number {
    return this.#granted - this.#credit;
  }

  push(runnable: Runnable): void {
    if (this.#size === this.#ring.length) this.#grow();
    const ring = this.#ring;
    ring[(this.#head + this.#size++) & (ring.length - 1)] = runnable;
    if (!this.#awake) this.#wake();
  }

  /** For an actor that is yet to start. Those spawned in a turn take turns with the queue. */
  pushChild(child: Runnable): void {
    const inTurn = this.#draining && !this.#platform.shuffle;
    if (!inTurn || !this.#nursery.admit(child)) this.push(child);
  }

  /** Calls `task` between two turns, as no actor. */
  post(task: () => void): void {
    this.push({ run: () => (task(), 1) });
  }

  #grow(): void {
    const old = this.#ring;
    const ring = this.#ring = new Array(old.length * 2).fill(undefined);
    for (let i = 0; i < old.length; i++) {
      ring[i] = old[(this.#head + i) & (old.length - 1)];
    }
    this.#head = 0;
  }

  #wake(): void {
    this.#awake = true;
    this.#platform.clock.soon(this.#drain);
  }

  readonly #drain = (): void => {
    if (!this.#inSlice) this.#beginSlice();
    this.#draining = true;
    try {
      while (!this.yielding && this.#hasWork) {
        this.#credit = this.#spend(this.#credit);
        if (this.#credit <= 0) this.#lookAtClock();
      }
    } catch (error) {
      this.#onError(error);
    }
    this.#draining = false;
    this.#awake = this.yielding;
    if (!this.#awake && this.#hasWork) this.#wake();
  };

  /** Runs turns until the credit or the work runs out, and returns what is left. */
  #spend(credit: number): number {
    if (this.#platform.shuffle) return credit - this.#takeAny().run(1);
    const nursery = this.#nursery;
    do {
      if (this.#size > 0) credit -= this.#take().run(credit);
      else if (nursery.size === 0) break;
      if (nursery.size > 0) credit -= nursery.startNext(Math.max(credit, 1));
    } while (credit > 0);
    return credit;
  }

  get #hasWork(): boolean {
    return this.#size > 0 || this.#nursery.size > 0;
  }

  #take(): Runnable {
    const ring = this.#ring;
    const runnable = ring[this.#head]!;
    ring[this.#head] = undefined;
    this.#head = (this.#head + 1) & (ring.length - 1);
    this.#size--;
    return runnable;
  }

  #takeAny(): Runnable {
    const ring = this.#ring;
    const offset = this.#platform.shuffle!(this.#size);
    const at = (this.#head + offset) & (ring.length - 1);
    [ring[at], ring[this.#head]] = [ring[this.#head], ring[at]];
    return this.#take();
  }

  #grant(credit: number): void {
    this.#granted += credit - this.#credit;
    this.#credit = credit;
  }

  #beginSlice(): void {
    const { clock, shuffle } = this.#platform;
    this.#inSlice = true;
    this.lastLook = clock.now();
    this.#sliceEnd = this.lastLook + SLICE_MS;
    this.#stride = 1;
    this.#grant(shuffle ? SHUFFLED_SLICE_TURNS : 1);
    clock.later(this.#endSlice);
  }

  #lookAtClock(): void {
    const { clock, betweenTurns } = this.#platform;
    betweenTurns?.();
    const now = clock.now();
    // Quick turns earn a longer stride; one slow stride takes it all back.
    const quick = now - this.lastLook < SLICE_MS / 4 && !betweenTurns;
    this.#stride = quick ? Math.min(this.#stride * 2, MAX_STRIDE) : 1;
    this.#grant(this.#stride);
    this.lastLook = now;
    this.yielding = now >= this.#sliceEnd || !!this.#platform.shuffle;
  }

  readonly #endSlice = (): void => {
    this.#inSlice = false;
    if (this.#size === 0 && this.#ring.length > MIN_CAPACITY) {
      this.#ring = new Array(MIN_CAPACITY).fill(undefined);
      this.#head = 0;
    }
    if (!this.yielding) return;
    const { breathe } = this.#platform;
    if (breathe === undefined || this.#size === 0) this.#resume();
    else breathe(this.lastLook - this.#sliceEnd + SLICE_MS, this.#resume);
  };

  readonly #resume = (): void => {
    this.yielding = false;
    if (this.#hasWork) this.#wake();
    else this.#awake = false;
  };
}
