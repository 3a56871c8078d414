// Runs one message, timer or hook, and settles what follows from it.

import {
  type AnyFunction,
  type Handler,
  handlerOf,
  isMessageName,
} from "../behaviour.ts";
import type { Cell, Task } from "../cell.ts";
import { bounce, Envelope, failure } from "../envelope.ts";
import { describe, Refusal } from "../errors.ts";
import type { Exit } from "../exit.ts";
import { withdraw } from "./hand_on.ts";
import { crash } from "../lifecycle.ts";
import { StandIn } from "../stand_in.ts";
import { journalOf, type TurnEnd } from "./tenure.ts";
import { detached, openTurn, stack, type Turn } from "./current.ts";

/** Gets a turn's result, or what it threw. It is not called for an abandoned turn. */
type Done = (
  cell: Cell,
  envelope: Envelope,
  threw: boolean,
  outcome: unknown,
) => void;

export function takeTurn(cell: Cell, envelope: Envelope): void {
  const { reply } = envelope;
  if (reply !== null && reply.settled) return;
  const handler = envelope.kind === "task"
    ? undefined
    : cell.behaviour.handler(envelope.method);
  if (handler === undefined) return takeOtherTurn(cell, envelope);
  if (reply !== null) reply.progress = "ran";
  invoke(cell, envelope, handler, envelope.args, finishTurn);
}

function takeOtherTurn(cell: Cell, envelope: Envelope): void {
  const { kind, method, args, reply } = envelope;
  const instance = cell.life!.instance!;
  const guarded = cell.behaviour.guarded.get(method);
  if (kind === "task") {
    const task = args[0] as Task;
    const handler = task.claim();
    if (handler) invoke(cell, envelope, handler, task.args, finishTurn);
  } else if (guarded !== undefined) {
    invoke(cell, envelope, guarded.validator, [args], afterValidation);
  } else if (instance instanceof StandIn) {
    // The turn is not the message's own, so its end does not settle the reply.
    const turn = new Envelope("task", method, args, null, null, "normal");
    invoke(cell, turn, handlerOf(instance._take), [envelope], finishTurn);
  } else if (instance.onUnknown && isMessageName(method)) {
    if (reply !== null) reply.progress = "ran";
    const handler = handlerOf(instance.onUnknown);
    invoke(cell, envelope, handler, [method, args], finishTurn);
  } else {
    const why = cell.behaviour.whyUnknown(method, instance);
    bounce(cell, envelope, "unknown-method", why);
  }
}

const afterValidation: Done = (cell, envelope, threw, verdict) => {
  const { reply, method } = envelope;
  if (threw || !Array.isArray(verdict)) {
    const why = threw
      ? `its schema threw: ${describe(verdict)}`
      : verdict as string;
    return bounce(
      cell,
      envelope,
      "invalid-message",
      why,
      threw ? verdict : undefined,
    );
  }
  if (reply?.settled) return;
  if (reply !== null) reply.progress = "ran";
  invoke(
    cell,
    envelope,
    cell.behaviour.guarded.get(method)!.handler,
    verdict,
    finishTurn,
  );
};

/** Runs `onStart` or `onStop` as a turn of its own. */
export function runHook(
  cell: Cell,
  name: "onStart" | "onStop",
  args: unknown[],
  done: Done,
): void {
  const envelope = new Envelope("task", name, args, null, null, "normal");
  invoke(cell, envelope, handlerOf(cell.life!.instance![name]!), args, done);
}

function invoke(
  cell: Cell,
  envelope: Envelope,
  handler: Handler,
  args: unknown[],
  done: Done,
): void {
  let outcome: unknown;
  let threw = false;
  let waits = false;
  const { spans } = cell.system;
  if (spans !== null && done === finishTurn) {
    handler = spans.around(cell, envelope, handler);
  }
  cell.envelope = envelope;
  stack.running = cell;
  try {
    outcome = handler.traced
      ? applyTraced(cell, handler, args)
      : apply(handler.fn, cell.life!.instance, args);
    waits = typeof outcome === "object" && outcome !== null &&
      typeof (outcome as PromiseLike<unknown>).then === "function";
  } catch (error) {
    outcome = error;
    threw = true;
  }
  stack.running = null;
  if (waits) awaitTurn(cell, envelope, outcome, done);
  else closeTurn(cell, envelope, threw, outcome, done);
}

/** A call with its arguments spelled out is much quicker than `fn.apply`. */
function apply(fn: AnyFunction, self: unknown, args: unknown[]): unknown {
  switch (args.length) {
    case 0:
      return fn.call(self);
    case 1:
      return fn.call(self, args[0]);
    case 2:
      return fn.call(self, args[0], args[1]);
    default:
      return fn.apply(self, args);
  }
}

