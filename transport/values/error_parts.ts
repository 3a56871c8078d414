// An Error as data, and back.

import { ActorError, Refusal } from "../../actor/mod.ts";

type Entry = [key: string, value: unknown];

/** The classes that arrive as themselves. A subclass arrives as the nearest, under its own `name`. */
const KINDS = new Map<
  string,
  [Class: abstract new (...args: never[]) => Error, make: () => Error]
>([
  ["Refusal", [Refusal, () => new Refusal("")]],
  ["ActorError", [ActorError, () => new ActorError("", { code: "crashed" })]],
  ["AggregateError", [AggregateError, () => new AggregateError([])]],
]);
for (
  const Class of [
    TypeError,
    RangeError,
    SyntaxError,
    ReferenceError,
    URIError,
    EvalError,
    Error,
  ]
) KINDS.set(Class.name, [Class, () => new Class()]);

const HIDDEN = ["name", "message", "stack", "cause", "errors"];

/** An `extra` key is left out if it cannot be read or cross; an `essential` entry fails the message. */
export function errorToParts(
  error: Error,
): { kind: string; essential: Entry[]; extra: string[] } {
  const [kind] = [...KINDS].find(([, [Class]]) => error instanceof Class)!;
  const essential: Entry[] = [
    ["name", String(error.name)],
    ["message", String(error.message)],
  ];
  if (error instanceof Refusal) essential.push(["data", error.data]);
  const extra = [...new Set([...HIDDEN, ...Object.keys(error)])]
    .filter((key) => key in error && !essential.some(([had]) => had === key));
  return { kind, essential, extra };
}

export function errorFromParts(kind: string, entries: Entry[]): Error {
  const error = KINDS.get(kind)?.[1]() ?? new Error();
  for (const [key, value] of entries) {
    // Whoever gets an error puts these in a sentence.
    const isText = key === "name" || key === "message";
    if (typeof key !== "string" || (isText && typeof value !== "string")) {
      throw new Error("it has a malformed error");
    }
    if (key === "name" && error.name === value) continue;
    Object.defineProperty(error, key, {
      value,
      enumerable: !HIDDEN.includes(key),
      writable: true,
      configurable: true,
    });
  }
  return error;
}
