import type { Cell } from "./cell.ts";
import { describe } from "./errors.ts";
import { readProperty } from "./log/plain.ts";
import type { Directive } from "./supervision.ts";

const MAX_CRASHES = 100;
/** So that one actor in a loop of crashes does not push all others out. */
const MAX_CRASHES_EACH = 5;
export const MAX_CRASH_TEXT = 8_192;
const MAX_CAUSES = 3;

/** A crash as text, which keeps neither the actor nor the error alive. */
export interface Crash {
  readonly time: number;
  readonly path: string;
  readonly method: string;
  readonly decision: Directive;
  readonly message: string;
  readonly stack: string;
}

/** What a node counts whether or not anyone looks. No message adds to any of it. */
export class Vitals {
  spawned = 0;
  ended = 0;
  restarts = 0;
  crashes = 0;
  /** By code. */
  readonly deadLetters: Map<string, number> = new Map();
  /** Newest first. */
  readonly recentCrashes: Crash[] = [];
  /** Takes each crash in place of {@linkcode record}, as an isolate does for its host. */
  divert: ((crash: Crash) => void) | undefined;

  crashed(
    cell: Cell,
    error: unknown,
    method: string,
    decision: Directive,
  ): void {
    const crash = {
      time: cell.system.clock.wallTime(),
      path: cell.path,
      method,
      decision,
      message: describe(error).slice(0, MAX_CRASH_TEXT),
      stack: stackOf(error).slice(0, MAX_CRASH_TEXT),
    };
    if (this.divert) this.divert(crash);
    else this.record(crash);
  }

  record(crash: Crash): void {
    const recent = this.recentCrashes;
    this.crashes++;
    recent.unshift(crash);
    const excess = recent.filter(({ path }) => path === crash.path)
      .at(MAX_CRASHES_EACH);
    if (excess !== undefined) recent.splice(recent.indexOf(excess), 1);
    if (recent.length > MAX_CRASHES) recent.pop();
  }

  lost(code: string): void {
    this.deadLetters.set(code, (this.deadLetters.get(code) ?? 0) + 1);
  }
}

function stackOf(error: unknown): string {
  const stacks: string[] = [];
  while (typeof error === "object" && error && stacks.length <= MAX_CAUSES) {
    const stack = readProperty(error, "stack");
    if (typeof stack !== "string") break;
    stacks.push(stack);
    error = readProperty(error, "cause");
  }
  return stacks.join("\nCaused by: ");
}
