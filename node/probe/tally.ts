import type { Cell, System } from "../../actor/mod.ts";
import { walk } from "./walk.ts";

/** The most classes, codes and entity types that get a label of their own. */
const MAX_LABELS = 100;
const OTHER = "(other)";

/** Actors and their backlogs, by class. */
export interface Tally {
  readonly actors: [string, number][];
  readonly backlogs: [string, number][];
  readonly longestTurnMs: number;
}

/** Counts the actors below `tops`. */
export async function tally(
  system: System,
  tops: readonly Cell[],
): Promise<Tally> {
  const now = system.clock.now();
  const [actors, backlogs] = [new Map(), new Map()];
  let oldestTurn = now;
  for (const top of tops) {
    await walk(top, ({ behaviour: { name }, mailbox, turn }) => {
      add(actors, name, 1);
      add(backlogs, name, mailbox.size);
      if (turn !== null) oldestTurn = Math.min(oldestTurn, turn.since);
      return true;
    });
  }
  return {
    actors: [...actors],
    backlogs: [...backlogs],
    longestTurnMs: now - oldestTurn,
  };
}

/** Sums by label, with those past the limit under one. */
export function bounded(pairs: Iterable<[string, number]>): [string, number][] {
  const sums = new Map<string, number>();
  for (const [label, amount] of pairs) add(sums, label, amount);
  return [...sums];
}

function add(sums: Map<string, number>, label: string, amount: number): void {
  const key = sums.has(label) || sums.size < MAX_LABELS ? label : OTHER;
  sums.set(key, (sums.get(key) ?? 0) + amount);
}
