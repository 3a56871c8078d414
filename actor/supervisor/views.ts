// What a supervisor shows of its children.

import type { Exit, ExitReason } from "../exit.ts";
import type { Ref } from "../ref/ref_types.ts";
import type { Restart } from "./child_spec.ts";

/**
 * Where a child is. A `waiting` one starts when its turn comes or its back-off
 * has passed. A `stopped` one is transient, and has finished.
 */
export type ChildStatus =
  | "waiting"
  | "starting"
  | "running"
  | "stopping"
  | "stopped"
  | "disabled";

/** A row of `listChildren`. */
export interface ChildInfo {
  /** The last segment of its path. */
  readonly name: string;
  /** Absent while there is no actor: before its first start, or when stopped or disabled. */
  readonly ref: Ref | undefined;
  /** Where it is. */
  readonly status: ChildStatus;
  /** When it comes back. */
  readonly restart: Restart;
  /** Whether its end can shut the supervisor down. */
  readonly significant: boolean;
  /** How often it has restarted behind this ref. */
  readonly restarts: number;
}

/** The argument of `onChildStarted`. */
export interface ChildStart {
  /** The child's name. */
  readonly name: string;
  /** The child. */
  readonly ref: Ref;
  /** How often it has restarted behind this ref. */
  readonly restarts: number;
}

/** The argument of `onChildExited`. */
export interface ChildExit {
  /** The child's name. */
  readonly name: string;
  /** The child. */
  readonly ref: Ref;
  /** How its instance ended. */
  readonly exit: Exit;
  /** Whether another instance is to follow. */
  readonly restarting: boolean;
}

/**
 * What a supervisor made of an exit: `restart` the child by the strategy, let it
 * `stop`, `give-up` and fail, or `shut-down` since the child was significant.
 */
export type SupervisorDecision = "restart" | "stop" | "give-up" | "shut-down";

/** An entry of a supervisor's `history`. */
export interface SupervisorEvent {
  /** When, in milliseconds since the Unix epoch. */
  readonly time: number;
  /** The name of the child that ended. */
  readonly child: string;
  /** Why it ended. */
  readonly reason: ExitReason;
  /** The message of what it threw, if it did. */
  readonly error: string | undefined;
  /** What followed. */
  readonly decision: SupervisorDecision;
}
