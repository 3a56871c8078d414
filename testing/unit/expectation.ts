import { checkCount } from "../../actor/mod.ts";
import type { Entry, Journal } from "./journal.ts";
import { type Matcher, matches } from "./matcher.ts";
import { type Mark, report } from "./report.ts";

/** Things that the actor may have done. A count that is wrong throws an ordinary `Error`. */
export interface Expectation<Values extends unknown[]> {
  /** Only those whose details match, from the first on. */
  with(
    ...matchers: { [K in keyof Values]?: Matcher<Values[K]> }
  ): Omit<Expectation<Values>, "with">;
  /** There was exactly one. Returns its details. */
  once(): Values;
  /** There were exactly `count`. Returns the details of each. */
  times(count: number): Values[];
  /** There was none. */
  never(): void;
}

/** The entries that match `wanted`, in which a key left undefined matches any. */
export function expectation<Values extends unknown[]>(
  journal: Journal,
  wanted: Entry,
): Expectation<Values> {
  function mark({ verb, keys, values }: Entry): Mark {
    const sameKind = verb === wanted.verb &&
      wanted.keys.every((key, at) =>
        key === undefined || matches(key, keys[at])
      );
    if (!sameKind) return " ";
    const fits = wanted.values.every((each, at) => matches(each, values[at]));
    return fits ? "✓" : "✗";
  }

  function times(count: number): Values[] {
    checkCount("count what happened", "count", count ?? null, 0);
    const entries = journal.read();
    const marks = entries.map(mark);
    const found = entries.filter((_, at) => marks[at] === "✓");
    if (found.length === count) {
      return found.map(({ values }) => values as Values);
    }
    const error = new Error(report(wanted, count, entries, marks));
    Error.captureStackTrace(error, times);
    throw error;
  }

  return {
    with(...values) {
      if (wanted.values.length === 0) {
        return expectation(journal, { ...wanted, values });
      }
      throw new TypeError(
        'Cannot narrow an expectation twice: put every matcher in one "with"',
      );
    },
    once: () => times(1)[0],
    times,
    never: () => void times(0),
  };
}
