import { isDeepStrictEqual } from "node:util";
import { ActorRef, Handle, type Ref } from "../../actor/mod.ts";

/** Matches a `T`: an equal value, a predicate, a pattern for a string, or some of an object's fields. */
export type Matcher<T> =
  | T
  | ((value: T) => boolean)
  | (T extends string ? RegExp : never)
  | (T extends object ? { [K in keyof T]?: Matcher<T[K]> } : never);

export function matches(matcher: unknown, value: unknown): boolean {
  if (Object.is(matcher, value)) return true;
  if (typeof matcher === "function") {
    // Against a function, such as a class, it is a value and no predicate.
    return typeof value !== "function" && Boolean(matcher(value));
  }
  if (matcher instanceof RegExp && typeof value === "string") {
    return value.search(matcher) >= 0;
  }
  if (!isObject(matcher) || !isObject(value)) return false;
  // Refs and handles keep all in private fields, so deep equality finds any two equal.
  if (matcher instanceof ActorRef) return matcher.equals(value as Ref);
  if (matcher instanceof Handle) {
    return value instanceof Handle && matches(refOf(matcher), refOf(value));
  }
  if (matcher instanceof Map) {
    return value instanceof Map && matchInAnyOrder(matcher, value);
  }
  if (matcher instanceof Set) {
    return value instanceof Set && matchInAnyOrder(matcher, value);
  }
  const alike = Array.isArray(matcher)
    ? Array.isArray(value) && value.length === matcher.length
    : Object.getPrototypeOf(matcher) === Object.prototype ||
      isDeepStrictEqual(matcher, value);
  return alike &&
    Object.entries(matcher).every(([key, field]) =>
      matches(field, Reflect.get(value, key))
    );
}

/** A node or a topic, as the ref that stands behind it. */
export function refOf(watchable: unknown): unknown {
  return watchable instanceof Handle
    ? Handle.targetOf(watchable).ref
    : watchable;
}

function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null;
}

function matchInAnyOrder(
  matchers: Iterable<unknown>,
  values: Iterable<unknown>,
): boolean {
  const left = [...values];
  for (const matcher of matchers) {
    const at = left.findIndex((value) => matches(matcher, value));
    if (at < 0) return false;
    left.splice(at, 1);
  }
  return left.length === 0;
}
