import { type Meter, STATUSES } from "../../actor/mod.ts";
import type { Isolate } from "../../transport/mod.ts";
import { askInside } from "./inside.ts";
import { Query } from "./query.ts";
import { type Rank, rank, type Ranking, type Row, SORTS } from "./ranking.ts";
import type { Subject } from "./subject.ts";
import { cellAt } from "./walk.ts";

const ACTION = "list actors";
const DEFAULT_LIMIT = 100;
const MAX_LIMIT = 1_000;
const MAX_SEARCH_LENGTH = 256;
const STATES = ["", ...new Set(Object.values(STATUSES))];

export interface Listing {
  readonly total: number;
  readonly matches: number;
  readonly actors: (Row & { readonly isolate?: string })[];
  readonly next: string | null;
  /** The isolates that did not answer, and whose actors are missing. */
  readonly silent: string[];
}

/** Among equal scores, the node's own actors come first, and then each isolate's. */
interface Position extends Rank {
  /** The number of the isolate, or 0. */
  readonly thread: number;
}

/** One page of a node's actors, with those that isolated actors have spawned. */
export async function listActors(
  { system, isolates }: Subject,
  meter: Meter,
  given: unknown,
): Promise<Listing> {
  const keys = ["sort", "q", "status", "parent", "limit", "cursor"];
  const query = new Query(ACTION, given, keys);
  const limit = query.count("limit", 1, MAX_LIMIT, DEFAULT_LIMIT);
  const parent = query.text("parent", "/");
  const cursor = cursorOf(query);
  const terms = {
    sort: query.choice("sort", SORTS, "age"),
    status: query.choice("status", STATES, ""),
    q: query.text("q", ""),
    deep: !query.has("parent"),
    size: limit + 1,
  };
  if (terms.q.length > MAX_SEARCH_LENGTH) {
    query.invalid("q", `up to ${MAX_SEARCH_LENGTH} characters`);
  }

  const fertile = isolates?.fertile() ?? [];
  const home = fertile.find((isolate) => isolate.covers(parent));
  const tops = home ? [] : [await cellAt(system, parent, ACTION)];
  const consult = async (isolate: Isolate) => {
    const after = reach(cursor, isolate.number);
    const mine = isolate === home ? parent : undefined;
    const asked = askInside(isolate, "rank", { ...terms, after }, mine);
    // One isolate's fault must not hide the rest of the node.
    return { isolate, answer: await (mine ? asked : asked.catch(() => {})) };
  };
  const [own, ...others] = await Promise.all([
    rank(tops, meter, { ...terms, after: reach(cursor, 0) }),
    ...fertile.map(consult),
  ]);

  const hasChildren = ({ path }: Row) =>
    others.some(({ isolate, answer }) =>
      answer ? answer.parents.includes(path) : isolate.covers(path)
    );
  for (const entry of own.best) {
    if (hasChildren(entry.row)) Object.assign(entry.row, { hasChildren: true });
  }
  const entries = entriesOf(own.best);
  let total = system.vitals.spawned - system.vitals.ended;
  let { matches } = own;
  const silent: string[] = [];
  for (const { isolate, answer } of others) {
    if (!answer) silent.push(isolate.name);
    else {
      // A false rank would spoil the cursor, or push the node's own actors off a listing by age.
      const best = answer.best.filter(({ score, tie }) =>
        Number.isSafeInteger(tie) && (score === 0 || terms.sort !== "age")
      );
      entries.push(...entriesOf(best, isolate));
      total += answer.total;
      matches += answer.matches;
    }
  }
  entries.sort((a, b) =>
    b.score - a.score || a.thread - b.thread || b.tie - a.tie
  );
  const last = entries.length > limit && entries[limit - 1];
  return {
    total,
    matches,
    actors: entries.slice(0, limit).map(({ row }) => row),
    next: last ? `${last.score}_${last.thread}_${last.tie}` : null,
    silent,
  };
}

function entriesOf(
  best: Ranking["best"],
  isolate?: Isolate,
): (Position & { row: Listing["actors"][number] })[] {
  if (isolate === undefined) return best.map((it) => ({ ...it, thread: 0 }));
  return best
    // It may speak only of its own. A path that was cut short leads nowhere.
    .filter(({ row }) => row.path.startsWith("…") || isolate.begot(row.path))
    .map(({ row, ...rank }) => ({
      ...rank,
      thread: isolate.number,
      row: { ...row, isolate: isolate.name },
    }));
}

/** How far the pages before `cursor` reached among the actors of one thread. */
function reach(cursor: Position, thread: number): Rank {
  const { score, tie } = cursor;
  if (thread === cursor.thread) return { score, tie };
  return { score, tie: thread > cursor.thread ? Infinity : -Infinity };
}

function cursorOf(query: Query): Position {
  if (!query.has("cursor")) return { score: Infinity, thread: 0, tie: 0 };
  const [score, thread, tie, ...rest] = query.text("cursor").split("_")
    .map(Number);
  const whole = [thread, tie].every(Number.isSafeInteger);
  return Number.isFinite(score) && whole && rest.length === 0
    ? { score, thread, tie }
    : query.invalid("cursor", 'the "next" of a page');
}
