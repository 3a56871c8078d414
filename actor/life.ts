import type { Actor } from "./actor.ts";
import { type AnyFunction, type Handler, handlerOf } from "./behaviour.ts";
import type { Cell } from "./cell.ts";
import { checkFunction, checkMs, invalid } from "./check.ts";
import type { Reminders } from "./cluster/public.ts";
import { journalOf } from "./turn/tenure.ts";
import type { Context, Watchable } from "./context.ts";
import { defer, type Deferred } from "./turn/deferred.ts";
import { type Env, envOf } from "./env.ts";
import { Envelope, whenAbandoned } from "./envelope.ts";
import { ActorError } from "./errors.ts";
import { checkExit, type Exit, NORMAL } from "./exit.ts";
import { forward, stash, unstash } from "./turn/hand_on.ts";
import { close } from "./lifecycle.ts";
import type { Logger } from "./log/types.ts";
import { Queue } from "./mailbox/mailbox.ts";
import {
  MessageTimer,
  timerHandler,
  timersOf,
} from "./scheduler/message_timer.ts";
import { Monitors } from "./monitors.ts";
import { type Alias, makeAlias } from "./ref/names.ts";
import type { NodeHandle } from "./node_handle.ts";
import { createGroup, createPool } from "./pool/mod.ts";
import type { Group, GroupOptions, Pool, PoolOptions } from "./pool/public.ts";
import { openTopic } from "./topic/mod.ts";
import type { Publisher, TopicOptions } from "./topic/public.ts";
import { ConfirmedReply, type Receipt } from "./turn/receipt.ts";
import { targetOf } from "./ref/ref.ts";
import type { Ref, SelfRef } from "./ref/ref_types.ts";
import { spawn, type SpawnRequest } from "./spawn.ts";
import type { Target } from "./ref/target.ts";
import { startTaskTimer } from "./scheduler/task_timer.ts";
import type { Cancel } from "./scheduler/timers.ts";
import {
  detached,
  openTurn,
  stack,
  tracedTurn,
  type Turn,
} from "./turn/current.ts";

type TimerTask = string | (() => unknown);

/** What an instance holds, made on first need. */
class Holdings {
  abort: AbortController | null = null;
  readonly cleanups = new Set<Cancel>();
  watches: Monitors | null = null;
  links: Monitors | null = null;
  stash: Queue | null = null;
  stopChildren: (() => Promise<void>) | undefined = undefined;
}

/**
 * One instance of an actor, from its constructor to its `onStop`. It is the
 * instance's `ctx`, so code that outlives a restart cannot touch the next one.
 */
export class Life implements Context {
  instance: Actor | null = null;
  ended = false;
  #holdings: Holdings | null = null;

  constructor(readonly cell: Cell) {}

  private get held(): Holdings {
    return this.#holdings ??= new Holdings();
  }

  get self(): SelfRef<unknown> {
    return this.cell.ref;
  }

  get sender(): Ref | undefined {
    const envelope = resumedTurn(this)?.envelope ??
      (this.ended ? null : this.cell.envelope);
    return envelope?.sender?.ref;
  }

  get parent(): Ref | undefined {
    const { parent, system, extras } = this.cell;
    return parent && !system.owns(parent) ? parent.ref : extras?.fosterParent;
  }

  get node(): NodeHandle {
    return this.cell.system.handle;
  }

  get log(): Logger {
    return this.cell.log;
  }

  get env(): Env {
    return envOf(this.cell);
  }

  get key(): string | undefined {
    return this.cell.extras?.tenure?.key;
  }

  get fencingToken(): number | undefined {
    return this.cell.extras?.tenure?.fencingToken;
  }

  get reminders(): Reminders {
    const journal = journalOf(this.cell);
    if (journal !== undefined) return journal.reminders;
    throw new TypeError(
      `Cannot use reminders: ${this.cell.behaviour.name} is no durable entity. Extend DurableActor, or use ctx.after`,
    );
  }

  get signal(): AbortSignal {
    if (this.ended && !this.#holdings?.abort) {
      return AbortSignal.abort(endedError(this));
    }
    return (this.held.abort ??= new AbortController()).signal;
  }

