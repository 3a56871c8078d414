// A file is described once, by shapes. They read it, and give its JSON Schema.

import type { Place } from "./place.ts";
import { expand } from "./variables.ts";

/** A JSON Schema, of draft 7. */
export type Schema = { readonly [keyword: string]: unknown };

/** What may stand at one place in a file. */
export interface Shape<T> {
  readonly schema: Schema;
  /** The fix for an empty value, if that is an error and not the default. */
  readonly ifBlank?: string;
  /** Gives the value that was meant, or throws through `at`. */
  read(value: unknown, at: Place): T;
}

export type ValueOf<S> = S extends Shape<infer T> ? T : never;

/** Whatever has a variable in it can be judged only when it is loaded. */
const VARIABLE = String.raw`\$\{`;

/** A single value, which `parse` gets as trimmed text with its variables replaced. */
export function scalar<T>(
  expected: string,
  schema: Schema,
  pattern: string | undefined,
  parse: (text: string) => T | undefined,
  fix?: (text: string) => string,
): Shape<T> {
  const patterns = pattern ? `^\\s*(${pattern})\\s*$|${VARIABLE}` : VARIABLE;
  return {
    schema: { anyOf: [schema, { type: "string", pattern: patterns }] },
    read(value, at: Place) {
      if (typeof value === "object") at.mismatch(expected, value);
      const text = expand(String(value), at).trim();
      return parse(text) ?? at.mismatch(expected, value, fix?.(text));
    },
  };
}

/** Text. A number is refused, since YAML has by then made 7 of `007`. */
export const text: Shape<string> = {
  schema: { type: "string" },
  read(value, at: Place) {
    if (typeof value === "string") return expand(value, at).trim();
    if (typeof value === "object") at.mismatch("text", value);
    at.fail(`must be text, not a ${typeof value}. Put it in quotes`);
  },
};

/** `true` or `false`, in quotes or not; also `yes`, `no`, `on` and `off`, which older YAML reads as those. */
export const flag: Shape<boolean> = scalar(
  "true or false",
  { type: "boolean" },
  "[Tt]rue|TRUE|[Ff]alse|FALSE|[Yy]es|YES|[Nn]o|NO|[Oo]n|ON|[Oo]ff|OFF",
  (text) =>
    /^(true|yes|on)$/i.test(text) ||
    (/^(false|no|off)$/i.test(text) ? false : undefined),
);

/** A whole number, `least` or more. */
export function count(least = 0): Shape<number> {
  return scalar(
    `a whole number, ${least} or more`,
    { type: "integer", minimum: least },
    String.raw`\d+`,
    (text) =>
      /^\+?\d{1,15}(\.0+)?$/.test(text) && +text >= least ? +text : undefined,
  );
}

/** A number, 0 or more. */
export const amount: Shape<number> = scalar(
  "a number, 0 or more",
  { type: "number", minimum: 0 },
  String.raw`\d+(\.\d+)?`,
  (text) => /^\+?\d+(\.\d+)?$/.test(text) ? +text : undefined,
);

/** One of some words, in any case. */
export function choice<const T extends string>(...words: T[]): Shape<T> {
  return scalar(
    `one of ${words.join(", ")}`,
    { enum: words },
    undefined,
    (text) => words.find((word) => word.toLowerCase() === text.toLowerCase()),
    (text) => suggest(text, words),
  );
}

/** A list. One item can stand alone. */
export function list<T>(item: Shape<T>): Shape<T[]> {
  return {
    schema: { anyOf: [item.schema, { type: "array", items: item.schema }] },
    read: (value, at) =>
      Array.isArray(value)
        ? value.map((each, index) => item.read(each, at.child(index)))
        : [item.read(value, at)],
  };
}

/** A list of words, which may also be separated by commas, so that one variable can hold them all. */
export const words: Shape<string[]> = convert(
  list(text),
  (items) => items.flatMap((item) => item.split(/\s*,\s*/)).filter(Boolean),
);

/** `shape`, with what it reads passed through `change`. */
export function convert<T, U>(
  shape: Shape<T>,
  change: (value: T, at: Place) => U,
): Shape<U> {
  return {
    schema: shape.schema,
    read: (value, at) => change(shape.read(value, at), at),
  };
}

/** `shape`, with a sentence for editors to show. */
export function about<T>(description: string, shape: Shape<T>): Shape<T> {
  return { ...shape, schema: { description, allOf: [shape.schema] } };
}

/** A list whose default is everyone or everything, which commenting out its last item must not bring back. */
export function allowList<T>(shape: Shape<T>): Shape<T> {
  return { ...shape, ifBlank: "Write [] for none, or remove the key for all" };
}

