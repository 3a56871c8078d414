// Whom an actor is bound to, for the observer. An isolate works this out for its own actors.

import type { Cell } from "./cell.ts";
import type { Target } from "./ref/target.ts";

/** The most links, watches and waits that are named. */
export const MAX_TIES = 100;

/** An address as text, which unlike a ref gives no right to send. */
export interface Place {
  readonly node: string;
  readonly path: string;
}

export interface Ties {
  /** The age of its open turn. */
  readonly turnMs: number | undefined;
  readonly stashed: number;
  readonly links: Place[];
  readonly watches: Place[];
  readonly waitsFor: (Place & { method: string })[];
}

export function tiesOf(cell: Cell, placeOf: (target: Target) => Place): Ties {
  const { life, turn, system } = cell;
  const monitored = (kind: "links" | "watches") =>
    Iterator.from(life?.monitored(kind) ?? []).take(MAX_TIES).map(placeOf)
      .toArray();
  return {
    turnMs: turn ? Math.round(system.clock.now() - turn.since) : undefined,
    stashed: life?.stashed ?? 0,
    links: monitored("links"),
    watches: monitored("watches"),
    waitsFor: waitsOf(cell).take(MAX_TIES)
      .map(([target, method]) => ({ ...placeOf(target), method })).toArray(),
  };
}

/** A turn records only its calls within the node, so those to others are found among the deadlines. */
function* waitsOf(cell: Cell): Generator<readonly [Target, method: string]> {
  const stopping = cell.status === "stopping";
  if (cell.turn === null && !stopping) return;
  for (const { caller, holder, target, method } of cell.system.calls()) {
    if (caller === cell) yield [holder ?? target, method];
  }
  if (stopping) yield* cell.children().map((child) => [child, "stop"] as const);
}
