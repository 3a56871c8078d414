// The life of an actor, in order: constructor, onStart, messages, the signal
// aborts, children stop, onStop, and then a restart or the watchers.

import { birth } from "./actor.ts";
import type { Cell } from "./cell.ts";
import { bounce, type Envelope, type Kind } from "./envelope.ts";
import { ActorError, describe } from "./errors.ts";
import { type Exit, KILLED, NORMAL, SHUTDOWN } from "./exit.ts";
import { Life } from "./life.ts";
import { reportCrash, reportOverdue } from "./reports.ts";
import { type Directive, overseerOf } from "./supervision.ts";
import { nothingToCancel } from "./ref/target.ts";
import { journalOf } from "./turn/tenure.ts";
import type { Cancel } from "./scheduler/timers.ts";
import { stack } from "./turn/current.ts";
import { abandonTurn, runHook } from "./turn/turn.ts";

const START_TIMEOUT_MS = 5_000;
export const STOP_TIMEOUT_MS = 5_000;

/** A stop that has been asked for. */
export interface Closing {
  exit: Exit;
  /** Whether queued messages run first; new ones are then refused. */
  drain: boolean;
  /** Whether no supervisor may bring the actor back: its parent is ending. */
  final: boolean;
  /** Absent for an actor that stops itself, which rarely needs the timer. */
  deadline?: { at: number; cancel: Cancel };
}

/** The end of an instance. */
export interface Ending {
  readonly exit: Exit;
  readonly directive: Exclude<Directive, "resume">;
  /** Whether the instance had finished starting. */
  readonly started: boolean;
  step: "children" | "onStop";
}

/** Builds an instance, and runs its `onStart`. */
export function start(cell: Cell): void {
  const life = cell.life = new Life(cell);
  cell.status = "starting";
  birth.context = cell.system.tap?.context?.(life) ?? life;
  stack.running = cell;
  let failed: { error: unknown } | undefined;
  try {
    life.instance = new cell.behaviour.Class(...cell.args);
  } catch (error) {
    failed = { error };
  }
  birth.context = stack.running = null;
  if (life.ended) return;
  if (failed) return crash(cell, failed.error, "constructor");
  const journal = journalOf(cell);
  if (journal === undefined) return runOnStart(cell);
  journal.load(life.instance!).then(() =>
    life.interrupt(() => {
      runOnStart(cell);
      cell.wake();
    })
  );
}

function runOnStart(cell: Cell): void {
  if (cell.life!.instance!.onStart === undefined) {
    return becomeReady(cell);
  }
  runHook(cell, "onStart", [], afterOnStart);
  if (cell.status !== "starting") return;
  const limitMs = cell.extras?.startTimeoutMs ?? START_TIMEOUT_MS;
  setTimer(cell, limitMs, () => {
    const error = new ActorError(
      `Cannot start ${cell.path}: onStart did not finish in ${limitMs} ms. Allow more with the spawn option "startTimeoutMs"`,
      { code: "timeout" },
    );
    crash(cell, error, "onStart");
  });
}

function afterOnStart(cell: Cell, _: unknown, threw: boolean, error: unknown) {
  if (threw) crash(cell, error, "onStart");
  else becomeReady(cell);
}

export function becomeReady(cell: Cell): void {
  cell.status = "ready";
  if (cell.extras === null) return;
  clearTimer(cell);
  for (const { reply } of takeWaiters(cell, "ready")) reply!.resolve(undefined);
  cell.extras.overseer?.started?.(cell);
}

/** Gives a held actor a new instance, after `delayMs`. */
export function restart(cell: Cell, delayMs = 0): void {
  if (delayMs > 0) return setTimer(cell, delayMs, () => restart(cell));
  clearTimer(cell);
  cell.annex.restarts++;
  cell.system.vitals.restarts++;
  cell.annex.log?.removeSinks();
  cell.ending = null;
  cell.status = "new";
  cell.wake();
}

/** The running instance threw in `where`, or is blamed for `error`. */
export function crash(
  cell: Cell,
  error: unknown,
  where: string,
  { resumable = true }: { resumable?: boolean } = {},
): void {
  const overseer = overseerOf(cell);
  if (overseer.crashed) return overseer.crashed(error, where, resumable);
  const exit: Exit = { reason: "crashed", error };
  let directive = overseer.judge(cell, exit);
  if (directive === "resume" && !resumable) directive = "stop";
  // Only a stop that still has messages to run is worth a restart.
  const { closing } = cell;
  if (directive === "restart" && closing?.final && cell.mailbox.size === 0) {
    directive = "stop";
  }
  reportCrash(cell, error, where, directive);
  if (directive !== "resume") end(cell, exit, directive);
}

