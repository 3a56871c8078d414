// Ways for a turn to pass its message on instead of answering it.

import type { Cell } from "../cell.ts";
import { bounce, type Envelope, type Reply } from "../envelope.ts";
import type { Queue } from "../mailbox/mailbox.ts";
import type { Target } from "../ref/target.ts";
import { post } from "./tenure.ts";
import type { Turn } from "./current.ts";

const MAX_STASHED = 10_000;

/** Takes the reply off a turn, whose result then goes nowhere. */
export function takeReply(turn: Turn): Reply | null {
  const { reply } = turn.envelope;
  turn.handedOn = true;
  turn.envelope.reply = null;
  // Anyone may be the one to get it answered now, so it counts toward no deadlock.
  if (reply !== null) reply.holder = null;
  return reply;
}

function copyOf(turn: Turn): Envelope {
  return turn.envelope.copy(takeReply(turn));
}

export function stash(turn: Turn, stashed: Queue): void {
  const copy = turn.stashed = copyOf(turn);
  const { cell } = turn.life;
  if (stashed.size >= MAX_STASHED) {
    const why = `its stash is full at ${MAX_STASHED} messages`;
    return bounce(cell, copy, "mailbox-full", why);
  }
  stashed.push(copy);
  cell.mailbox.stashed?.(copy);
}

/** The turn has thrown: what it stashed fails with it, wherever that waits by now. */
export function withdraw({ life, envelope, stashed }: Turn): void {
  if (stashed === null) return;
  envelope.reply = stashed.reply;
  stashed.passOver();
  life.cell.mailbox.withdrawn?.(stashed);
}

export function unstash(cell: Cell, stashed: Queue): void {
  // Their askers wait for this actor again, which can close a cycle.
  for (let at = stashed.peek(); at !== null; at = at.next) {
    if (at.reply !== null) at.reply.holder = cell;
  }
  cell.mailbox.putBack(stashed);
  cell.system.deadlocks.check(cell);
  cell.wake();
}

export function forward(
  turn: Turn,
  target: Target,
  method: string | undefined,
  args: unknown[],
): void {
  const copy = copyOf(turn);
  if (method !== undefined) {
    copy.method = String(method);
    copy.args = args;
  }
  const { reply } = copy;
  post(turn.life.cell, target, copy);
  if (reply?.holder) target.system.deadlocks.check(reply.holder);
}
