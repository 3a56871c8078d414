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

/** How many entries, and messages received by probes, a test may have. */
const MAX_KEPT = 100_000;

/** What the actor has done, and what is planned to go wrong. */
export class Journal {
  readonly #entries: Entry[] = [];
  readonly #plans = new Map<Operation, Required<FailOptions>>();
  #kept = 0;
  #complaint: Error | undefined;

  record(verb: string, keys: unknown[], values: readonly unknown[] = []): void {
    if (this.makeRoom()) this.#entries.push({ verb, keys, values });
  }

  /** Counts one more thing to keep, and returns whether it is within the limit. */
  makeRoom(): boolean {
    return ++this.#kept <= MAX_KEPT;
  }

  /** All that has happened. It throws if that cannot be trusted. */
  read(): readonly Entry[] {
    this.raise();
    if (this.#kept <= MAX_KEPT) return this.#entries;
    throw new Error(
      `Cannot tell what happened: the record is full at ${MAX_KEPT} entries. Test a shorter run`,
    );
  }

  /** Notes a fault that has no caller to throw to. The first is kept for `raise`. */
  complain(message: string, cause?: unknown): void {
    this.#complaint ??= new Error(
      message,
      cause === undefined ? {} : { cause },
    );
  }

  /** Throws the waiting complaint, once. */
  raise(): void {
    const complaint = this.#complaint;
    this.#complaint = undefined;
    if (complaint) throw complaint;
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
