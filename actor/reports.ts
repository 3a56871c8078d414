// What the runtime says about actors that crash or will not stop.

import type { Cell } from "./cell.ts";
import { waitsOf } from "./ref/deadlock.ts";
import { describe } from "./errors.ts";
import type { ChildFailure, Directive } from "./supervision.ts";

const WHAT_FOLLOWS: Record<Directive, string> = {
  resume: "It resumes",
  restart: "It restarts",
  stop: "It stops",
  escalate: "It stops, and its parent takes the error",
};

/** The most actors that one report names. */
const MAX_LISTED = 20;

/** Logs a crash, and queues the parent's `onChildFailed`. */
export function reportCrash(
  cell: Cell,
  error: unknown,
  where: string,
  decision: Directive,
): void {
  cell.system.vitals.crashed(cell, error, where, decision);
  cell.log.error(
    `Crashed in ${where}: ${describe(error)}. ${WHAT_FOLLOWS[decision]}`,
    { error },
  );
  const failure: ChildFailure = { ref: cell.ref, error, decision };
  cell.parent?.life?.queueHook("onChildFailed", failure);
}

/** An actor that has not finished its work. */
export interface Straggler {
  readonly path: string;
  /** The method that it is in, or else its status. */
  readonly method: string;
  readonly backlog: number;
  /** The paths of the local actors that it has asked. */
  readonly waitsFor: string[];
}

/** The actors from `top` down that are in a turn or have messages waiting. */
export function stragglers(top: Cell): Straggler[] {
  const found: Straggler[] = [];
  for (const cells = [top]; cells.length > 0 && found.length < MAX_LISTED;) {
    const cell = cells.pop()!;
    for (const child of cell.children()) cells.push(child);
    if (cell.envelope === null && cell.mailbox.size === 0) continue;
    const asks = [...waitsOf(cell)].filter(({ call }) => call);
    found.push({
      path: cell.path,
      method: cell.activity,
      backlog: cell.mailbox.size,
      waitsFor: asks.slice(0, MAX_LISTED).map(({ to }) => to.path),
    });
  }
  return found;
}

export function describeStraggler(straggler: Straggler): string {
  const { path, method, backlog, waitsFor } = straggler;
  const asks = waitsFor.length ? `, waiting for ${waitsFor.join(", ")}` : "";
  return `${path} in ${method} with ${backlog} queued${asks}`;
}

export function reportOverdue(cell: Cell, timeoutMs: number): void {
  const stuck = stragglers(cell);
  cell.log.error(
    `Did not stop in ${timeoutMs} ms. Killing ${
      stuck.map(describeStraggler).join("; ") || "what is left"
    }`,
    { stuck },
  );
}
