import { checkFunction } from "../check.ts";
import type { Envelope } from "../envelope.ts";
import type { ErrorCode } from "../errors.ts";
import type { Ref } from "../ref/ref_types.ts";
import type { System } from "../system.ts";
import type { Target } from "../ref/target.ts";
import type { Cancel } from "../scheduler/timers.ts";
import { detached } from "../turn/current.ts";

/** A `tell` that is known to be lost. */
export interface DeadLetter {
  /** The code that an `ask` would have failed with. */
  readonly code: ErrorCode;
  /** The action and the cause, as a sentence. */
  readonly reason: string;
  /** Whom it was for. */
  readonly recipient: Ref;
  /** The actor that sent it, if one did. */
  readonly sender: Ref | undefined;
  /** The method that it named. */
  readonly method: string;
  /** Its arguments. */
  readonly args: readonly unknown[];
  /** The error behind it, if there is one. */
  readonly cause?: unknown;
}

/** Tells listeners and the log about lost messages. It keeps none. */
export class DeadLetters {
  readonly #system: System;
  readonly #listeners = new Set<(letter: DeadLetter) => void>();
  #reporting = false;
  #diverted = false;

  constructor(system: System) {
    this.#system = system;
  }

  subscribe(listener: (letter: DeadLetter) => void): Cancel {
    checkFunction("listen for dead letters", "listener", listener);
    const own = (letter: DeadLetter) => listener(letter);
    this.#listeners.add(own);
    return () => void this.#listeners.delete(own);
  }

  /** For an isolate: letters go to `host`, which logs them, and are not logged here. */
  divert(host: (letter: DeadLetter) => void): void {
    this.#diverted = true;
    this.subscribe(host);
  }

  /** Drops every listener. */
  clear(): void {
    this.#listeners.clear();
  }

  report(
    target: Target,
    { method, args, sender }: Envelope,
    code: ErrorCode,
    reason: string,
    cause?: unknown,
  ): void {
    const system = this.#system;
    system.vitals.lost(code);
    if (!this.#diverted) {
      system.throttle.warn(`dead letter ${code}`, `Dead letter. ${reason}`, {
        code,
      });
    }
    // A listener that forwards letters to a dead actor must not recurse.
    if (this.#reporting || this.#listeners.size === 0) return;
    const letter: DeadLetter = {
      code,
      reason,
      recipient: target.ref,
      sender: sender?.ref,
      method,
      args,
      ...(cause === undefined ? {} : { cause }),
    };
    this.#reporting = true;
    for (const listener of this.#listeners) {
      system.guard("A dead-letter listener", () => {
        return detached(system, () => listener(letter));
      });
    }
    this.#reporting = false;
  }
}
