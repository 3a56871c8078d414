import {
  gunzipSync,
  gzipSync,
  zstdCompressSync,
  zstdDecompressSync,
} from "node:zlib";
import { describe, invalid } from "../../actor/mod.ts";
import { ProtocolError } from "./frames.ts";
import type { Hello } from "../security/handshake.ts";

/** A way to compress batches. Both of its methods are synchronous. */
export interface Compressor {
  /** Names it in the handshake: up to 32 letters, digits and `_.-`. */
  readonly name: string;
  /** Compresses one batch. */
  compress(bytes: Uint8Array): Uint8Array;
  /** Undoes `compress`. It must throw before it has produced more than `maxBytes`. */
  decompress(bytes: Uint8Array, maxBytes: number): Uint8Array;
}

/** The `compression` option of a node: what it compresses with, best first. */
export type Compression =
  | "zstd"
  | "gzip"
  | Compressor
  | readonly ("zstd" | "gzip" | Compressor)[];

const BUILT_IN: Record<string, Compressor> = {
  zstd: {
    name: "zstd",
    compress: (bytes) => zstdCompressSync(bytes),
    decompress: (bytes, maxOutputLength) =>
      zstdDecompressSync(bytes, { maxOutputLength }),
  },
  gzip: {
    name: "gzip",
    compress: (bytes) => gzipSync(bytes),
    decompress: (bytes, maxOutputLength) =>
      gunzipSync(bytes, { maxOutputLength }),
  },
};

const MAX_COMPRESSORS = 8;

/** What a node compresses with, and what it can inflate: those, and the built-in ones. */
export class Compressors {
  readonly #preferred: readonly Compressor[];
  readonly #known: Map<string, Compressor>;

  constructor(action: string, option: Compression = []) {
    const given = [option].flat();
    if (given.length > MAX_COMPRESSORS) {
      invalid(
        action,
        "compression",
        `at most ${MAX_COMPRESSORS} kinds`,
        option,
      );
    }
    this.#preferred = given.map((each) => {
      if (each === "zstd" || each === "gzip") return BUILT_IN[each];
      const fits = typeof each?.name === "string" &&
        /^[\w.-]{1,32}$/.test(each.name) &&
        typeof each.compress === "function" &&
        typeof each.decompress === "function";
      return fits ? each : invalid(
        action,
        "compression",
        '"zstd", "gzip", or an object with name, compress and decompress',
        each,
      );
    });
    this.#known = new Map(
      [...Object.values(BUILT_IN), ...this.#preferred].map((
        each,
      ) => [each.name, each]),
    );
  }

  /** This node's part of a hello. */
  get offer(): Pick<Hello, "deflates" | "inflates"> {
    return {
      deflates: this.#preferred.map(({ name }) => name),
      inflates: [...this.#known.keys()],
    };
  }

  /** Each way, the first that the sender prefers and the receiver knows. */
  agree({ deflates = [], inflates = [] }: Hello): Packing {
    const inward = deflates.find((name) => this.#known.has(name));
    return new Packing(
      this.#preferred.find(({ name }) => inflates.includes(name)),
      this.#known.get(inward!),
    );
  }
}

/** The compression of one link. */
export class Packing {
  readonly #outward: Compressor | undefined;
  readonly #inward: Compressor | undefined;

  constructor(outward: Compressor | undefined, inward: Compressor | undefined) {
    this.#outward = outward;
    this.#inward = inward;
  }

  /** Undefined if that saves nothing. */
  deflate(bytes: Uint8Array): Uint8Array | undefined {
    const packed = this.#outward?.compress(bytes);
    return packed && packed.length < bytes.length ? packed : undefined;
  }

  inflate(bytes: Uint8Array, maxBytes: number): Uint8Array {
    let why = "no compression was agreed";
    try {
      const whole = this.#inward?.decompress(bytes, maxBytes);
      if (whole && whole.length <= maxBytes) {
        return new Uint8Array(whole.buffer, whole.byteOffset, whole.length);
      }
      if (whole) why = "it is larger";
    } catch (error) {
      why = describe(error);
    }
    throw new ProtocolError(
      "frame",
      `it sent a batch that does not inflate within ${maxBytes} bytes: ${why}`,
    );
  }
}
