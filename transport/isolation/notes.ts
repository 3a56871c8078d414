// What a host and an isolate say to each other, beside their actors' messages.
//
// An isolated actor has a cell on each side. The host's has the mailbox and the
// supervision, and the isolate's has the instance. The host sends messages in
// numbered flights, one at a time. When an instance crashes or ends, the isolate
// says which message was the last to begin, and the rest return to the mailbox.
// So do those that it had stashed, which the host keeps until they run again.
//
// A `term` numbers each instance, so that news of an old one is known as such.

import type {
  Crash,
  Exit,
  Inspection,
  LogFields,
  LogLevel,
  LogThreshold,
  Ref,
} from "../../actor/mod.ts";

import type { Versions } from "../values/classes.ts";

/** How to build an instance. */
export interface Start {
  readonly term: number;
  readonly self: Ref;
  readonly parent: Ref | undefined;
  readonly module: string;
  readonly export: string;
  readonly logLevel: LogThreshold;
  /** For a stop that begins inside, which the host hears of only when it is over. */
  readonly stopTimeoutMs: number | undefined;
}

/** What a host says about one actor. */
export interface Orders {
  start(start: Start): void;
  /** The answer to `loaded`. Only then is it known which classes these can hold. */
  build(args: readonly unknown[], env: Map<string, unknown> | null): void;
  /** The flight's last message has been sent. */
  flown(): void;
  /** The answer to `crashed`, if the instance is to go on. */
  resume(): void;
  /** Ends the instance in good order: at once, after its turn, or after what it has queued. */
  stop(exit: Exit, when: "now" | "turn" | "drained"): void;
  /** Ends the instance without `onStop`. As to `stop`, the answer is `left`. */
  kill(): void;
  /** The actor has ended for good. */
  remove(exit: Exit): void;
  /** The answer to `notice`. */
  release(): void;
  signal(from: Ref, exit: Exit): void;
  logLevel(level: LogThreshold): void;
}

/** What an isolate says about one actor. `begun` is the number of a message. */
export interface Reports {
  /** `messages` is undefined for a class with `onUnknown`. */
  loaded(
    messages: readonly string[] | undefined,
    trapsExits: boolean,
    classes: Versions,
  ): void;
  started(): void;
  stashed(seq: number): void;
  /** It is about to run again, or its turn has thrown. */
  unstashed(seq: number): void;
  /** The flight is over: all of it, or as far as `begun`. */
  landed(begun: number | undefined, inTime?: boolean): void;
  /**
   * The instance waits to hear what follows. `where` is "its module" if there is
   * none, and `closing` is its exit if it had asked to stop.
   */
  crashed(
    error: unknown,
    where: string,
    resumable: boolean,
    closing?: Exit,
  ): void;
  /** The instance is gone. */
  left(exit: Exit): void;
  /** A death notice waits until the messages that were sent before it have run. */
  notice(): void;
}

export const IN_MODULE = "its module";

/** What a host says to an isolate as a whole. */
export interface HostNotes {
  order(slot: number, order: keyof Orders, args: unknown[]): void;
  logLevel(level: LogThreshold): void;
  inspect(id: number, ref: Ref): void;
  /** A question of the node's observer. */
  consult(id: number, question: unknown[]): void;
  /** Its last actor has gone, or was killed. */
  close(): void;
}

/** What an isolate says to its host. */
export interface GuestNotes {
  /** With `begun`, the flight is over too. */
  report(
    slot: number,
    term: number,
    report: keyof Reports,
    args: unknown[],
    begun?: number,
  ): void;
  log(
    level: LogLevel,
    message: string,
    actor: string | undefined,
    fields: LogFields,
  ): void;
  deadLetter(
    code: string,
    reason: string,
    method: string,
    args: unknown[],
    recipient?: Ref,
    sender?: Ref,
  ): void;
  inspected(id: number, inspection: Inspection | undefined): void;
  consulted(id: number, answer: object): void;
  /** One of its actors has spawned a child, for the first time. */
  fertile(): void;
  /** A descendant has crashed. The host hears of its tenants' crashes in their reports. */
  crashed(crash: Crash): void;
  /** The direct tells have arrived, as far as `seq`. */
  arrived(seq: number): void;
  /** It cannot go on, or has been told to close. It has given up every tell that waited in it. */
  ending(error: unknown): void;
}

/** Calls the method that a note names, which must be one of `handlers`' own. */
export function dispatch(handlers: object, name: unknown, args: unknown): void {
  if (
    typeof name !== "string" || !Object.hasOwn(handlers, name) ||
    !Array.isArray(args)
  ) {
    throw new Error("it sent a malformed note");
  }
  (handlers as Record<string, (...args: unknown[]) => void>)[name](...args);
}
