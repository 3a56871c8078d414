import { type LogLevel, RANK } from "../../actor/mod.ts";
import type { NodeVigil } from "./node_vigil.ts";
import { Query } from "./query.ts";
import type { Ring } from "./ring.ts";
import type { Veil } from "./veil.ts";

const LEVELS: readonly LogLevel[] = ["debug", "info", "warn", "error"];
const KEYS = ["q", "limit", "cursor"];
const DEFAULT_LIMIT = 100;

export function readLogs(vigil: NodeVigil, veil: Veil, given: unknown): object {
  const query = new Query("read the log", given, ["level", ...KEYS]);
  const least = RANK[query.choice("level", LEVELS, "debug")];
  return read(vigil, vigil.logs, query, (record, has) => {
    const { time, level, actor, fields } = record;
    if (RANK[level] < least) return undefined;
    const message = veil.text(record.message);
    if (!has(message, actor)) return undefined;
    return () => ({ time, level, actor, message, fields: veil.value(fields) });
  });
}

export function readDeadLetters(
  vigil: NodeVigil,
  veil: Veil,
  given: unknown,
): object {
  const query = new Query("read dead letters", given, KEYS);
  return read(vigil, vigil.losses, query, (loss, has) => {
    const reason = veil.text(loss.reason);
    if (!has(reason, loss.code, loss.sender?.path)) return undefined;
    return () => ({ ...loss, reason });
  });
}

/**
 * The newest entries that match, oldest first. `select` gives the way to
 * present one that does. It searches what is shown, or a search would tell
 * what is hidden.
 */
function read<T>(
  { id }: NodeVigil,
  ring: Ring<T>,
  query: Query,
  select: (
    item: T,
    has: (...texts: (string | undefined)[]) => boolean,
  ) => (() => object) | undefined,
): object {
  const q = query.text("q", "").toLowerCase();
  const limit = query.count("limit", 1, ring.capacity, DEFAULT_LIMIT);
  const [, of, seq] = /^(\w+)_(\d+)$/.exec(query.text("cursor", `${id}_0`)) ??
    query.invalid("cursor", 'the "next" of an answer');
  const after = of === id ? Number(seq) : 0;
  const has = (...texts: (string | undefined)[]) =>
    texts.some((text) => text?.toLowerCase().includes(q));
  const entries: object[] = [];
  let skipped = Math.max(0, ring.count - ring.capacity - after);
  for (const [seq, item] of ring.newest(after)) {
    const present = select(item, has);
    if (present === undefined) continue;
    if (entries.length < limit) entries.push({ seq, ...present() });
    else skipped++;
  }
  return { entries: entries.reverse(), skipped, next: `${id}_${ring.count}` };
}