/** Ends the instance now, for a reason other than a throw. */
export function leave(cell: Cell, exit: Exit): void {
  end(cell, exit, verdict(cell, exit));
}

function verdict(cell: Cell, exit: Exit): Ending["directive"] {
  if (cell.closing?.final) return "stop";
  const directive = overseerOf(cell).judge(cell, exit);
  return directive === "restart" ? "restart" : "stop";
}

/** Asks the actor to stop, and kills whatever still runs after `timeoutMs`. */
export function stop(cell: Cell, request: Closing, timeoutMs?: number): void {
  if (cell.status === "dead") return;
  const closing = cell.closing ??= request;
  const limitMs = timeoutMs ?? cell.extras?.stopTimeoutMs ?? STOP_TIMEOUT_MS;
  const { timers } = cell.system;
  const at = limitMs === Infinity ? Infinity : timers.now() + limitMs;
  if (closing.deadline === undefined || at < closing.deadline.at) {
    closing.deadline?.cancel();
    const cancel = at === Infinity
      ? nothingToCancel
      : timers.after(limitMs, () => force(cell, limitMs), { keepAlive: true });
    closing.deadline = { at, cancel };
  }
  close(cell, request);
}

/** Has the actor stop once its open turn, or with `drain` its mailbox, is done. */
export function close(cell: Cell, request: Closing): void {
  const closing = cell.closing ??= request;
  if (closing.exit === NORMAL && !request.drain) closing.exit = request.exit;
  closing.final ||= request.final;
  closing.drain &&= request.drain;
  cell.guarded = true;
  if (cell.status === "held") stopHeld(cell);
  else cell.wake();
}

/** A stop does not sit out a back-off. */
function stopHeld(cell: Cell): void {
  const { drain, exit } = cell.closing!;
  if (drain && cell.mailbox.size > 0 && cell.ending!.started) restart(cell);
  else leave(cell, exit);
}

function end(cell: Cell, exit: Exit, directive: Ending["directive"]): void {
  const ending = beginEnding(cell, exit, directive);
  const ownWay = cell.life?.stopChildren;
  if (ownWay) ownWay().then(() => stopChildren(cell, ending));
  else stopChildren(cell, ending);

  if (cell.ending !== ending || cell.status !== "stopping") return;
  cell.system.deadlocks.check(cell);
  if (cell.closing?.deadline) return;
  const limitMs = cell.extras?.stopTimeoutMs ?? STOP_TIMEOUT_MS;
  setTimer(cell, limitMs, () => force(cell, limitMs));
}

function beginEnding(
  cell: Cell,
  exit: Exit,
  directive: Ending["directive"],
): Ending {
  const started = cell.ending?.started ??
    (cell.status === "ready" || cell.status === "busy");
  const ending = cell.ending = { exit, directive, started, step: "children" };
  cell.status = "stopping";
  clearTimer(cell);
  abandonTurn(cell, exit);
  cell.life?.end();
  if (directive !== "restart") refuseQueued(cell);
  return ending;
}

function stopChildren(cell: Cell, ending: Ending): void {
  if (cell.ending !== ending) return;
  if (cell.lastChild === null) return runOnStop(cell, ending);
  // A parent's deadline covers its children, unless it has none, as a supervisor.
  const covered = cell.extras?.stopTimeoutMs !== Infinity;
  const fallbackMs = covered ? Infinity : STOP_TIMEOUT_MS;
  for (const child of cell.children()) {
    const timeoutMs = child.extras?.stopTimeoutMs ?? fallbackMs;
    stop(child, { exit: SHUTDOWN, drain: true, final: true }, timeoutMs);
  }
}

function runOnStop(cell: Cell, ending: Ending): void {
  if (cell.ending !== ending || ending.step !== "children") return;
  ending.step = "onStop";
  if (cell.life?.instance?.onStop === undefined) conclude(cell);
  else runHook(cell, "onStop", [ending.exit], afterOnStop);
}

function afterOnStop(cell: Cell, _: unknown, threw: boolean, error: unknown) {
  if (threw) cell.log.error(`onStop threw: ${describe(error)}`, { error });
  conclude(cell);
}

/** The instance is gone. The actor is held for the next one, or is dead. */
function conclude(cell: Cell): void {
  const { exit, directive } = cell.ending!;
  const { closing } = cell;
  clearTimer(cell);
  cell.life = null;
  if (directive !== "restart") return bury(cell, exit);

  cell.status = "held";
  if (closing !== null && (closing.exit !== exit || closing.final)) {
    return stopHeld(cell);
  }
  closing?.deadline?.cancel();
  cell.closing = null;
  cell.guarded = cell.system.tap !== null || journalOf(cell) !== undefined;
  for (const { reply } of takeWaiters(cell, "stop")) reply!.resolve(undefined);
  overseerOf(cell).held(cell, exit);
}

