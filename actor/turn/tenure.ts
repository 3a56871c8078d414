// What the runtime knows of an actor that the cluster has placed here: an entity
// or a singleton. `registry/` provides it.

import type { Actor } from "../actor.ts";
import type { Cell } from "../cell.ts";
import type { Reminders } from "../cluster/public.ts";
import { bounce, type Envelope } from "../envelope.ts";
import type { Target } from "../ref/target.ts";
import { type Deferral, stack, tracedTurn } from "./current.ts";

export interface Tenure {
  /** What its ref stands for: the entity wherever it is, and not this cell. */
  readonly persona: Target;
  readonly key: string;
  readonly fencingToken: number | undefined;
  /** Only a durable actor has one. Its cell is always `guarded`. */
  readonly journal: Journal | undefined;
}

/** `"invalid"` is a message that its schema has refused. */
export type TurnEnd = "returned" | "threw" | "stashed" | "invalid";

/** Makes each turn of an actor a transaction. */
export interface Journal {
  readonly reminders: Reminders;
  /** Whether the open turn's message is an assured tell, whose reply is only a receipt that the journal gives. */
  readonly owesReceipt: boolean;
  /** Gives a new instance its state. If it cannot, it ends the actor. */
  load(instance: Actor): Promise<void>;
  /** Keeps what the open turn sends until that is saved, and returns whether it has. */
  hold(target: Target, envelope: Envelope): boolean;
  /** A turn has returned. Gives an error if what it did cannot be saved. */
  review(): Error | undefined;
  /** Saves the turn or undoes it. It may replace the envelope's reply. */
  close(envelope: Envelope, how: TurnEnd, deferred: Deferral | null): void;
}

export function journalOf(cell: Cell | null): Journal | undefined {
  return cell?.guarded ? cell.extras?.tenure?.journal : undefined;
}

/** Delivers what a turn of `cell` sends without waiting for it. */
export function post(
  cell: Cell | null,
  target: Target,
  envelope: Envelope,
): void {
  target.system.spans?.stamp(envelope.args);
  if (cell?.guarded && withholds(cell, target, envelope)) return;
  target.deliver(envelope);
}

/** Whether `cell` is durable, and keeps the envelope until its turn is saved, or fails it. */
function withholds(cell: Cell, target: Target, envelope: Envelope): boolean {
  const journal = journalOf(cell);
  if (journal === undefined) return false;
  if (!isCutShort(cell)) return journal.hold(target, envelope);
  const why =
    `it comes from a turn of ${cell.path} that was cut short, and is not saved`;
  bounce(target, envelope, "aborted", why);
  return true;
}

/** Whether the calling code is what is left of an abandoned turn of `cell`. */
function isCutShort(cell: Cell): boolean {
  return stack.running === cell
    ? cell.envelope === null && cell.life?.ended !== false
    : tracedTurn(cell.system)?.abandoned === true;
}
