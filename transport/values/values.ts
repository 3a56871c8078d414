// Rewrites the values of a message in the terms that every codec has.
// What a codec cannot carry becomes `{ [TAG]: [name, …parts] }`.

import { ActorRef, type Address, Handle, targetOf } from "../../actor/mod.ts";
import { type Dialect, PLAIN } from "../session/border.ts";
import { errorToParts } from "./error_parts.ts";

export const TAG = "\u0000";
/** How deep arrays, objects and collections can nest in one value. */
export const MAX_DEPTH = 200;

/** A value that cannot cross. `message` completes "Cannot ask …: ". */
export class CannotCross extends Error {
  /** Where in the value the trouble is, such as `[0].callback`. */
  where = "";

  constructor(
    readonly code: "unencodable" | "too-large" | "not-allowed" | "incompatible",
    message: string,
    /** For "too-large": the way out. */
    readonly remedy =
      "Send less at a time, or raise links.maxFrameBytes on both nodes",
  ) {
    super(message);
  }
}

function tagged(...parts: unknown[]): object {
  return { [TAG]: parts };
}

/** UTF-8 cannot carry a lone surrogate, and decoders drop a leading byte-order mark. */
function survivesUtf8(text: string): boolean {
  return text.isWellFormed() && text.charCodeAt(0) !== 0xfeff;
}

/** Copies values into codec terms, measuring them on the way. */
export class Lowering {
  /** No more than the bytes that the last value takes, and no less than a ninth. */
  size = 0;
  readonly #maxBytes: number;
  readonly #dialect: Dialect;
  readonly #ancestors: object[] = [];
  readonly #errors = new Set<Error>();

  constructor(maxBytes: number, dialect: Dialect = PLAIN) {
    this.#maxBytes = maxBytes;
    this.#dialect = dialect;
  }

  /** Throws {@linkcode CannotCross}, or what a getter throws. */
  lower(value: unknown): unknown {
    this.size = 0;
    try {
      return this.#value(value, 0);
    } catch (error) {
      this.#ancestors.length = 0;
      throw error;
    }
  }

  #count(bytes: number): void {
    if ((this.size += bytes) > this.#maxBytes) throw tooLarge(this.#maxBytes);
  }