function bury(cell: Cell, exit: Exit): void {
  const { parent, extras, system, ending } = cell;
  cell.status = "dead";
  cell.closing?.deadline?.cancel();
  cell.closing = null;
  cell.detach();
  if (extras !== null) {
    const { watchers } = extras;
    extras.watchers = null;
    for (const notify of watchers ?? []) notify(exit);
    for (const waiter of extras.waiters?.values() ?? []) refuse(cell, waiter);
    extras.waiters = null;
    extras.log?.close();
    extras.overseer?.buried?.(cell, exit);
  }
  if (parent === null) return;
  if (ending!.directive === "escalate" && !system.owns(parent)) {
    parent.life?.interrupt(() => crash(parent, exit.error, cell.path));
  }
  const waiting = parent.ending;
  if (waiting?.step === "children" && parent.lastChild === null) {
    system.scheduler.post(() => runOnStop(parent, waiting));
  }
}

/** Ends the actor and all below it at once, without `onStop`. */
export function kill(cell: Cell, exit: Exit): void {
  forEachBelow(cell, (below) => cutOff(below, KILLED, "stop"));
  if (cell.status === "dead") return;
  // The kill takes the place of a stop that was under way.
  if (cell.closing !== null) cell.closing.exit = exit;
  cutOff(cell, exit, verdict(cell, exit));
}

function cutOff(cell: Cell, exit: Exit, directive: Ending["directive"]): void {
  const ending = beginEnding(cell, exit, directive);
  // A listener of ctx.signal may have killed it meanwhile.
  if (cell.ending !== ending) return;
  ending.step = "onStop";
  conclude(cell);
}

/** The stop deadline has passed. */
function force(cell: Cell, timeoutMs: number): void {
  reportOverdue(cell, timeoutMs);
  forEachBelow(cell, (below) => hurry(below, "stop"));
  if (cell.status === "dead") return;
  const { closing, ending } = cell;
  if (closing !== null) closing.drain = false;
  hurry(cell, closing?.final ? "stop" : ending?.directive);
}

/** Kills an overdue actor, but one that only waited for its children gets its `onStop`. */
function hurry(cell: Cell, directive: Ending["directive"] | undefined): void {
  const { ending } = cell;
  if (directive === undefined) return kill(cell, KILLED);
  if (cell.status !== "stopping") return cutOff(cell, KILLED, directive);
  const hurried = cell.ending = { ...ending!, directive };
  if (directive !== "restart") refuseQueued(cell);
  runOnStop(cell, hurried);
  if (cell.ending !== hurried || cell.status !== "stopping") return;
  abandonTurn(cell, KILLED);
  conclude(cell);
}

/** Has `bury` end each descendant, children before parents, without recursion. */
function forEachBelow(top: Cell, bury: (cell: Cell) => void): void {
  let cell = top;
  while (top.lastChild !== null) {
    while (cell.lastChild !== null) cell = cell.lastChild;
    bury(cell);
    cell = cell.parent!.status === "dead" ? top : cell.parent!;
  }
}

function refuseQueued(cell: Cell): void {
  cell.guarded = true;
  for (let next; (next = cell.mailbox.take()) !== null;) refuse(cell, next);
}

/** Bounces an envelope from an actor that has ended, or is ending. */
export function refuse(cell: Cell, envelope: Envelope): void {
  const { reason, error } = cell.ending?.exit ?? cell.closing!.exit;
  const why = reason === "crashed"
    ? `it stopped after a crash: ${describe(error)}`
    : `it ${
      cell.status === "dead" ? "has stopped" : "is stopping"
    } (${reason})`;
  const failedStart = envelope.kind === "ready" && reason === "crashed";
  bounce(cell, envelope, failedStart ? "crashed" : "no-actor", why, error);
}

function takeWaiters(cell: Cell, kind: Kind): Envelope[] {
  const waiters = cell.extras?.waiters;
  if (!waiters) return [];
  const taken = [...waiters.values()].filter((waiter) => waiter.kind === kind);
  for (const { reply } of taken) waiters.delete(reply!);
  return taken;
}

function setTimer(cell: Cell, delayMs: number, task: () => void): void {
  clearTimer(cell);
  cell.annex.cancelTimer = cell.system.timers.after(delayMs, task, {
    keepAlive: delayMs !== Infinity,
  });
}

function clearTimer({ extras }: Cell): void {
  if (!extras?.cancelTimer) return;
  extras.cancelTimer();
  extras.cancelTimer = null;
}