  get turnSignal(): AbortSignal {
    const turn = turnOf(this);
    if (turn === null) return this.signal;
    if (turn.abort === null) {
      const abort = turn.abort = new AbortController();
      const reply = turn.envelope.reply ?? turn.deferred?.reply;
      if (reply?.settled) {
        const why = "The asker has given up";
        abort.abort(new ActorError(why, { code: "aborted" }));
      } else if (reply) {
        whenAbandoned(reply, (why) => {
          detached(this.cell.system, () => abort.abort(why));
        });
      }
    }
    return turn.abort.signal;
  }

  spawn<B>(Class: unknown, options?: SpawnRequest): Ref<B> {
    this.checkAlive("spawn a child");
    return spawn(this.cell, Class, options).ref as Ref<B>;
  }

  pool<B>(Class: unknown, options?: PoolOptions): Pool<B> {
    this.checkAlive("start a pool");
    return createPool(this.cell, Class, options);
  }

  group<B>(refs: readonly Ref<B>[], options?: GroupOptions): Group<B> {
    this.checkAlive("start a group");
    return createGroup(this.cell, refs, options);
  }

  openTopic<T>(name: string, options?: TopicOptions): Publisher<T> {
    this.checkAlive("open a topic");
    return openTopic(this, name, options);
  }

  stop(exit: Exit = NORMAL): void {
    if (exit !== NORMAL) checkExit("stop", exit);
    if (!this.ended) close(this.cell, { exit, drain: false, final: false });
  }

  watch(target: Watchable): void {
    (this.held.watches ??= new Monitors(this, "watch")).add(target);
  }

  unwatch(target: Watchable): void {
    this.#holdings?.watches?.remove(target);
  }

  link(target: Watchable): void {
    (this.held.links ??= new Monitors(this, "link")).add(target);
  }

  unlink(target: Watchable): void {
    this.#holdings?.links?.remove(target);
  }

  sendExit(ref: Ref, exit: Exit): void {
    const target = targetOf(ref, "send an exit signal");
    checkExit("send an exit signal", exit);
    target.deliver(
      new Envelope("exit", "exit", [exit], this.cell, null, "normal"),
    );
  }

  alias(): Alias<unknown> {
    this.checkAlive("make an alias");
    return makeAlias(this);
  }

  after(delayMs: number, task: TimerTask, ...args: unknown[]): Cancel {
    checkMs("set a timer", "delayMs", delayMs ?? null);
    return typeof task === "string"
      ? new MessageTimer(this, task, args, null).start(delayMs)
      : startTaskTimer(this, "after", delayMs, task);
  }

  every(periodMs: number, task: TimerTask, ...args: unknown[]): Cancel {
    if (!(typeof periodMs === "number" && periodMs >= 1)) {
      invalid("set a timer", "periodMs", "1 millisecond or more", periodMs);
    }
    return typeof task === "string"
      ? new MessageTimer(this, task, args, periodMs).start(periodMs)
      : startTaskTimer(this, "every", periodMs, task);
  }

  cancelTimers(method: string): void {
    timerHandler(this, "cancel timers", method);
    for (const timer of timersOf(this)) {
      if (timer.method === method) timer.cancel();
    }
  }

  stash(): never {
    const turn = messageTurn(this, "stash");
    return stash(turn, this.stashQueue) as never;
  }

  unstash(): void {
    const stashed = this.#holdings?.stash;
    if (stashed?.size) unstash(this.cell, stashed);
  }

  defer<T>(): Deferred<T> {
    return defer(messageTurn(this, "defer"));
  }

  confirmReply(task: (receipt: Receipt) => unknown): void {
    checkFunction("confirm a reply", "task", task);
    const { envelope } = messageTurn(this, "confirm a reply");
    const listener = (receipt: Receipt): void => {
      const claim = () => this.ended ? undefined : handlerOf(task);
      this.cell.enqueue("receipt", { claim, args: [receipt] });
    };
    if (envelope.reply === null) listener("lost");
    else envelope.reply = new ConfirmedReply(envelope.reply, listener);
  }

  forward(ref: Ref, method?: string, ...args: unknown[]): never {
    const target = targetOf(ref, "forward");
    return forward(messageTurn(this, "forward"), target, method, args) as never;
  }

