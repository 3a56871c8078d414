import type {
  Exit,
  LogFields,
  LogLevel,
  Ref,
  SpawnOptions,
  Watchable,
} from "../../actor/mod.ts";
import { type Expectation, expectation } from "./expectation.ts";
import type { Entry } from "./journal.ts";
import type { ArgsOf, MethodOf, Probe, ResultOf } from "./probe.ts";

/** `t.expect`: what the actor under test, an `A`, has done so far. Its details are what `with` matches. */
export interface Expectations<A> {
  /** A `tell`, `send` or `ask`, failed or not. Its details are the arguments. */
  sent<B, M extends MethodOf<B>>(
    to: Ref<B>,
    method: M,
  ): Expectation<ArgsOf<B, M>>;
  /** An answer to an ask. */
  replied<M extends MethodOf<A>>(
    method: M,
  ): Expectation<[result: ResultOf<A, M>]>;
  /** A refusal, or another failure, of an ask. */
  rejected(method: MethodOf<A>): Expectation<[error: Error & { code: string }]>;
  /** A child or a pool. */
  spawned<B>(
    Class: new (...args: never[]) => B,
  ): Expectation<
    [options: SpawnOptions & { args?: unknown[] }, child: Probe<B>]
  >;
  /** An actor on another node. */
  spawnedRemotely<B>(
    node: string,
    type: string,
  ): Expectation<
    [options: { name?: string; args?: unknown[] }, actor: Probe<B>]
  >;
  /** A call of `ctx.watch`. */
  watched(target?: Watchable): Expectation<[]>;
  /** A call of `ctx.link`. */
  linked(target?: Watchable): Expectation<[]>;
  /** The end of an instance: a crash counts, though a restart follows. */
  exited(): Expectation<[exit: Exit]>;
  /** A call of `ctx.sendExit`. */
  signalled(to?: Ref): Expectation<[exit: Exit]>;
  /** An event published to a topic that it opened. */
  published<T>(topic: string): Expectation<[event: T]>;
  /** A call of `ctx.after` or `ctx.every`. */
  timer(kind?: "after" | "every"): Expectation<[ms: number]>;
  /** A cron job that was added. */
  cron(
    name?: string,
  ): Expectation<[job: { pattern: string; timeZone?: string }]>;
  /** A log record of its own. */
  logged(level?: LogLevel): Expectation<[message: string, fields: LogFields]>;
}

export function expectationsOf<A>(entries: readonly Entry[]): Expectations<A> {
  const of = (verb: string) => <Values extends unknown[]>(...keys: unknown[]) =>
    expectation<Values>(entries, { verb, keys, values: [] });
  return {
    sent: of("sent"),
    replied: of("replied"),
    rejected: of("rejected"),
    spawned: of("spawned"),
    spawnedRemotely: of("spawnedRemotely"),
    watched: of("watched"),
    linked: of("linked"),
    exited: of("exited"),
    signalled: of("signalled"),
    published: of("published"),
    timer: of("timer"),
    cron: of("cron"),
    logged: of("logged"),
  };
}