function applyTraced(cell: Cell, { fn }: Handler, args: unknown[]): unknown {
  const turn = openTurn(cell)!;
  return cell.system.asyncContext.run(
    turn,
    () => fn.apply(turn.life.instance, args),
  );
}

function awaitTurn(
  cell: Cell,
  envelope: Envelope,
  promise: unknown,
  done: Done,
): void {
  if (cell.envelope === envelope) {
    if (cell.status === "ready") cell.status = "busy";
    // It holds the time at which the wait began.
    openTurn(cell);
  }
  const settle = (threw: boolean, outcome: unknown): void => {
    if (cell.envelope !== envelope) return;
    if (cell.status === "busy") cell.status = "ready";
    cell.system.meter?.settle(cell);
    const turn = cell.turn!;
    closeTurn(cell, envelope, threw, outcome, done);
    turn.retire();
    if (cell.mailbox.size > 0 || cell.closing !== null) cell.wake();
  };
  Promise.resolve(promise).then(
    (result) => settle(false, result),
    (error) => settle(true, error),
  );
}

function closeTurn(
  cell: Cell,
  envelope: Envelope,
  threw: boolean,
  outcome: unknown,
  done: Done,
): void {
  if (cell.envelope !== envelope) return;
  cell.envelope = null;
  const { turn } = cell;
  cell.turn = null;
  // The rest is apart so that this, which most turns take, is inlined.
  if (threw || journalOf(cell) !== undefined) {
    settleEffects(cell, turn, envelope, threw, outcome, done);
  } else done(cell, envelope, false, outcome);
}

/** Takes back what a turn that threw has handed on, and closes a durable one's transaction. */
function settleEffects(
  cell: Cell,
  turn: Turn | null,
  envelope: Envelope,
  threw: boolean,
  outcome: unknown,
  done: Done,
): void {
  const checking = done === afterValidation;
  // A check of arguments that passes is not the end of the turn, and `onStop` is not saved.
  const unsaved = cell.life?.ended ||
    (checking && !threw && Array.isArray(outcome));
  const journal = unsaved ? undefined : journalOf(cell);
  const flaw = threw || checking ? undefined : journal?.review();
  if (flaw !== undefined) [threw, outcome] = [true, flaw];

  const deferred = threw ? turn?.deferred : null;
  if (threw && turn) withdraw(turn);
  if (deferred) envelope.reply = deferred.reply;
  let end: TurnEnd = turn?.stashed ? "stashed" : "returned";
  if (threw) end = "threw";
  if (checking) end = "invalid";
  journal?.close(envelope, end, threw ? null : turn?.deferred ?? null);
  done(cell, envelope, threw, outcome);
  deferred?.release();
}

const finishTurn: Done = (cell, envelope, threw, outcome) => {
  if (threw) failTurn(cell, envelope, outcome);
  else if (envelope.reply !== null) envelope.reply.resolve(outcome);
};

function failTurn(cell: Cell, envelope: Envelope, error: unknown): void {
  const { reply, method } = envelope;
  if (!(error instanceof Refusal)) {
    const why = `it crashed: ${describe(error)}`;
    reply?.reject(failure(cell, envelope, "crashed", why, error));
    crash(cell, error, method);
  } else if (reply !== null && !reply.settled) {
    reply.reject(error);
  } else {
    cell.system.throttle.warn(
      `refusal ${cell.behaviour.name}`,
      `${cell.path} refused ${method}, and no asker waits to hear it: ${error.message}`,
      { code: error.code },
    );
  }
}

/** Gives up the open turn of an instance that is ending. Its code runs on, unheard. */
export function abandonTurn(cell: Cell, exit: Exit): void {
  const { envelope } = cell;
  if (envelope === null) return;
  const turn: Turn | null = cell.turn;
  cell.envelope = cell.turn = null;
  if (turn) turn.abandoned = true;
  // No answer can stand for a durable turn that is not saved.
  const deferred = journalOf(cell) && turn?.deferred;
  if (deferred) envelope.reply = deferred.reply;
  const killed = exit.reason === "killed";
  const error = failure(
    cell,
    envelope,
    killed ? "killed" : "crashed",
    killed
      ? "it was killed during the turn"
      : `it ended during the turn: ${describe(exit.error ?? exit.reason)}`,
    exit.error,
  );
  envelope.reply?.reject(error);
  deferred?.release();
  const abort = turn?.abort;
  if (abort) detached(cell.system, () => abort.abort(error));
}
