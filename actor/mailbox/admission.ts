// Everything that reaches a cell and is not a plain message for a running actor.

import type { Cell } from "../cell.ts";
import { bounce, type Envelope, whenAbandoned } from "../envelope.ts";
import { type Exit, KILLED, NORMAL } from "../exit.ts";
import { Lanes } from "./lanes.ts";
import { kill, refuse, stop } from "../lifecycle.ts";
import { Queue } from "./mailbox.ts";
import { signalExit } from "../monitors.ts";

/** Returns whether the envelope goes on to the mailbox; if not, it was dealt with. */
export function admit(cell: Cell, envelope: Envelope): boolean {
  const { kind } = envelope;
  const { detour } = cell.mailbox;
  if (detour !== undefined) {
    detour.deliver(envelope);
    return false;
  }
  if (cell.system.tap?.intercept(cell, envelope)) return false;
  if (kind !== "tell" && kind !== "send" && kind !== "ask") {
    control(cell, envelope);
    return false;
  }
  if (cell.doomed || cell.closing?.drain) {
    refuse(cell, envelope);
    return false;
  }
  // A send's caller hears nothing more once it is in the mailbox.
  if (kind === "send" && !cell.behaviour.understands(envelope.method)) {
    const why = cell.behaviour.whyUnknown(envelope.method, cell.life?.instance);
    bounce(cell, envelope, "unknown-method", why);
    return false;
  }
  const objection = kind === "send" && objectionOfSchema(cell, envelope);
  if (objection) {
    bounce(cell, envelope, "invalid-message", objection);
    return false;
  }
  if (envelope.priority !== "normal" && cell.mailbox instanceof Queue) {
    const lanes = new Lanes(cell);
    lanes.putBack(cell.mailbox);
    cell.mailbox = lanes;
  }
  return true;
}

/** A schema that throws or has to wait is left to the turn, which runs it again. */
function objectionOfSchema(
  { behaviour }: Cell,
  { method, args }: Envelope,
): string | undefined {
  try {
    const verdict = behaviour.guarded.get(method)?.validator.fn(args);
    if (verdict instanceof Promise) verdict.catch(() => {});
    return typeof verdict === "string" ? verdict : undefined;
  } catch {
    return undefined;
  }
}

function control(cell: Cell, envelope: Envelope): void {
  const { kind, args, reply, sender } = envelope;
  if (cell.status === "dead") return refuse(cell, envelope);
  if (kind === "ready") {
    const started = cell.status === "ready" || cell.status === "busy";
    return started ? reply!.resolve(undefined) : addWaiter(cell, envelope);
  }
  if (cell.system.owns(cell)) {
    const why = "it belongs to the node. Stop the node instead";
    return bounce(cell, envelope, "not-allowed", why);
  }
  if (kind === "kill") return kill(cell, KILLED);
  if (kind === "exit") return signalExit(cell, sender!, args[0] as Exit);
  addWaiter(cell, envelope);
  // From here on it stops, whatever becomes of the caller.
  reply!.progress = "ran";
  stop(cell, { exit: NORMAL, drain: true, final: false }, args[0] as number);
}

function addWaiter(cell: Cell, envelope: Envelope): void {
  const reply = envelope.reply!;
  const waiters = cell.annex.waiters ??= new Map();
  waiters.set(reply, envelope);
  reply.holder = cell;
  whenAbandoned(reply, () => waiters.delete(reply));
}
