import {
  checkChoice,
  type Exit,
  type LogFields,
  type LogLevel,
  type PoolOptions,
  type Ref,
  type Watchable,
} from "../../actor/mod.ts";
import { type Expectation, expectation } from "./expectation.ts";
import type { Journal } from "./journal.ts";
import { refOf } from "./matcher.ts";
import type { Probe } from "./probe.ts";
import type { ArgsOf, MethodOf, ResultOf } from "./script.ts";

/** `t.expect`: what the actor under test, an `A`, has done so far. Its details are what `with` matches. */
export interface Expectations<A> {
  /** A `tell`, `send`, `ask` or `ctx.forward`, failed or not, to anyone and of any method by default. Its details are the arguments. */
  sent<B, M extends MethodOf<B>>(
    to?: Ref<B>,
    method?: M,
  ): Expectation<ArgsOf<B, M>>;
  /** An answer to an ask. */
  replied<M extends MethodOf<A>>(
    method: M,
  ): Expectation<[result: ResultOf<A, M>]>;
  /** A refusal, or another failure, of an ask. */
  rejected(method: MethodOf<A>): Expectation<[error: Error & { code: string }]>;
  /** A child or a pool. A child of a `real` class is a plain ref. */
  spawned<B>(
    Class: new (...args: never[]) => B,
  ): Expectation<
    [options: Partial<PoolOptions> & { args?: unknown[] }, child: Probe<B>]
  >;
  /** A call of a pool probe's `resize`. */
  resized(pool?: Ref): Expectation<[size: number]>;
  /** An actor on another node. */
  spawnedRemotely<B>(
    node: string,
    type: string,
  ): Expectation<
    [options: { name?: string; args?: unknown[] }, actor: Probe<B>]
  >;
  /** A call of `ctx.watch`. */
  watched(target?: Watchable): Expectation<[]>;
  /** A call of `ctx.unwatch`. */
  unwatched(target?: Watchable): Expectation<[]>;
  /** A call of `ctx.link`. */
  linked(target?: Watchable): Expectation<[]>;
  /** A call of `ctx.unlink`. */
  unlinked(target?: Watchable): Expectation<[]>;
  /** A call of a ref's `stop` or `kill`. */
  stopped(ref?: Ref): Expectation<[how: "stop" | "kill"]>;
  /** The end of an instance: a crash counts, though a restart follows. */
  exited(): Expectation<[exit: Exit]>;
  /** A call of `ctx.sendExit`. */
  signalled(to?: Ref): Expectation<[exit: Exit]>;
  /** An event that it published, to its own topic or to one from `t.topic`. */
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

export function expectationsOf<A>(journal: Journal): Expectations<A> {
  const of = (verb: string) => <Values extends unknown[]>(...keys: unknown[]) =>
    expectation<Values>(journal, { verb, keys: keys.map(refOf), values: [] });
  // With a misspelt choice, `never` would hold whatever happened.
  const oneOf =
    (verb: string, name: string, choices: string[]) =>
    <Values extends unknown[]>(choice?: string) => {
      checkChoice("make an expectation", name, choice, choices);
      return of(verb)<Values>(choice);
    };
  return {
    sent: of("sent"),
    replied: of("replied"),
    rejected: of("rejected"),
    spawned: of("spawned"),
    spawnedRemotely: of("spawnedRemotely"),
    resized: of("resized"),
    watched: of("watched"),
    unwatched: of("unwatched"),
    linked: of("linked"),
    unlinked: of("unlinked"),
    stopped: of("stopped"),
    exited: of("exited"),
    signalled: of("signalled"),
    published: of("published"),
    timer: oneOf("timer", "kind", ["after", "every"]),
    cron: of("cron"),
    logged: oneOf("logged", "level", ["debug", "info", "warn", "error"]),
  };
}