  #value(value: unknown, depth: number): unknown {
    this.#count(1);
    if (typeof value === "number") {
      return Object.is(value, -0) ? tagged("-0") : value;
    }
    if (typeof value === "string") {
      this.#count(value.length);
      return survivesUtf8(value)
        ? value
        : tagged("json", JSON.stringify(value));
    }
    if (typeof value === "object") {
      return value === null ? null : this.#nested(value, depth);
    }
    if (typeof value === "bigint") this.#count(value.toString(16).length >> 1);
    if (typeof value !== "function" && typeof value !== "symbol") return value;
    throw new CannotCross("unencodable", `a ${typeof value}`);
  }

  #nested(value: object, depth: number): unknown {
    if (depth > MAX_DEPTH) {
      throw new CannotCross("unencodable", `nesting past ${MAX_DEPTH} levels`);
    }
    // Shallow values, which are most, skip the search: a cycle soon runs deeper.
    if (depth < 4) return this.#object(value, depth + 1);
    if (this.#ancestors.includes(value)) {
      throw new CannotCross("unencodable", "a cycle");
    }
    const height = this.#ancestors.push(value);
    const lowered = this.#object(value, depth + 1);
    this.#ancestors.length = height - 1;
    return lowered;
  }

  #object(value: object, depth: number): unknown {
    if (Array.isArray(value)) return this.#list(value, depth);
    const prototype = Object.getPrototypeOf(value);
    if (prototype === Object.prototype || prototype === null) {
      return this.#record(value, depth);
    }
    this.#count(3);
    const { classes, versions, lenient } = this.#dialect;
    const instance = classes?.encode(value, versions, lenient);
    if (instance !== undefined) {
      const [name, version, data] = instance;
      this.#count(name.length + 4);
      return tagged("class", name, version, this.#list([data], depth));
    }
    if (value instanceof Uint8Array) return this.#bytes(value);
    if (value instanceof ActorRef) return this.#at("ref", targetOf(value));
    if (value instanceof Handle) {
      return this.#at("handle", Handle.targetOf(value), value.kind);
    }
    if (value instanceof Date) {
      const time = value.getTime();
      return Number.isNaN(time) ? tagged("invalid-date") : new Date(time);
    }
    if (value instanceof Map) {
      return tagged("map", this.#list([...value].flat(), depth));
    }
    if (value instanceof Set) {
      return tagged("set", this.#list([...value], depth));
    }
    if (value instanceof Error) return this.#error(value, depth);
    if (value instanceof RegExp) {
      return tagged("regexp", this.#list([value.source, value.flags], depth));
    }
    if (value instanceof ArrayBuffer) {
      return tagged("bytes", "ArrayBuffer", this.#bytes(new Uint8Array(value)));
    }
    const kind = Object.prototype.toString.call(value).slice(8, -1);
    if (ArrayBuffer.isView(value)) {
      const { buffer, byteOffset, byteLength } = value;
      const bytes = new Uint8Array(buffer, byteOffset, byteLength);
      return tagged("bytes", kind, this.#bytes(bytes));
    }
    // A promise or a URL keeps all that it is out of sight, and would arrive as {}.
    if (kind !== "Object" && Object.keys(value).length === 0) {
      throw new CannotCross("unencodable", `an instance of ${kind}`);
    }
    return this.#record(value, depth);
  }

  #bytes(bytes: Uint8Array): Uint8Array {
    this.#count(bytes.length);
    return bytes;
  }

  #at(tag: string, { address }: { address: Address }, ...rest: string[]) {
    this.#count(address.node.length + address.path.length + 8);
    return tagged(tag, this.#dialect.toWire(address), ...rest);
  }

  #list(items: readonly unknown[], depth: number): unknown[] {
    if (items.length > this.#maxBytes) throw tooLarge(this.#maxBytes);
    const copy = new Array(items.length);
    let at = 0;
    try {
      for (; at < copy.length; at++) copy[at] = this.#value(items[at], depth);
    } catch (error) {
      throw inside(`[${at}]`, error);
    }
    return copy;
  }

  #record(value: object, depth: number): object {
    const keys = Object.keys(value);
    const source = value as Record<string, unknown>;
    if (!keys.every(isPlainKey)) {
      const entries = keys.flatMap((key) => [key, source[key]]);
      return tagged("object", this.#list(entries, depth));
    }
    const copy: Record<string, unknown> = {};
    for (const key of keys) {
      this.#count(key.length + 1);
      try {
        copy[key] = this.#value(source[key], depth);
      } catch (error) {
        throw inside(`.${key}`, error);
      }
    }
    return copy;
  }

  #error(error: Error, depth: number): object {
    // A cycle here is dropped, not fatal, so one found late would leave copies.
    if (this.#errors.has(error)) {
      throw new CannotCross("unencodable", "a cycle");
    }
    this.#errors.add(error);
    try {
      return this.#errorFields(error, depth);
    } finally {
      this.#errors.delete(error);
    }
  }

  #errorFields(error: Error, depth: number): object {
    const { kind, essential, extra } = errorToParts(error);
    const entries = this.#list(essential.flat(), depth);
    // Errors gather sockets and callbacks. Losing one must not lose the error.
    for (const key of extra) {
      const { size } = this, height = this.#ancestors.length;
      try {
        entries.push(...this.#list([key, Reflect.get(error, key)], depth));
      } catch {
        this.size = size;
        this.#ancestors.length = height;
      }
    }
    return tagged("error", kind, entries);
  }
}

function isPlainKey(key: string): boolean {
  return key !== TAG && key !== "__proto__" && survivesUtf8(key);
}

function inside(step: string, error: unknown): unknown {
  if (error instanceof CannotCross) {
    error.where = (step + error.where).slice(0, 120);
  }
  return error;
}

export function tooLarge(maxBytes: number): CannotCross {
  return new CannotCross("too-large", `more than ${maxBytes} bytes`);
}
