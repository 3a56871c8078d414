// What the runtime needs from the world. `node/` hands in the real thing and
// `testing/` a virtual one, so a simulation runs the very code that ships.

/**
 * Time, and the ways to be called back. No callback runs inside the call that
 * registers it, and those of `soon` and `later` run in no async context.
 */
export interface Clock {
  /** Monotonic milliseconds from an arbitrary origin. */
  now(): number;
  /** Milliseconds since the Unix epoch. It can jump either way. */
  wallTime(): number;
  /** Calls `ring` after at most 2^31 - 1 ms. It may ring a little early. */
  alarm(delayMs: number, ring: () => void): Alarm;
  /** Calls `task` as soon as the stack is empty: a microtask. */
  soon(task: () => void): void;
  /** Calls `task` once all microtasks have run and I/O has had its turn. */
  later(task: () => void): void;
}

/** A pending {@linkcode Clock.alarm}. */
export interface Alarm {
  cancel(): void;
  /** Whether waiting for it keeps the process alive. At first it does. */
  keepAlive(keep: boolean): void;
}

/** Randomness. */
export interface Random {
  /** Uniform in [0, 1). */
  next(): number;
  /** Fit for keys, on the real platform. */
  bytes(length: number): Uint8Array;
}

/** A value that follows a call across its awaits. */
export interface AsyncContext<T> {
  /** Calls `task` with `value` in force, or with none if it is undefined. */
  run<R>(value: T | undefined, task: () => R): R;
  get(): T | undefined;
}

/** All that a local runtime takes from outside. */
export interface Platform {
  readonly clock: Clock;
  readonly random: Random;
  readonly asyncContext: AsyncContext<unknown>;
  /** If set, it chooses before each turn which of the `count` runnable actors goes next. */
  readonly shuffle?: (count: number) => number;
  /** If set, it is called after every turn. */
  readonly betweenTurns?: () => void;
  /** If set, actors that have been busy for `busyMs`, and have more to do, wait until it calls `resume`. */
  readonly breathe?: (busyMs: number, resume: () => void) => void;
}
