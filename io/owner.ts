import {
  ActorError,
  type Cell,
  type Context,
  invalid,
  Life,
  type Ref,
  type System,
} from "../actor/mod.ts";

const owners = new WeakMap<Life, Owner>();

/** The instance of an actor that bridges belong to, and what they share. */
export class Owner {
  readonly cell: Cell;
  readonly system: System;
  /** How many of its bridges that have a handler have not ended, or have left a socket with Deno. */
  open = 0;
  /** How many of them each handler has. */
  readonly #loads = new Map<string, number>();
  #turn = 0;

  private constructor(readonly life: Life) {
    this.cell = life.cell;
    this.system = life.cell.system;
  }

  /** Undefined if that instance has ended. */
  static find(action: string, ctx: Context): Owner | undefined {
    if (!(ctx instanceof Life)) {
      invalid(action, "ctx", "the owning actor's this.ctx", ctx);
    }
    if (ctx.signal.aborted) return undefined;
    if (!owners.has(ctx)) owners.set(ctx, new Owner(ctx));
    return owners.get(ctx);
  }

  static of(action: string, ctx: Context): Owner {
    const owner = Owner.find(action, ctx);
    if (owner !== undefined) return owner;
    throw new Error(
      `Cannot ${action}: this instance of ${ctx.self.path} has ended. Check ctx.signal.aborted first`,
    );
  }

  /** Whether it can take one more connection. A refusal is logged. */
  hasRoom(maxConnections: number): boolean {
    if (this.open < maxConnections) return true;
    this.warn(
      "full",
      `Turned a connection away: ${this.cell.path} has ${this.open} already. Raise "maxConnections"`,
    );
    return false;
  }

  /** The handlers to try, least busy first. Equals take turns. */
  rank(handlers: readonly Ref[]): Ref[] {
    const first = this.#turn++ % handlers.length;
    const load = (ref: Ref) => this.#loads.get(String(ref)) ?? 0;
    return [...handlers.slice(first), ...handlers.slice(0, first)]
      .sort((a, b) => load(a) - load(b));
  }

  count(handler: Ref, change: 1 | -1): void {
    const key = String(handler);
    const load = (this.#loads.get(key) ?? 0) + change;
    if (load === 0) this.#loads.delete(key);
    else this.#loads.set(key, load);
  }

  /** Logs what an outsider can cause, at a bounded rate for each `kind`. */
  warn(kind: string, message: string, error?: unknown): void {
    const fields = { path: this.cell.path, ...(error ? { error } : {}) };
    this.system.throttle.warn(`io ${kind}`, message, fields);
  }

  /**
   * Runs `task` with a signal that aborts when this instance ends, or with
   * `overdue` after `timeoutMs`.
   */
  async within<T>(
    timeoutMs: number,
    overdue: () => Error,
    task: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const abort = new AbortController();
    let running = true;
    const release = this.life.own(() => {
      if (running) abort.abort(this.#ended());
    });
    const cancel = this.system.timers.after(
      timeoutMs,
      () => abort.abort(overdue()),
      { keepAlive: true },
    );
    try {
      return await task(abort.signal);
    } finally {
      running = false;
      release();
      cancel();
    }
  }

  /** Waits for a client's connection. */
  connect<T>(
    to: string,
    timeoutMs: number = 5_000,
    task: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const overdue = () =>
      new Error(
        `Cannot connect to ${to}: no answer came in ${timeoutMs} ms. Check the address, or raise "connectTimeoutMs"`,
      );
    return this.within(timeoutMs, overdue, task);
  }

  #ended(): Error {
    return new ActorError(`This instance of ${this.cell.path} has ended`, {
      code: "aborted",
    });
  }
}

/** Resolves after `ms`, or as soon as `signal` aborts. */
export function pause(
  { timers }: System,
  ms: number,
  signal: AbortSignal,
): Promise<void> {
  return new Promise((resolve) => {
    if (signal.aborted) return resolve();
    const done = () => {
      cancel();
      signal.removeEventListener("abort", done);
      resolve();
    };
    const cancel = timers.after(ms, done, { keepAlive: true });
    signal.addEventListener("abort", done);
  });
}