/** A short form that is one value, or a long form that is a mapping. */
export function either<S, L>(short: Shape<S>, long: Shape<L>): Shape<S | L> {
  return {
    schema: { anyOf: [short.schema, long.schema] },
    read: (value, at) => (isMapping(value) ? long : short).read(value, at),
  };
}

export type Fields = Record<string, Shape<unknown>>;

/** A mapping with these keys and no others. A key with no value, or with an empty `${NAME:-}`, is left out. */
export function fields<F extends Fields, const R extends keyof F = never>(
  shapes: F,
  required: readonly R[] = [],
): Shape<{ [K in keyof F]?: ValueOf<F[K]> } & { [K in R]: ValueOf<F[K]> }> {
  const keys = Object.keys(shapes);
  return {
    schema: {
      type: "object",
      properties: Object.fromEntries(
        keys.map((key) => [key, shapes[key].schema]),
      ),
      ...required.length > 0 && { required },
      additionalProperties: false,
    },
    read(value, at: Place) {
      if (!isMapping(value)) {
        at.mismatch("a mapping", value, `Its keys are: ${keys.join(", ")}`);
      }
      const result: Record<string, unknown> = {};
      for (const [key, each] of Object.entries(value)) {
        const place = at.child(key);
        if (/^\/[/*]/.test(key)) {
          at.fail(
            "has a comment that YAML takes for a key. Start a comment with #",
          );
        }
        if (!keys.includes(key)) {
          const fix = suggest(key, keys) || `Use one of: ${keys.join(", ")}`;
          place.fail(`is not a setting. ${fix}`);
        }
        if (!isBlank(each, place)) result[key] = shapes[key].read(each, place);
        else if (shapes[key].ifBlank) {
          place.fail(`is empty. ${shapes[key].ifBlank}`);
        }
      }
      for (const key of required as readonly string[]) {
        if (!(key in result)) at.child(key).fail("is missing. Add it");
      }
      return result as never;
    },
  };
}

/** A mapping whose keys are the user's own. */
export function table<T>(item: Shape<T>): Shape<Record<string, T>> {
  return {
    schema: { type: "object", additionalProperties: item.schema },
    read(value, at: Place) {
      if (!isMapping(value)) at.mismatch("a mapping", value);
      return Object.fromEntries(
        Object.entries(value).map((
          [key, each],
        ) => [key, item.read(each, at.child(key))]),
      );
    },
  };
}

const MAX_DEPTH = 32, MAX_VALUES = 100_000;

/** Any data, as it is written but for its variables. */
export const data: Shape<unknown> = {
  schema: {},
  read(root, start) {
    // Aliases can make a small file endless, or vast.
    let values = 0;
    const copy = (value: unknown, at: Place, depth: number): unknown => {
      if (depth > MAX_DEPTH || ++values > MAX_VALUES) {
        start.fail(
          `is over ${MAX_DEPTH} levels deep, or holds over ${MAX_VALUES} values. Check its aliases`,
        );
      }
      if (typeof value === "string") return expand(value, at);
      if (Array.isArray(value)) {
        return value.map((each, i) => copy(each, at.child(i), depth + 1));
      }
      if (!isMapping(value)) return value;
      return Object.fromEntries(
        Object.entries(value).map((
          [key, each],
        ) => [key, copy(each, at.child(key), depth + 1)]),
      );
    };
    return copy(root, start, 0);
  },
};

export function isMapping(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === "[object Object]";
}

function isBlank(value: unknown, at: Place): boolean {
  if (value === null || value === undefined) return true;
  return typeof value === "string" && /^(\$\{\w+:-\})?$/.test(value) &&
    expand(value, at) === "";
}

/** Names the one of `known` that `word` is likely a slip for, or gives "". */
export function suggest(word: string, known: readonly string[]): string {
  const plain = (text: string) =>
    text.slice(0, 64).toLowerCase().replace(/[-_ ]/g, "");
  const typed = plain(word);
  const [best] = known
    .map((each) => ({
      each,
      distance: Math.min(
        distance(typed, plain(each)),
        distance(typed, plain(each.replace(/(Ms|Bytes)$/, ""))),
      ),
    }))
    .filter(({ distance }) => distance <= (typed.length > 4 ? 2 : 1))
    .sort((a, b) => a.distance - b.distance);
  return best ? `Did you mean "${best.each}"?` : "";
}

/** How many letters must be added, dropped, changed or swapped to make `b` of `a`. */
function distance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const row = rows[i] = [i];
    for (let j = 1; j <= b.length; j++) {
      const swapped = i > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row[j] = Math.min(
        row[j - 1] + 1,
        rows[i - 1][j] + 1,
        rows[i - 1][j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1),
        swapped ? rows[i - 2][j - 2] + 1 : Infinity,
      );
    }
  }
  return rows[a.length][b.length];
}
