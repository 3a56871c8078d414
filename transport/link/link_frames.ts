// The frames of a link. Each begins with its type, and the number of tells that
// its sender has received.

import type { Cargo, Parcel } from "../session/carrier.ts";
import type { Packing } from "./compression.ts";
import { concat, ProtocolError } from "./frames.ts";

export const Frame = {
  heartbeat: 0,
  batch: 1,
  goodbye: 2,
  /** A piece of a batch of the bulk lane. */
  part: 3,
  lastPart: 4,
  proofs: 5,
} as const;

/** Set in the type of a `batch` or a `lastPart`: the whole batch is compressed. */
const COMPRESSED = 0x80;
export const HEADER_BYTES = 5;
const PART_BYTES = 64 * 1024 - 32;

/** A frame without its count, and how many tells it completes. */
export type Piece = [type: number, body: Uint8Array, tells: number];

/** Cuts a session's batches into frames, taking the two lanes in turn. */
export class Packer {
  readonly #cargo: Cargo;
  readonly #packing: Packing;
  readonly #aboveBytes: number;
  /** What is left of the bulk batch under way. */
  #rest: Piece | undefined;
  #bulkNext = false;

  constructor(cargo: Cargo, packing: Packing, aboveBytes: number) {
    this.#cargo = cargo;
    this.#packing = packing;
    this.#aboveBytes = aboveBytes;
  }

  next(): Piece | undefined {
    const early = this.#bulkNext && this.#part();
    this.#bulkNext = false;
    if (early) return early;
    const parcel = this.#cargo.next();
    if (parcel === undefined) return this.#part();
    this.#bulkNext = true;
    return this.#pack(Frame.batch, parcel);
  }

  #part(): Piece | undefined {
    if (this.#rest === undefined) {
      const parcel = this.#cargo.peekBulk();
      if (parcel === undefined) return undefined;
      this.#rest = this.#pack(Frame.lastPart, parcel);
    }
    const rest = this.#rest;
    const [, body] = rest;
    if (body.length > PART_BYTES) {
      rest[1] = body.subarray(PART_BYTES);
      return [Frame.part, body.subarray(0, PART_BYTES), 0];
    }
    this.#rest = undefined;
    this.#cargo.nextBulk();
    return rest;
  }

  #pack(type: number, { bytes, tells }: Parcel): Piece {
    const packed = bytes.length > this.#aboveBytes &&
      this.#packing.deflate(bytes);
    return packed ? [type | COMPRESSED, packed, tells] : [type, bytes, tells];
  }
}

/** Puts batches together again. */
export class Unpacker {
  readonly #packing: Packing;
  readonly #maxBytes: number;
  #parts: Uint8Array[] = [];
  #partBytes = 0;

  constructor(packing: Packing, maxBytes: number) {
    this.#packing = packing;
    this.#maxBytes = maxBytes;
  }

  /** The batch that this frame is, or completes. It throws for a type that carries none. */
  take(type: number, body: Uint8Array): Uint8Array | undefined {
    const kind = type & ~COMPRESSED;
    if (type === Frame.part || kind === Frame.lastPart) {
      // Each counts for a little, or empty ones could pile up.
      this.#partBytes += Math.max(body.length, type === Frame.part ? 1024 : 0);
      if (this.#partBytes > this.#maxBytes) {
        throw new ProtocolError(
          "oversized",
          `it sent parts of over ${this.#maxBytes} bytes`,
        );
      }
      this.#parts.push(body.slice());
      if (type === Frame.part) return undefined;
      body = concat(this.#parts.splice(0));
      this.#partBytes = 0;
    } else if (kind !== Frame.batch) {
      throw new ProtocolError("frame", "it sent a frame of no known type");
    }
    return type & COMPRESSED
      ? this.#packing.inflate(body, this.#maxBytes)
      : body;
  }
}
