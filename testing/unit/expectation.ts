import { inspect, isDeepStrictEqual } from "node:util";
import { ActorRef, type Ref } from "../../actor/mod.ts";
import type { Entry } from "./journal.ts";

/** Matches a `T`: an equal value, a predicate, a pattern for a string, or some of an object's fields. */
export type Matcher<T> =
  | T
  | ((value: T) => boolean)
  | (T extends string ? RegExp : never)
  | (T extends object ? { [K in keyof T]?: Matcher<T[K]> } : never);

/** Things that the actor may have done. A count that is wrong throws an ordinary `Error`. */
export interface Expectation<Values extends unknown[]> {
  /** Only those whose details match, from the first on. */
  with(
    ...matchers: { [K in keyof Values]?: Matcher<Values[K]> }
  ): Expectation<Values>;
  /** There was exactly one. Returns its details. */
  once(): Values;
  /** There were exactly `count`. Returns the details of each. */
  times(count: number): Values[];
  /** There was none. */
  never(): void;
}

const MAX_SHOWN = 30;

function matches(matcher: unknown, value: unknown): boolean {
  if (Object.is(matcher, value)) return true;
  if (matcher instanceof ActorRef) return matcher.equals(value as Ref);
  if (typeof matcher === "function") {
    return typeof value !== "function" && matcher(value) === true;
  }
  if (matcher instanceof RegExp && typeof value === "string") {
    return value.search(matcher) >= 0;
  }
  if (typeof value !== "object" || value === null || matcher == null) {
    return false;
  }
  const partial = Array.isArray(matcher)
    ? Array.isArray(value) && value.length === matcher.length
    : Object.getPrototypeOf(matcher) === Object.prototype;
  if (!partial) return isDeepStrictEqual(matcher, value);
  return Object.entries(matcher).every(([key, field]) =>
    matches(field, Reflect.get(value, key))
  );
}

function line({ verb, keys, values }: Entry): string {
  const show = (value: unknown) =>
    value instanceof Error
      ? `${value.name}: ${value.message}`
      : inspect(value, { depth: 4, breakLength: Infinity });
  const details = values.length > 0
    ? [`with ${values.map(show).join(", ")}`]
    : [];
  return [
    verb,
    ...keys.filter((key) => key !== undefined).map(show),
    ...details,
  ].join(" ");
}

/** The entries that match `wanted`, in which a key left undefined matches any. */
export function expectation<Values extends unknown[]>(
  entries: readonly Entry[],
  wanted: Entry,
): Expectation<Values> {
  const fits = ({ verb, keys, values }: Entry) =>
    verb === wanted.verb &&
    wanted.keys.every((key, at) =>
      key === undefined || matches(key, keys[at])
    ) &&
    wanted.values.every((matcher, at) => matches(matcher, values[at]));

  function times(count: number): Values[] {
    const found = entries.filter(fits);
    if (found.length === count) {
      return found.map(({ values }) => values as Values);
    }
    const happened = entries.slice(-MAX_SHOWN)
      .map((entry) => `  ${found.includes(entry) ? "✓" : " "} ${line(entry)}`);
    if (entries.length > MAX_SHOWN) happened.unshift("    …");
    throw new Error([
      `Expected ${count}, and found ${found.length}, of:`,
      `    ${line(wanted)}`,
      "What happened:",
      ...happened.length > 0 ? happened : ["    nothing"],
    ].join("\n"));
  }

  return {
    with: (...values) => expectation(entries, { ...wanted, values }),
    once: () => times(1)[0],
    times,
    never: () => void times(0),
  };
}
