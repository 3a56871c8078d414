import type { Actor, ActorClass } from "./actor.ts";
import type { Reminders } from "./cluster/public.ts";
import type { Deferred } from "./turn/deferred.ts";
import type { Env } from "./env.ts";
import type { Exit } from "./exit.ts";
import type { Logger } from "./log/types.ts";
import type { Alias } from "./ref/names.ts";
import type { NodeHandle, RemoteNode } from "./node_handle.ts";
import type { Group, GroupOptions, Pool, PoolOptions } from "./pool/public.ts";
import type { Publisher, Topic, TopicOptions } from "./topic/public.ts";
import type { Receipt } from "./turn/receipt.ts";
import type { Messages, Ref, SelfRef } from "./ref/ref_types.ts";
import type { Spawning, SpawnOptions } from "./spawn.ts";

/** What can be watched or linked to: an actor, a name or an alias by its ref, a topic, or a whole node. */
export type Watchable = Ref | RemoteNode | Pick<Topic<unknown>, "kind">;

/**
 * TypeScript cannot look a method's parameters up in `this`. Inferring `Own`
 * through a mapped type copies the members into a type where it can.
 * @internal
 */
export type ContextOf<Own> = {
  readonly self: SelfRef<{ [K in keyof Own]: Own[K] }>;
};

/** @internal */
export type ArgsOf<Method> = Method extends (...args: infer Args) => void ? Args
  : never;

/**
 * `this.ctx`: an actor's view of the world, usable from its constructor on.
 * Timers, watches, links and aliases end with the instance that made them.
 */
export interface Context<A = unknown> {
  /** This actor. The ref outlives restarts. */
  readonly self: SelfRef<A>;
  /** The actor that sent the running message, if one did. */
  readonly sender: Ref | undefined;
  /** The actor that spawned this one, if one did. */
  readonly parent: Ref | undefined;
  /** The node that it runs on. */
  readonly node: NodeHandle;
  /** Logs under this actor's path. */
  readonly log: Logger;
  /** Settings inherited from the node, the application and the parents. */
  readonly env: Env;
  /** In an entity, its key. */
  readonly key: string | undefined;
  /** In a singleton its term, and in a durable entity its epoch: a number that is higher for each later holder. */
  readonly fencingToken: number | undefined;
  /** In a `DurableActor`, its durable wake-ups. */
  readonly reminders: Reminders;
  /** Aborts when this instance ends, before its children stop. */
  readonly signal: AbortSignal;
  /** Aborts when the running message's asker gives up, or the turn is cut short. */
  readonly turnSignal: AbortSignal;

  /** Starts a child, which stops before this instance does. Returns at once. */
  spawn<B extends Actor, Args extends unknown[]>(
    Class: ActorClass<B, Args>,
    ...options: Spawning<SpawnOptions, Args>
  ): Ref<B>;
  /** Starts a child that spreads its messages over workers of one class. */
  pool<B extends Actor, Args extends unknown[]>(
    Class: ActorClass<B, Args>,
    ...options: Spawning<PoolOptions, Args>
  ): Pool<B>;
  /** Starts a child that spreads its messages over actors that exist already, on any node. */
  group<B>(refs: readonly Ref<B>[], options?: GroupOptions): Group<B>;
  /** Opens a topic that this actor owns, and returns the right to publish to it. */
  openTopic<T>(name: string, options?: TopicOptions): Publisher<T>;
  /** Ends this actor after the running turn. Queued messages fail with `no-actor`. */
  stop(exit?: Exit): void;

  /** Has `onTerminated` called, exactly once, when `target` ends or if it has. */
  watch(target: Watchable): void;
  /** Undoes `watch`, even if the notice is queued already. */
  unwatch(target: Watchable): void;
  /** Ends this actor when `target` ends other than normally, unless it declares `onExit`. One-way. */
  link(target: Watchable): void;
  /** Undoes `link`. */
  unlink(target: Watchable): void;
  /** Ends `ref`'s actor with `exit`, unless it declares `onExit` and is not a child of this one. */
  sendExit(ref: Ref, exit: Exit): void;
  /** Another ref to this actor, which can be revoked. */
  alias(): Alias<A>;

  /** Runs `task` as a turn after `delayMs`. Returns the way to cancel it. */
  after(delayMs: number, task: () => unknown): () => void;
  /** Runs one of its own methods as a turn after `delayMs`. Such a timer can migrate. */
  after<Own, Method extends keyof Messages<Own, "tell">>(
    this: ContextOf<Own>,
    delayMs: number,
    method: Method,
    ...args: ArgsOf<Messages<Own, "tell">[Method]>
  ): () => void;
  /** Runs `task` as a turn every `periodMs`. Ticks do not pile up. Returns the way to cancel it. */
  every(periodMs: number, task: () => unknown): () => void;
  /** Runs one of its own methods as a turn every `periodMs`. Such a timer can migrate. */
  every<Own, Method extends keyof Messages<Own, "tell">>(
    this: ContextOf<Own>,
    periodMs: number,
    method: Method,
    ...args: ArgsOf<Messages<Own, "tell">[Method]>
  ): () => void;
  /** Cancels every timer that was set with that method's name, on this node or before a migration. */
  cancelTimers(method: keyof A & string): void;

  /** Sets the running message aside until `unstash`. The method's result is ignored. */
  stash(): never;
  /** Puts stashed messages back at the front of the mailbox, in order. */
  unstash(): void;
  /** Takes over the running message's reply, for any actor to give later. */
  defer<T = void>(): Deferred<T>;
  /** Runs `task` as a turn once it is known what became of the running ask's reply. Call it before `defer`. */
  confirmReply(task: (receipt: Receipt) => unknown): void;
  /** Passes the running message to `ref`, with its sender and asker. The method's result is ignored. */
  forward(ref: Ref): never;
  /** Passes the sender and asker to `ref`, with another message. */
  forward<To extends Ref, Method extends keyof To["tell"] & string>(
    ref: To,
    method: Method,
    ...args: To["tell"][Method] extends (...args: infer Args) => void ? Args
      : never
  ): never;
}
