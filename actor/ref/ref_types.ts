// deno-lint-ignore-file no-explicit-any
import type { Deferred } from "../turn/deferred.ts";

/** The lanes of a mailbox, first served first. */
export type Priority = "urgent" | "system" | "normal" | "log";

/** What is done to get a message to another node, when links break. */
export type Delivery = "at-most-once" | "at-least-once" | "exactly-once";

/** Options for {@linkcode Ref.with}. */
export interface RefOptions {
  /** How long `ask`, `send` and `ready` wait. 5,000 by default; `Infinity` waits for ever. */
  timeoutMs?: number;
  /** Gives up waiting when it aborts. */
  signal?: AbortSignal;
  /** The lane that messages take. `"normal"` by default. */
  priority?: Priority;
  /** Whether messages are sent again after a link breaks. `"at-most-once"`, which is not, by default. */
  delivery?: Delivery;
}

/** Options for {@linkcode Ref.stop} and `node.stop`. */
export interface StopOptions {
  /** After this long, whatever still runs is reported and killed. */
  timeoutMs?: number;
}

/**
 * The one way to reach an actor, wherever it is. It can travel in a message.
 * `A` is the actor's class, or any type with the methods that you need.
 */
export interface Ref<A = unknown> {
  /** Returns at once. What cannot be delivered becomes a dead letter. */
  readonly tell: Messages<A, "tell">;
  /** Resolves once the message is in the mailbox. */
  readonly send: Messages<A, "send">;
  /** Resolves with the method's result. */
  readonly ask: Messages<A, "ask">;
  /** Where the actor is on its node, such as `/user/shop/cart`. */
  readonly path: string;
  /** The name of its node. */
  readonly node: string;
  /** A ref to the same actor, with these options on top of this one's. */
  with(options: RefOptions): Ref<A>;
  /** Whether both have the same node and path and, if both came from `spawn`, the same actor. */
  equals(other: Ref): boolean;
  /** Resolves once `onStart` has finished, and rejects if the actor ends first. */
  ready(): Promise<void>;
  /** Refuses new messages, lets queued ones finish, and resolves when the actor has ended. */
  stop(options?: StopOptions): Promise<void>;
  /** Ends the actor and its children at once, without `onStop`. */
  kill(): void;
  /** Stops the actor. */
  [Symbol.asyncDispose](): Promise<void>;
}

/**
 * The type of `ctx.self`, which goes wherever a {@linkcode Ref} does. It leaves
 * out the one test that TypeScript cannot decide for `this`, whether a member
 * is a method, so that `this.ctx.self.tell.add(1)` compiles.
 */
export interface SelfRef<A>
  extends Omit<Ref, "tell" | "send" | "ask" | "with"> {
  /** See {@linkcode Ref.tell}. */
  readonly tell: OwnMessages<A, "tell">;
  /** See {@linkcode Ref.send}. */
  readonly send: OwnMessages<A, "send">;
  /** See {@linkcode Ref.ask}. */
  readonly ask: OwnMessages<A, "ask">;
  /** See {@linkcode Ref.with}. */
  with(options: RefOptions): SelfRef<A>;
}

/** @internal */
export type Messages<A, Mode> = {
  readonly [
    K in keyof A as A[K] extends (...args: any[]) => unknown ? MessageName<K>
      : never
  ]: Message<A[K], Mode>;
};

/** @internal */
export type OwnMessages<A, Mode> = {
  readonly [K in keyof A as MessageName<K>]: Message<A[K], Mode>;
};

/** @internal */
export type Message<Method, Mode> = Method extends
  (...args: infer Args) => infer Result
  ? (...args: Args) => Mode extends "tell" ? void
    : Promise<Mode extends "ask" ? Answer<Awaited<Result>> : void>
  : never;

/** @internal */
export type Answer<Result> = Result extends Deferred<infer T> ? T : Result;

/**
 * `K`, unless it is reserved. `isMessageName` is its twin at run time.
 * @internal
 */
export type MessageName<K> = K extends
  | `_${string}`
  | `on${Capital}${string}`
  | "ctx"
  | "state"
  | "then"
  | "toJSON"
  | keyof typeof Object.prototype ? never
  : K & string;

/** @internal */
// deno-fmt-ignore
export type Capital =
  | "A" | "B" | "C" | "D" | "E" | "F" | "G" | "H" | "I" | "J" | "K" | "L" | "M"
  | "N" | "O" | "P" | "Q" | "R" | "S" | "T" | "U" | "V" | "W" | "X" | "Y" | "Z";
