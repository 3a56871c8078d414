import { Handle, type System } from "../../actor/mod.ts";
import { type Dialect, PLAIN } from "../session/border.ts";
import { errorFromParts } from "./error_parts.ts";
import { MAX_DEPTH, TAG } from "./values.ts";

const BYTE_VIEWS = new Map([
  Int8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float16Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
  DataView,
].map((View) => [View.name, View as new (buffer: ArrayBuffer) => unknown]));

/** Undoes a lowering, in place. It throws on what no lowering gives. */
export function raise(
  system: System,
  value: unknown,
  dialect: Dialect = PLAIN,
  depth = 0,
): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof Uint8Array || value instanceof Date) return value;
  // One more than lowering allows: a string's tag can sit at the very bottom.
  if (depth > MAX_DEPTH + 1) throw new Error("it is nested too deep");
  if (Array.isArray(value)) {
    for (let at = 0; at < value.length; at++) {
      if (typeof value[at] !== "object") continue;
      value[at] = raise(system, value[at], dialect, depth + 1);
    }
    return value;
  }
  const record = value as Record<string, unknown>;
  if (Object.hasOwn(record, TAG)) {
    return untag(system, record[TAG], dialect, depth);
  }
  for (const key of Object.keys(record)) {
    if (typeof record[key] !== "object") continue;
    record[key] = raise(system, record[key], dialect, depth + 1);
  }
  return record;
}

function untag(
  system: System,
  parts: unknown,
  dialect: Dialect,
  depth: number,
): unknown {
  const [tag, first, second, third] = Array.isArray(parts) ? parts : [];
  const list = (items: unknown): unknown[] => {
    if (!Array.isArray(items)) throw new Error(`it has a malformed ${tag}`);
    return raise(system, items, dialect, depth) as unknown[];
  };
  const pairs = (items: unknown): [string, unknown][] =>
    list(items).flatMap((key, at, all) =>
      at % 2 ? [] : [[key as string, all[at + 1]] as [string, unknown]]
    );
  switch (tag) {
    case "ref":
      return system.locate(dialect.fromWire(first)).ref;
    case "handle": {
      const target = system.locate(dialect.fromWire(first));
      const handle = Handle.revive(second, target);
      if (handle === undefined) break;
      return handle;
    }
    case "class": {
      if (
        typeof first !== "string" || !Number.isSafeInteger(second) ||
        !dialect.classes
      ) break;
      return dialect.classes.decode(first, second, list(third)[0]);
    }
    case "map":
      return new Map(pairs(first));
    case "set":
      return new Set(list(first));
    case "object":
      return Object.fromEntries(pairs(first));
    case "error":
      return errorFromParts(first, pairs(second));
    case "regexp":
      return new RegExp(...list(first) as [string, string]);
    case "json": {
      if (typeof first !== "string" || first[0] !== '"') break;
      return JSON.parse(first);
    }
    case "bytes": {
      if (!(second instanceof Uint8Array)) break;
      const { buffer } = new Uint8Array(second);
      if (first === "ArrayBuffer") return buffer;
      const View = BYTE_VIEWS.get(first);
      if (View === undefined) break;
      return new View(buffer);
    }
    case "-0":
      return -0;
    case "invalid-date":
      return new Date(NaN);
  }
  throw new Error("it holds a kind of value that this release cannot read");
}
