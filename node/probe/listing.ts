import {
  type Cell,
  type Meter,
  STATUSES,
  type System,
} from "../../actor/mod.ts";
import { Query } from "./query.ts";
import { cellAt, nameOf, pathOf, walk } from "./walk.ts";

const ACTION = "list actors";
const DEFAULT_LIMIT = 100;
const MAX_LIMIT = 1_000;
const MAX_SEARCH_LENGTH = 256;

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

export interface Listing {
  readonly total: number;
  readonly matches: number;
  readonly actors: Row[];
  readonly next: string | null;
}

/** The highest score comes first and, among equals, the newest actor, which a walk meets first. */
const SCORES = {
  age: (cell: Cell) => -cell.id,
  backlog: (cell: Cell) => cell.mailbox.size,
  rate: (cell: Cell, meter: Meter) => meter.rate(cell),
  busy: (cell: Cell, meter: Meter) => meter.busy(cell),
  restarts: (cell: Cell) => cell.extras?.restarts ?? 0,
};
const SORTS = Object.keys(SCORES) as (keyof typeof SCORES)[];
const STATES = ["", ...new Set(Object.values(STATUSES))];

interface Rank {
  readonly score: number;
  readonly id: number;
}

function outranks(score: number, id: number, other: Rank): boolean {
  return score > other.score || (score === other.score && id > other.id);
}

/** The best `size` of all that it is offered, in memory for twice as many. */
class Podium {
  #entries: (Rank & { cell: Cell })[] = [];
  #bar: Rank = { score: -Infinity, id: 0 };

  constructor(readonly size: number) {}

  offer(score: number, cell: Cell): void {
    const { id } = cell;
    if (!outranks(score, id, this.#bar)) return;
    if (this.#entries.push({ score, id, cell }) < 2 * this.size) return;
    this.#bar = this.winners().at(-1)!;
  }

  winners(): (Rank & { cell: Cell })[] {
    this.#entries.sort((a, b) => b.score - a.score || b.id - a.id);
    return this.#entries = this.#entries.slice(0, this.size);
  }
}

/** One page of a node's actors. */
export async function listActors(
  system: System,
  meter: Meter,
  given: unknown,
): Promise<Listing> {
  const keys = ["sort", "q", "status", "parent", "limit", "cursor"];
  const query = new Query(ACTION, given, keys);
  const scoreOf = SCORES[query.choice("sort", SORTS, "age")];
  const status = query.choice("status", STATES, "");
  const limit = query.count("limit", 1, MAX_LIMIT, DEFAULT_LIMIT);
  const after = cursorOf(query);
  const deep = !query.has("parent");
  const top = await cellAt(system, query.text("parent", "/"), ACTION);
  const found = searchOf(query, top);

  const podium = new Podium(limit + 1);
  let matches = 0;
  await walk(top, (cell, depth) => {
    if (found !== undefined && !found(cell, depth)) return deep;
    if (status !== "" && STATUSES[cell.status] !== status) return deep;
    matches++;
    const score = scoreOf(cell, meter);
    // The actor of the cursor itself was on the page before.
    if (!outranks(score, cell.id + 1, after)) podium.offer(score, cell);
    return deep;
  });
  const winners = podium.winners();
  const last = winners.length > limit && winners[limit - 1];
  return {
    total: system.vitals.spawned - system.vitals.ended,
    matches,
    actors: winners.slice(0, limit).map(({ cell }) => rowOf(cell, meter)),
    next: last ? `${last.score}_${last.id}` : null,
  };
}

function cursorOf(query: Query): Rank {
  if (!query.has("cursor")) return { score: Infinity, id: 0 };
  const [score, id, ...rest] = query.text("cursor").split("_").map(Number);
  return Number.isFinite(score) && Number.isSafeInteger(id) && !rest.length
    ? { score, id }
    : query.invalid("cursor", 'the "next" of a page');
}

type Search = (cell: Cell, depth: number) => boolean;

function searchOf(query: Query, top: Cell): Search | undefined {
  const q = query.text("q", "");
  if (q === "") return undefined;
  if (q.length > MAX_SEARCH_LENGTH) {
    query.invalid("q", `up to ${MAX_SEARCH_LENGTH} characters`);
  }
  const asGiven = searchFor(q.toLowerCase(), top);
  // An entity's path has its key encoded. "$" is left, as it begins each generated name.
  const key = q.toWellFormed().replace(/[^/$]+/g, encodeURIComponent);
  if (key === q) return asGiven;
  const asKey = searchFor(key.toLowerCase(), top);
  // Each must see every actor, to know the path above the next.
  return (cell, depth) => +asGiven(cell, depth) + +asKey(cell, depth) > 0;
}

/** Tests each actor of a walk for `q` in its path or class, without building the path. */
function searchFor(q: string, top: Cell): Search {
  // By depth: true if the parent's path has `q`, and else as much of its end as a match could begin in.
  const endOf = (path: string) => path.includes(q) || path.slice(-q.length);
  const above = [endOf(top.parent ? `${pathOf(top).toLowerCase()}/` : "/")];
  const fitsUnnamed = /(\$\d*|^\d+)\/?$/.test(q);
  const classes = new Map<object, boolean>();
  return (cell, depth) => {
    const before = above[depth];
    const { behaviour } = cell;
    if (before === true) return above[depth + 1] = true;
    if (cell.name !== null || fitsUnnamed || cell.lastChild !== null) {
      const path = before + nameOf(cell).toLowerCase();
      if (cell.lastChild !== null) above[depth + 1] = endOf(`${path}/`);
      if (path.includes(q)) return true;
    }
    let fits = classes.get(behaviour);
    if (fits === undefined) {
      classes.set(behaviour, fits = behaviour.name.toLowerCase().includes(q));
    }
    return fits;
  };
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
