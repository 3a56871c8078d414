import {
  ActorError,
  checkChoice,
  checkCount,
  checkKeys,
} from "../../actor/mod.ts";

/** Something that the actor did. `keys` say what kind of thing, and `values` are its details. */
export interface Entry {
  readonly verb: string;
  readonly keys: readonly unknown[];
  readonly values: readonly unknown[];
}

/** What {@linkcode ActorTest.fail} can make fail. */
export type Operation =
  | "tell"
  | "send"
  | "ask"
  | "spawn"
  | "remoteSpawn"
  | "watch"
  | "link"
  | "publish"
  | "timer"
  | "cron";

const OPERATIONS: readonly Operation[] = [
  "tell",
  "send",
  "ask",
  "spawn",
  "remoteSpawn",
  "watch",
  "link",
  "publish",
  "timer",
  "cron",
];

/** Options for {@linkcode ActorTest.fail}. */
export interface FailOptions {
  /** How many calls succeed first. 0 by default. */
  after?: number;
  /** How many then fail. All by default. */
  times?: number;
  /** What they fail with. By default an `ActorError` with the code `unreachable`. */
  error?: unknown;
}

/** What the actor has done, and what is planned to go wrong. */
export class Journal {
  readonly entries: Entry[] = [];
  readonly #plans = new Map<Operation, Required<FailOptions>>();

  record(verb: string, keys: unknown[], values: readonly unknown[] = []): void {
    this.entries.push({ verb, keys, values });
  }

  plan(operation: Operation, options: FailOptions): void {
    const action = "plan a failure";
    checkChoice(action, "operation", operation ?? null, OPERATIONS);
    checkKeys(action, options, ["after", "times", "error"]);
    checkCount(action, "after", options.after, 0);
    checkCount(action, "times", options.times, 0);
    const {
      after = 0,
      times = Infinity,
      error = new ActorError(`Cannot ${operation}: the test makes it fail`, {
        code: "unreachable",
        safeToRetry: true,
      }),
    } = options;
    this.#plans.set(operation, { after, times, error });
  }

  /** Counts a call of `operation`, and throws if it is to fail. */
  attempt(operation: Operation): void {
    const plan = this.#plans.get(operation);
    if (plan && plan.after-- <= 0 && plan.times-- > 0) throw plan.error;
  }
}
