import { toText, unreadable } from "./text.ts";

const MAX_DEPTH = 10;
const MAX_VALUES = 1_000;
const MAX_STRING_LENGTH = 16_384;
const TRUNCATED = "[truncated]";

/** Reads a property whose getter may throw. */
export function readProperty(owner: object, key: string): unknown {
  try {
    return Reflect.get(owner, key);
  } catch (error) {
    return unreadable(error);
  }
}

/**
 * A bounded copy of any value that `JSON.stringify` can take. Never throws.
 * `seeError` is shown each `Error` on the way.
 */
export function toPlain(
  root: unknown,
  seeError?: (error: Error) => void,
): unknown {
  const ancestors: object[] = [];
  let budget = MAX_VALUES;

  function copy(value: unknown): unknown {
    budget--;
    switch (typeof value) {
      case "string":
        return value.length > MAX_STRING_LENGTH
          ? value.slice(0, MAX_STRING_LENGTH) + TRUNCATED
          : value;
      case "number":
        return Number.isFinite(value) ? value : String(value);
      case "bigint":
      case "symbol":
        return toText(value);
      case "function":
        return "[function]";
    }
    if (typeof value !== "object" || value === null) return value;
    if (ancestors.includes(value)) return "[circular]";
    if (ancestors.length >= MAX_DEPTH) return TRUNCATED;
    ancestors.push(value);
    try {
      return copyObject(value);
    } catch (error) {
      return unreadable(error);
    } finally {
      ancestors.pop();
    }
  }

  function copyObject(value: object): unknown {
    if (value instanceof Error) {
      seeError?.(value);
      const hidden = ["name", "message", "stack", "cause", "errors"];
      const keys = [
        ...hidden.filter((key) => key in value),
        ...Object.keys(value),
      ];
      return copyProperties(value, new Set(keys));
    }
    if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) {
      return `[${value.byteLength} bytes]`;
    }
    if ("toJSON" in value && typeof value.toJSON === "function") {
      return copy(value.toJSON());
    }
    if (value instanceof RegExp) return copy(String(value));
    if (Array.isArray(value) || value instanceof Set || value instanceof Map) {
      return copyItems(value);
    }
    return copyProperties(value, Object.keys(value));
  }

  function copyItems(items: Iterable<unknown>): unknown[] {
    const copies = [];
    for (const item of items) {
      if (budget <= 0) return [...copies, TRUNCATED];
      copies.push(copy(item));
    }
    return copies;
  }

  function copyProperties(owner: object, keys: Iterable<string>): object {
    const entries = [];
    for (const key of keys) {
      if (budget <= 0) {
        entries.push([key, TRUNCATED]);
        break;
      }
      entries.push([key, copy(readProperty(owner, key))]);
    }
    return Object.fromEntries(entries);
  }

  return copy(root);
}
