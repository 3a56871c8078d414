// The best of one thread's actors. A listing joins those of a node and its isolates.

import { type Cell, type Meter, STATUSES } from "../../actor/mod.ts";
import { searchOf } from "./search.ts";
import { pathOf, walk } from "./walk.ts";

/** One row of a listing. */
export interface Row {
  readonly id: number;
  readonly path: string;
  readonly class: string;
  readonly status: string;
  readonly method: string | undefined;
  readonly turnMs: number | undefined;
  readonly backlog: number;
  readonly restarts: number;
  readonly rate: number;
  readonly busy: number;
  readonly hasChildren: boolean;
}

const SCORES = {
  age: () => 0,
  backlog: (cell: Cell) => cell.mailbox.size,
  rate: (cell: Cell, meter: Meter) => meter.rate(cell),
  busy: (cell: Cell, meter: Meter) => meter.busy(cell),
  restarts: (cell: Cell) => cell.extras?.restarts ?? 0,
};
export const SORTS = Object.keys(SCORES) as (keyof typeof SCORES)[];

/** The highest `score` comes first and, among equals, the highest `tie`. */
export interface Rank {
  readonly score: number;
  readonly tie: number;
}

export interface Terms {
  readonly sort: keyof typeof SCORES;
  readonly q: string;
  readonly status: string;
  /** Whether to go below the children. */
  readonly deep: boolean;
  readonly size: number;
  /** Only those that this outranks are given. */
  readonly after: Rank;
}

export interface Ranking {
  readonly matches: number;
  readonly best: (Rank & { readonly row: Row })[];
}

function outranks(score: number, tie: number, other: Rank): boolean {
  return score > other.score || (score === other.score && tie > other.tie);
}

/** The best `size` of all that it is offered, in memory for twice as many. */
class Podium {
  #entries: (Rank & { cell: Cell })[] = [];
  #bar: Rank = { score: -Infinity, tie: 0 };

  constructor(readonly size: number) {}

  offer(score: number, tie: number, cell: Cell): void {
    if (!outranks(score, tie, this.#bar)) return;
    if (this.#entries.push({ score, tie, cell }) < 2 * this.size) return;
    this.#bar = this.winners().at(-1)!;
  }

  winners(): (Rank & { cell: Cell })[] {
    this.#entries.sort((a, b) => b.score - a.score || b.tie - a.tie);
    return this.#entries = this.#entries.slice(0, this.size);
  }
}

/** Ranks the actors below `tops`. */
export async function rank(
  tops: readonly Cell[],
  meter: Meter,
  { sort, q, status, deep, size, after }: Terms,
): Promise<Ranking> {
  const scoreOf = SCORES[sort];
  // By age all score alike, and the oldest wins. Otherwise the newest does among equals,
  // since a walk meets it first and the rest are then quick to refuse.
  const sign = sort === "age" ? -1 : 1;
  const podium = new Podium(size);
  let matches = 0;
  for (const top of tops) {
    const found = searchOf(q, top);
    await walk(top, (cell, depth) => {
      if (found !== undefined && !found(cell, depth)) return deep;
      if (status !== "" && STATUSES[cell.status] !== status) return deep;
      matches++;
      const [score, tie] = [scoreOf(cell, meter), sign * cell.id];
      // The actor of the cursor itself was on the page before.
      if (!outranks(score, tie + 1, after)) podium.offer(score, tie, cell);
      return deep;
    });
  }
  const best = podium.winners()
    .map(({ cell, ...rank }) => ({ ...rank, row: rowOf(cell, meter) }));
  return { matches, best };
}

export function rowOf(cell: Cell, meter: Meter): Row {
  const { turn, system } = cell;
  return {
    id: cell.id,
    path: pathOf(cell),
    class: cell.behaviour.name,
    status: STATUSES[cell.status],
    method: cell.envelope?.method,
    turnMs: turn ? Math.round(system.clock.now() - turn.since) : undefined,
    backlog: cell.mailbox.size,
    restarts: cell.extras?.restarts ?? 0,
    rate: meter.rate(cell),
    busy: meter.busy(cell),
    hasChildren: cell.lastChild !== null,
  };
}
