// Which actor is running? A synchronous turn sets one variable. Only a method
// declared `async` pays for an async context, which answers after an `await`.

import type { Call } from "../ref/call.ts";
import type { Cell } from "../cell.ts";
import type { Envelope, Reply } from "../envelope.ts";
import type { Life } from "../life.ts";
import type { System } from "../system.ts";

type Traced = Pick<System, "asyncContext">;

/** A reply that a turn has deferred. */
export interface Deferral {
  readonly reply: Reply;
  /** Lets its answer out. A durable actor's waits for this. */
  saved(): void;
  /** Takes the reply back, for a turn that has failed. */
  release(): void;
}

/** What a turn needs only if it waits or looks at itself. Most turns never get one. */
export class Turn {
  /** The calls that it made to local actors, settled ones included. */
  calls: Call[] | null = null;
  /** When `calls` grows to this, the settled ones are dropped. */
  pruneAt = 8;
  /** Behind `ctx.turnSignal`. */
  abort: AbortController | null = null;
  /** The reply that `ctx.defer` took over, which still fails if the turn throws. */
  deferred: Deferral | null = null;
  /** The copy of its message that `ctx.stash` set aside. */
  stashed: Envelope | null = null;
  /** Whether its message was stashed, forwarded or deferred. */
  handedOn = false;
  /** Whether its instance ended before it did. Its code may run on. */
  abandoned = false;

  /** About when it began, by a look at the clock that was taken anyway. */
  since: number;

  constructor(readonly life: Life, public envelope: Envelope) {
    this.since = life.cell.system.scheduler.lastLook;
  }

  get open(): boolean {
    return this.life.cell.turn === this;
  }

  /**
   * It has closed, and keeps only what code that outlives it can ask for. Deno holds
   * async contexts in a WeakMap, so the collector copies all that a dead one leads to.
   */
  retire(): void {
    const { reply } = this.envelope;
    this.calls = null;
    this.envelope = this.envelope.copy(reply?.settled ? null : reply);
    this.envelope.args = [];
  }
}

/** The actor whose code is on the stack. A field is cheaper to reach than a module's `let`. */
export const stack: { running: Cell | null } = { running: null };

/** The turn that the async context follows. Log sinks run under a value that is none. */
export function tracedTurn(system: Traced): Turn | undefined {
  const value = system.asyncContext.get();
  return value instanceof Turn ? value : undefined;
}

/** The actor to name as the sender of a message. */
export function currentActor(system: Traced): Cell | null {
  return stack.running ?? tracedTurn(system)?.life.cell ?? null;
}

/** The turn that the calling code is part of, if that is still open. */
export function currentTurn(system: System): Turn | null {
  if (stack.running !== null) return openTurn(stack.running);
  const turn = tracedTurn(system);
  return turn?.open ? turn : null;
}

/** The cell's open turn, made on first need. */
export function openTurn(cell: Cell): Turn | null {
  if (cell.envelope === null) return null;
  return cell.turn ??= new Turn(cell.life!, cell.envelope);
}

/** Calls `task` as no actor, so that what it starts is not traced to the caller. */
export function detached<R>(system: System, task: () => R): R {
  const { running } = stack;
  stack.running = null;
  try {
    return system.asyncContext.get() === undefined
      ? task()
      : system.asyncContext.run(undefined, task);
  } finally {
    stack.running = running;
  }
}
