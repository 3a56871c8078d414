import type { Envelope, Reply } from "../envelope.ts";
import { ActorError } from "../errors.ts";
import type { Cell } from "../cell.ts";
import type { OnReceipt } from "../turn/receipt.ts";
import type { Member } from "./member.ts";

/** Hears how an attempt came out, unless it was abandoned. */
export interface Outcome {
  /** Whether the caller waits for this attempt alone. */
  readonly sole: boolean;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

/** One member's copy of an `ask` or a `send`, whose answer the router sees before the caller does. */
export class Attempt implements Reply {
  settled = false;
  onAbandon: Reply["onAbandon"] = null;
  confirm: ((listener: OnReceipt) => void) | undefined;
  #holder: Cell | null = null;
  #progress: Reply["progress"] = "queued";
  readonly #member: Member;
  readonly #original: Envelope;
  readonly #outcome: Outcome;

  constructor(member: Member, original: Envelope, outcome: Outcome) {
    this.#member = member;
    this.#original = original;
    this.#outcome = outcome;
    const caller = original.reply!;
    if (outcome.sole) this.confirm = caller.confirm?.bind(caller);
  }

  get origin(): string | undefined {
    return this.#original.reply!.origin;
  }

  get holder(): Cell | null {
    return this.#holder;
  }

  /** A cycle of asks is a deadlock only if no other copy can answer. */
  set holder(holder: Cell | null) {
    this.#holder = holder;
    if (this.#outcome.sole) this.#original.reply!.holder = holder;
  }

  get progress(): Reply["progress"] {
    return this.#progress;
  }

  /** The caller's timeout must know that a copy may have run. */
  set progress(progress: Reply["progress"]) {
    this.#progress = progress;
    const caller = this.#original.reply!;
    if (progress !== "queued" && caller.progress !== "ran") {
      caller.progress = progress;
    }
  }

  start(): void {
    this.#member.unanswered++;
    deliverCopy(this.#member, this.#original, this);
  }

  resolve(value: unknown): void {
    if (this.#settle()) this.#outcome.resolve(value);
  }

  reject(error: unknown): void {
    if (this.#settle()) this.#outcome.reject(error);
  }

  abandon(why: ActorError): void {
    if (this.#settle()) this.onAbandon?.(why);
  }

  #settle(): boolean {
    if (this.settled) return false;
    this.#member.unanswered--;
    return this.settled = true;
  }
}

export function deliverCopy(
  member: Member,
  envelope: Envelope,
  reply: Reply | null,
): void {
  member.routed++;
  member.target.deliver(envelope.copy(reply));
}

export function isSafe(error: unknown): error is ActorError {
  return error instanceof ActorError && error.safeToRetry;
}

/** One member's failure, for a caller whose message may have run somewhere else. */
export function unsafe(error: unknown): unknown {
  if (!isSafe(error)) return error;
  const { message, code, cause } = error;
  return new ActorError(message, { code, cause });
}