  // The rest is for the runtime, and no part of `Context`.

  /** How many messages it has set aside. */
  get stashed(): number {
    return this.#holdings?.stash?.size ?? 0;
  }

  /** What it watches, or is linked to. */
  monitored(kind: "watches" | "links"): Iterable<Target> {
    return this.#holdings?.[kind]?.targets ?? [];
  }

  /** How a supervisor stops its children, ahead of the usual all-at-once. */
  get stopChildren(): (() => Promise<void>) | undefined {
    return this.#holdings?.stopChildren;
  }

  set stopChildren(routine: () => Promise<void>) {
    this.held.stopChildren = routine;
  }

  /** What it holds, if it holds anything. */
  get holdings(): Readonly<Holdings> | null {
    return this.#holdings;
  }

  get stashQueue(): Queue {
    return this.held.stash ??= new Queue();
  }

  /**
   * Calls `cleanup` when the instance ends, or when the result is called, if that
   * is sooner. A migration that it stands in the way of goes by the function's name.
   */
  own(cleanup: Cancel): Cancel {
    const { cleanups } = this.held;
    cleanups.add(cleanup);
    return () => {
      if (cleanups.delete(cleanup)) cleanup();
    };
  }

  checkAlive(action: string): void {
    if (!this.ended) return;
    throw new ActorError(
      `Cannot ${action}: this instance of ${this.cell.path} has ended. Check ctx.signal.aborted first`,
      { code: "no-actor", safeToRetry: true },
    );
  }

  /** Queues a call of the named hook, if the instance has it and `wanted` still holds by then. */
  queueHook(
    name: `on${string}`,
    argument: unknown,
    about: Target | null = null,
    wanted: () => boolean = () => true,
  ): void {
    const hook = () =>
      (this.instance as Record<string, AnyFunction> | null)?.[name];
    if (this.ended || (this.instance !== null && !hook())) return;
    const claim = (): Handler | undefined =>
      !this.ended && wanted() && hook() ? handlerOf(hook()!) : undefined;
    this.cell.enqueue(name, { claim, args: [argument] }, about);
  }

  /** Calls `action` ahead of the mailbox and of an async turn that waits, unless the instance ends first. */
  interrupt(action: () => void): void {
    this.post(() => {
      if (!this.ended) action();
    });
  }

  /** Calls `action` between two turns, but not during a move: a copy may be running elsewhere by then. */
  post(action: () => void): void {
    const { cell } = this;
    cell.system.scheduler.post(() => {
      const { detour } = cell.mailbox;
      if (detour?.postpone) detour.postpone(() => this.post(action));
      else action();
    });
  }

  /** Lets go of all that the instance holds. */
  end(): void {
    if (this.ended) return;
    this.ended = true;
    if (this.#holdings === null) return;
    const { cleanups, watches, links, abort } = this.#holdings;
    this.unstash();
    for (const cleanup of cleanups) cleanup();
    cleanups.clear();
    watches?.clear();
    links?.clear();
    if (abort) {
      detached(this.cell.system, () => abort.abort(endedError(this)));
    }
  }
}

function endedError({ cell }: Life): ActorError {
  return new ActorError(`This instance of ${cell.path} has ended`, {
    code: "aborted",
  });
}

/** The turn that the calling code began in, if it has been through an `await` since. */
function resumedTurn(life: Life): Turn | undefined {
  if (stack.running === life.cell) return undefined;
  const turn = tracedTurn(life.cell.system);
  return turn?.life === life ? turn : undefined;
}

function turnOf(life: Life): Turn | null {
  return resumedTurn(life) ?? (life.ended ? null : openTurn(life.cell));
}

function messageTurn(life: Life, action: string): Turn {
  const turn = turnOf(life);
  if (!turn?.open || turn.envelope.kind === "task") {
    throw new Error(
      `Cannot ${action}: no message is running. Call it from a method, before that method ends`,
    );
  }
  if (turn.handedOn) {
    throw new Error(
      `Cannot ${action}: this message was stashed, forwarded or deferred already`,
    );
  }
  return turn;
}
