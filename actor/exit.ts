import { invalid } from "./check.ts";
import type { Ref } from "./ref/ref_types.ts";

/** Why an actor ended. The set is open, and `ctx.stop` takes reasons of your own. */
export type ExitReason =
  | "normal"
  | "shutdown"
  | "crashed"
  | "killed"
  | "linked"
  | "no-actor"
  | "stale-ref"
  | "unreachable"
  | (string & Record<never, never>);

/** How an actor ended. */
export interface Exit {
  /** Why. All but `"normal"` and `"shutdown"` are failures. */
  readonly reason: ExitReason;
  /** What was thrown, if the exit goes back to a throw. */
  readonly error?: unknown;
  /** Details given to `ctx.stop` or `ctx.sendExit`. */
  readonly data?: unknown;
  /** For `"linked"`: the actor whose exit began it, and that exit. */
  readonly origin?: ExitNotice;
}

/** An actor and its exit: the argument of `onTerminated` and `onExit`. */
export interface ExitNotice {
  /** The ref that was watched or linked, or that sent the signal. */
  readonly ref: Ref;
  /** How it ended, or what it signalled. */
  readonly exit: Exit;
}

export const NORMAL: Exit = Object.freeze({ reason: "normal" });
export const SHUTDOWN: Exit = Object.freeze({ reason: "shutdown" });
export const KILLED: Exit = Object.freeze({ reason: "killed" });

export function isFailure({ reason }: Exit): boolean {
  return reason !== "normal" && reason !== "shutdown";
}

export function checkExit(action: string, exit: Exit): void {
  if (typeof exit?.reason === "string") return;
  invalid(action, "exit", 'an object such as { reason: "done" }', exit);
}
