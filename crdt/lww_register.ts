import { BuiltIn, placeOf } from "./built_in.ts";
import type { ReplicaOptions } from "./crdt.ts";
import { byDot, type Entry, isCount, type Shape } from "./state.ts";
import { isEncoded } from "./values.ts";

/** A timestamp further ahead than this is not followed, or one bad clock would drag all the others along. */
const MAX_AHEAD_MS = 60_000;

/** A hybrid timestamp, and the value. `tick` orders writes while `time` stands still. */
type Write = readonly [time: number, tick: number, text: string];

export const LWW_REGISTER: Shape = {
  typeName: "LWWRegister",
  depth: 0,
  isData: ([time, tick, text, ...rest]) =>
    isCount(time) && isCount(tick) && isEncoded(text) && rest.length === 0,
  counts: false,
  condense: winnerOf,
};

/**
 * A replicated value of which the last write wins. A write replaces those that
 * its replica has seen. Concurrent ones are ordered by a hybrid clock, and then
 * by replica id.
 */
export class LWWRegister<T = unknown> extends BuiltIn<T | undefined> {
  /** Names the type between nodes. */
  static readonly typeName: string = LWW_REGISTER.typeName;

  /** Starts as `undefined`, and needs `options.now`. No other replica, past or present, may have the same `replicaId`. */
  constructor(replicaId: string, options?: ReplicaOptions) {
    super(LWW_REGISTER, replicaId, options);
  }

  /** A copy of the last value written. */
  get value(): T | undefined {
    const last = lastOf(placeOf(this).entries());
    return last && placeOf(this).decode(last[2]) as T;
  }

  /** Writes a copy of `value`. */
  set(value: T): void {
    const place = placeOf(this);
    const text = place.encode(value, "set a register");
    const { now, warn } = place.store.options;
    const time = Math.floor(now?.() ?? NaN);
    if (!isCount(time)) {
      throw new TypeError(
        "Cannot set a register: it has no clock that gives milliseconds since 1970. " +
          "Pass { now: Date.now } to the constructor, or call node.replicate",
      );
    }
    const seen = place.entries();
    const sane = seen.filter(({ data }) => +data[0] <= time + MAX_AHEAD_MS);
    const last = lastOf(sane);
    if (sane.length < seen.length) {
      warn?.(
        `Replaced a write whose timestamp is over ${MAX_AHEAD_MS} ms ahead of this clock. Check the nodes' clocks`,
      );
    }
    place.write(
      last && last[0] >= time ? [last[0], last[1] + 1, text] : [time, 0, text],
    );
  }
}

function winnerOf(entries: Entry[]): Entry | undefined {
  return entries.toSorted((a, b) =>
    +a.data[0] - +b.data[0] || +a.data[1] - +b.data[1] || byDot(a, b)
  ).at(-1);
}

function lastOf(entries: Entry[]): Write | undefined {
  return winnerOf(entries)?.data as Write | undefined;
}
