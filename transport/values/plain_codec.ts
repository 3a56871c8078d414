import { hashString, invalid } from "../../actor/mod.ts";
import type { Codec } from "./codec.ts";
import { checkMessagePack } from "./msgpack_check.ts";
import { checkJson, MAX_LEVELS, MAX_OBJECTS, tooDeep } from "./shape.ts";

/** An encoder of plain data, such as `@std/msgpack`, or `JSON` itself. */
export type PlainFormat =
  // deno-lint-ignore no-explicit-any
  | { encode(value: any): Uint8Array; decode(bytes: Uint8Array): unknown }
  | { stringify(value: unknown): string; parse(text: string): unknown };

const TAG = "\u0001";

/** The formats whose bytes can be checked before they are decoded, by what they make of a sample. */
const KNOWN: Record<string, [string, (bytes: Uint8Array) => void]> = {
  "5b312c7b2261223a6e756c6c7d5d": ["json", checkJson],
  "920181a161c0": ["msgpack", checkMessagePack],
};

/**
 * Makes a codec of a format that has only what JSON has: null, booleans, finite
 * numbers, strings, arrays and objects. All else is rewritten in those terms,
 * but for bytes, if the format has them too.
 *
 * @example
 * ```ts
 * import { plainCodec, startNode } from "@troupe/actors";
 *
 * await using node = await startNode({ codec: plainCodec(JSON) });
 * ```
 */
export function plainCodec(format: PlainFormat): Codec {
  const { encode, decode } = asBytes(format);
  const hasBytes = carriesBytes(encode, decode);
  // Named for what it writes, so that two libraries for one format can talk.
  const sample = encode([1, { a: null }]).toHex();
  const [name, check] = KNOWN[sample] ?? [hashString(sample).toString(16)];
  return {
    name: `plain-${name}`,
    encode(value) {
      const bytes = encode(flatten(value, hasBytes));
      // Refused here it fails one message, and there a link.
      if (bytes.length > MAX_OBJECTS) check?.(bytes);
      return bytes;
    },
    decode(bytes) {
      check?.(bytes);
      return restore(decode(bytes), 0);
    },
  };
}

function asBytes(format: PlainFormat): Pick<Codec, "encode" | "decode"> {
  const has = (...names: string[]) =>
    names.every((name) =>
      typeof Reflect.get(Object(format), name) === "function"
    );
  if (has("encode", "decode") && "encode" in format) {
    return {
      encode: (value) => format.encode(value),
      decode: (bytes) => format.decode(bytes),
    };
  }
  if (has("stringify", "parse") && "parse" in format) {
    const [encoder, decoder] = [
      new TextEncoder(),
      new TextDecoder("utf-8", { fatal: true }),
    ];
    return {
      encode: (value) => encoder.encode(format.stringify(value)),
      decode: (bytes) => format.parse(decoder.decode(bytes)),
    };
  }
  return invalid(
    "make a codec",
    "format",
    "an object with encode and decode, or with stringify and parse",
    format,
  );
}

function carriesBytes(
  encode: Codec["encode"],
  decode: Codec["decode"],
): boolean {
  try {
    return decode(encode(Uint8Array.of(1))) instanceof Uint8Array;
  } catch {
    return false;
  }
}

const tagged = (...parts: unknown[]): object => ({ [TAG]: parts });

function flatten(value: unknown, hasBytes: boolean): unknown {
  if (value === undefined) return tagged("undefined");
  if (typeof value === "bigint") {
    return tagged(
      "bigint",
      value < 0n,
      (value < 0n ? -value : value).toString(16),
    );
  }
  if (typeof value === "number") {
    return Number.isFinite(value) ? value : tagged("number", String(value));
  }
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => flatten(item, hasBytes));
  if (value instanceof Uint8Array) {
    return hasBytes ? value : tagged("bytes", value.toBase64());
  }
  if (value instanceof Date) return tagged("date", value.getTime());
  const entries = Object.entries(value).map((
    [key, item],
  ) => [key, flatten(item, hasBytes)]);
  return Object.hasOwn(value, TAG)
    ? tagged("object", entries.flat())
    : Object.fromEntries(entries);
}

/** It builds every object anew, so nothing that the format's decoder made of `__proto__` gets through. */
function restore(value: unknown, depth: number): unknown {
  if (depth > MAX_LEVELS) throw tooDeep();
  // Some decoders read every 64-bit integer as a bigint, and true bigints are tagged.
  if (typeof value === "bigint") return Number(value);
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) {
    return value.map((item) => restore(item, depth + 1));
  }
  // A view would keep its whole batch in memory.
  if (value instanceof Uint8Array) return new Uint8Array(value);
  if (Object.hasOwn(value, TAG)) return untag(Reflect.get(value, TAG), depth);
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, restore(item, depth + 1)]),
  );
}

function untag(parts: unknown, depth: number): unknown {
  const [tag, first, second] = Array.isArray(parts) ? parts : [];
  switch (`${typeof tag === "string" && tag} of ${typeof first}`) {
    case "undefined of undefined":
      return undefined;
    case "bigint of boolean":
      if (typeof second !== "string" || !/^[\da-f]+$/i.test(second)) break;
      return BigInt(`0x${second}`) * (first ? -1n : 1n);
    case "number of string":
      return Number(first);
    case "bytes of string":
      return Uint8Array.fromBase64(first);
    case "date of number":
    case "date of bigint":
      return new Date(Number(first));
    case "object of object": {
      if (!Array.isArray(first)) break;
      const items = restore(first, depth) as unknown[];
      const keys = items.filter((_, at) => at % 2 === 0);
      if (!keys.every((key) => typeof key === "string")) break;
      return Object.fromEntries(
        keys.map((key, at) => [key, items[2 * at + 1]]),
      );
    }
  }
  throw new Error("it holds a tag that this release cannot read");
}
