import type { Cell } from "./cell.ts";
import {
  checkChoice,
  checkCount,
  checkKeys,
  checkMs,
  invalid,
} from "./check.ts";
import { describe } from "./errors.ts";
import type { Exit } from "./exit.ts";
import { restart } from "./lifecycle.ts";
import type { Ref } from "./ref/ref_types.ts";

/**
 * What follows a crash. `resume` keeps the instance and its state. `restart`
 * makes a new instance behind the same ref and mailbox. `stop` ends the actor,
 * and `escalate` then crashes its parent with the same error.
 */
export type Directive = "resume" | "restart" | "stop" | "escalate";

/** How an actor's crashes are dealt with. */
export interface SupervisionOptions {
  /** What follows a crash: `"restart"` by default, or a function of the error. */
  decide?: Directive | ((error: unknown) => Directive);
  /** The most restarts in any `withinMs`, after which it stops. 5 by default. */
  maxRestarts?: number;
  /** The sliding window of `maxRestarts`. 60,000 by default. */
  withinMs?: number;
  /** The pause before each restart. */
  backoff?: BackoffOptions;
}

/** A pause that grows with each restart in the window. */
export interface BackoffOptions {
  /** The first pause. 50 by default. */
  initialMs?: number;
  /** What each further restart multiplies it by. 2 by default. */
  factor?: number;
  /** The longest pause. 1,000 by default, or `initialMs` if that is more. */
  maxMs?: number;
  /** The share of the pause, from 0 to 1, that may be cut at random. 0 by default. */
  jitter?: number;
}

/** The argument of `onChildFailed`. */
export interface ChildFailure {
  /** The child. */
  readonly ref: Ref;
  /** What it threw. */
  readonly error: unknown;
  /** What follows. */
  readonly decision: Directive;
}

/** Decides an actor's fate: its own policy, or the supervisor or pool that it is in. */
export interface Overseer {
  /** What follows this exit. `resume` is for a crash of a started instance only. */
  judge(cell: Cell, exit: Exit): Directive;
  /** After `restart`: the instance is gone. Restart the actor, or stop it. */
  held(cell: Cell, exit: Exit): void;
  /** Takes a crash in place of `judge`, for one who must ask elsewhere what follows. */
  crashed?(error: unknown, where: string, resumable: boolean): void;
  /** An instance has finished starting. */
  started?(cell: Cell): void;
  /** The actor has ended for good. */
  buried?(cell: Cell, exit: Exit): void;
}

const DIRECTIVES: readonly Directive[] = [
  "resume",
  "restart",
  "stop",
  "escalate",
];

/** Counts events in a sliding window. */
export class Budget {
  #times: number[] = [];
  /** Where the window begins in `#times`. */
  #first = 0;

  constructor(readonly max: number, readonly withinMs: number) {}

  /** How many were in the window when last spent from. */
  get spent(): number {
    return this.#times.length - this.#first;
  }

  /** Counts one more, unless that would pass the limit. */
  spend(now: number): boolean {
    // Without a limit the count only feeds a back-off, which has long levelled off by 64.
    if (this.max === Infinity && this.spent > 64) this.#first++;
    while (now - this.#times[this.#first] >= this.withinMs) this.#first++;
    if (this.#first > this.spent) {
      this.#times = this.#times.slice(this.#first);
      this.#first = 0;
    }
    if (this.spent >= this.max) return false;
    this.#times.push(now);
    return true;
  }
}

/** The pause before attempt number `attempt`, from 1. `chance` is in [0, 1). */
export function backoffMs(
  options: BackoffOptions,
  attempt: number,
  chance: number,
): number {
  const { initialMs = 50, factor = 2, jitter = 0 } = options;
  const { maxMs = Math.max(1_000, initialMs) } = options;
  const grown = initialMs === 0 ? 0 : initialMs * factor ** (attempt - 1);
  return Math.min(grown, maxMs) * (1 - jitter * chance);
}

export function checkBackoff(action: string, options: BackoffOptions): void {
  const keys = ["initialMs", "factor", "maxMs", "jitter"];
  checkKeys(action, options, keys, "backoff");
  const { initialMs, maxMs, factor = 2, jitter = 0 } = options;
  checkMs(action, "backoff.initialMs", initialMs);
  checkMs(action, "backoff.maxMs", maxMs);
  if (!(typeof factor === "number" && factor >= 1)) {
    invalid(action, "backoff.factor", "1 or more", factor);
  }
  if (!(typeof jitter === "number" && jitter >= 0 && jitter <= 1)) {
    invalid(action, "backoff.jitter", "from 0 to 1", jitter);
  }
}

export function checkSupervision(
  action: string,
  options: SupervisionOptions,
): void {
  const keys = ["decide", "maxRestarts", "withinMs", "backoff"];
  checkKeys(action, options, keys, "supervision");
  const { decide, maxRestarts, withinMs, backoff } = options;
  if (typeof decide !== "function") {
    checkChoice(action, "supervision.decide", decide, DIRECTIVES);
  }
  checkCount(action, "supervision.maxRestarts", maxRestarts, 0);
  checkMs(action, "supervision.withinMs", withinMs);
  if (backoff !== undefined) checkBackoff(action, backoff);
}

/** One actor's own supervision. It deals with throws; any other exit is the end. */
export class Policy implements Overseer {
  readonly #options: SupervisionOptions;
  readonly #budget: Budget;

  constructor(options: SupervisionOptions) {
    const { maxRestarts = 5, withinMs = 60_000 } = options;
    this.#options = options;
    this.#budget = new Budget(maxRestarts, withinMs);
  }

  get options(): SupervisionOptions {
    return this.#options;
  }

  judge(cell: Cell, exit: Exit): Directive {
    if (exit.reason !== "crashed" || cell.closing?.exit === exit) return "stop";
    const directive = this.#decide(cell, exit.error);
    if (directive === "stop" || directive === "escalate") return directive;
    // An instance that failed to start has nothing to resume.
    if (directive === "resume" && cell.status !== "starting") return directive;
    if (cell.closing !== null && !hasWorkLeft(cell)) return "stop";
    const budget = this.#budget;
    if (budget.spend(cell.system.timers.now())) return "restart";
    cell.log.warn(
      `Used up its ${budget.max} restarts in ${budget.withinMs} ms. Raise supervision.maxRestarts to allow more`,
    );
    return "stop";
  }

  held(cell: Cell): void {
    const { backoff = {} } = this.#options;
    const chance = backoff.jitter ? cell.system.random.next() : 0;
    restart(cell, backoffMs(backoff, this.#budget.spent, chance));
  }

  #decide(cell: Cell, error: unknown): Directive {
    const { decide = "restart" } = this.#options;
    if (typeof decide !== "function") return decide;
    try {
      const directive = decide(error);
      checkChoice("supervise", "the result", directive ?? null, DIRECTIVES);
      return directive;
    } catch (thrown) {
      const message = `supervision.decide failed: ${describe(thrown)}`;
      cell.log.error(message, { error: thrown });
      return "escalate";
    }
  }
}

/** Whether an actor that was asked to stop has messages that a new instance would run. */
function hasWorkLeft({ closing, mailbox, status }: Cell): boolean {
  return closing!.drain && mailbox.size > 0 && status !== "starting";
}

/** Stands in until an actor with default supervision first crashes. */
const untroubled: Overseer = {
  judge: (cell, exit) =>
    exit.reason === "crashed"
      ? (cell.annex.overseer = new Policy({})).judge(cell, exit)
      : "stop",
  held: () => {},
};

export function overseerOf(cell: Cell): Overseer {
  return cell.extras?.overseer ?? untroubled;
}
