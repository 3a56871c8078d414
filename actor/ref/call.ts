import type { Cell } from "../cell.ts";
import {
  Envelope,
  failure,
  type Kind,
  MARKS,
  type Marks,
  type Reply,
} from "../envelope.ts";
import type { ActorError, ErrorCode } from "../errors.ts";
import type { RefOptions } from "./ref_types.ts";
import type { Target } from "./target.ts";
import { Deadline } from "../scheduler/timers.ts";
import { currentActor, currentTurn } from "../turn/current.ts";

const DEFAULT_TIMEOUT_MS = 5_000;

/** A ref's options, and what only the framework can set. */
export interface CallOptions extends RefOptions {
  /** In place of those that `delivery` gives. */
  readonly marks?: Marks;
}

/** Delivers an envelope whose sender waits for an outcome. */
export function call<T>(
  target: Target,
  kind: Kind,
  method: string,
  args: unknown[],
  options: CallOptions | undefined,
): Promise<T> {
  const { system } = target;
  const sender = currentActor(system);
  const pending = new Call(sender, target, kind, method, options);
  const signal = options?.signal;
  if (signal?.aborted) {
    pending.handleEvent();
  } else {
    const priority = options?.priority ?? "normal";
    const envelope = new Envelope(
      kind,
      method,
      args,
      sender,
      pending,
      priority,
    );
    if (options?.marks) envelope.marks = options.marks;
    else if (options?.delivery) envelope.marks = MARKS[options.delivery];
    system.spans?.stamp(args);
    target.deliver(envelope);
  }
  if (!pending.settled) {
    pending.wait();
    if (pending.holder !== null) {
      const turn = currentTurn(system);
      if (turn !== null) system.deadlocks.note(turn, pending);
    }
  }
  return pending.promise as Promise<T>;
}

/** A caller's wait. Every outcome frees its deadline and its abort listener. */
export class Call extends Deadline implements Reply {
  settled = false;
  progress: Reply["progress"] = "queued";
  holder: Cell | null = null;
  onAbandon: Reply["onAbandon"] = null;
  readonly promise: Promise<unknown>;
  #waiting = false;
  #resolve!: (value: unknown) => void;
  #reject!: (error: unknown) => void;
  readonly #options: RefOptions | undefined;

  constructor(
    readonly caller: Cell | null,
    readonly target: Target,
    readonly kind: Kind,
    readonly method: string,
    options: RefOptions | undefined,
  ) {
    super();
    this.#options = options;
    this.promise = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
  }

  get #timeoutMs(): number {
    return this.#options?.timeoutMs ?? DEFAULT_TIMEOUT_MS;
  }

  /** Starts the timeout, for a call that delivery did not settle. */
  wait(): void {
    this.#waiting = true;
    this.target.system.timers.addTimeout(this, this.#timeoutMs);
    this.#options?.signal?.addEventListener("abort", this);
  }

  // A caller who loops on calls that settle at once would never let the event
  // loop turn. So a failure at once, and a success while the scheduler is
  // waiting for the event loop, reach the caller after that turn.

  resolve(value: unknown): void {
    if (!this.#settle()) return;
    const { scheduler, clock } = this.target.system;
    if (this.#waiting || !scheduler.yielding) this.#resolve(value);
    else clock.later(() => this.#resolve(value));
  }

  reject(error: unknown): void {
    if (!this.#settle()) return;
    // An ask that nobody awaits must not take the process down.
    this.promise.catch(() => {});
    if (this.#waiting) this.#reject(error);
    else this.target.system.clock.later(() => this.#reject(error));
  }

  /** Fails it on the caller's side, and tells whoever holds the message. */
  abandon(code: ErrorCode, why: string, cause?: unknown): void {
    if (this.settled) return;
    const message = { kind: this.kind, method: this.method, reply: this };
    const error: ActorError = failure(this.target, message, code, why, cause);
    this.reject(error);
    this.onAbandon?.(error);
  }

  expire(): void {
    const where = this.progress === "queued" ? ", and it was not started" : "";
    this.abandon(
      "timeout",
      `no answer came in ${this.#timeoutMs} ms${where}. Allow more with ref.with({ timeoutMs })`,
    );
  }

  /** The signal aborted. Being its own listener saves a closure per call. */
  handleEvent(): void {
    const cause = this.#options!.signal!.reason;
    this.abandon("aborted", "the caller's signal aborted", cause);
  }

  #settle(): boolean {
    if (this.settled) return false;
    this.settled = true;
    if (this.#waiting) {
      this.target.system.timers.remove(this);
      this.#options?.signal?.removeEventListener("abort", this);
    }
    return true;
  }
}
