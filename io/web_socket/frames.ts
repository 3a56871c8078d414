// The frames of RFC 6455, with no extensions. No library fits: `ws` cannot load
// without env permission, and `websocket-driver` keeps an object per fragment,
// so that a message of 1 MiB can take 200.

import { ByteQueue, bytesOf, TooLarge } from "../bytes.ts";

const CONTINUATION = 0;
export const TEXT = 1;
export const BINARY = 2;
export const CLOSE = 8;
export const PING = 9;
export const PONG = 10;

const FINAL = 0x80;
const RESERVED = 0x70;
const MASKED = 0x80;
const MAX_CONTROL_BYTES = 125;
/** What a close is reported with if it has no code. It is never sent. */
const NO_CODE = 1005;

/** A whole message, or a control frame. */
export interface Frame {
  readonly opcode: number;
  readonly payload: Uint8Array;
}

/** Input that breaks the protocol. `code` is what the far end is closed with. */
export class Malformed extends Error {
  constructor(what: string, readonly code: number = 1002) {
    super(`Cannot read the WebSocket: the far end sent ${what}`);
  }
}

/** How many more bytes a header needs to hold `length`. It may use no more. */
function extraFor(length: number): number {
  return length < 126 ? 0 : length < 65_536 ? 2 : 8;
}

/** A client gives a `mask` of four random bytes. */
export function encodeFrame(
  { opcode, payload }: Frame,
  mask?: Uint8Array,
): Uint8Array {
  const { length } = payload;
  const extra = extraFor(length);
  const start = 2 + extra + (mask ? 4 : 0);
  const bytes = new Uint8Array(start + length);
  const view = new DataView(bytes.buffer);
  bytes[0] = FINAL | opcode;
  bytes[1] = extra === 0 ? length : extra === 2 ? 126 : 127;
  if (extra === 2) view.setUint16(2, length);
  if (extra === 8) view.setBigUint64(2, BigInt(length));
  bytes.set(payload, start);
  if (mask) {
    bytes[1] |= MASKED;
    bytes.set(mask, start - 4);
    applyMask(bytes.subarray(start), mask);
  }
  return bytes;
}

function applyMask(bytes: Uint8Array, mask: Uint8Array): void {
  for (let at = 0; at < bytes.length; at++) bytes[at] ^= mask[at & 3];
}

/** Refuses a message as soon as a header shows that it will pass `maxBytes`. */
export class FrameReader {
  readonly #masked: boolean;
  readonly #maxBytes: number;
  readonly #input = new ByteQueue();
  readonly #fragments = new ByteQueue();
  /** The opcode of the message that is partly here. */
  #partial: number | undefined;

  constructor(masked: boolean, maxBytes: number) {
    this.#masked = masked;
    this.#maxBytes = maxBytes;
  }

  /** Gives what `bytes` completes. It throws only after the frames before the fault. */
  *push(bytes: Uint8Array): Generator<Frame> {
    this.#input.push(bytes);
    for (let next; (next = this.#take()) !== undefined;) {
      const { final, opcode, payload } = next;
      if (final && opcode !== CONTINUATION) {
        yield { opcode, payload };
        continue;
      }
      const first = this.#partial ?? opcode;
      this.#partial = final ? undefined : first;
      this.#fragments.push(payload);
      if (!final) continue;
      const whole = this.#fragments.take(this.#fragments.length);
      yield { opcode: first, payload: whole };
    }
  }

  #take(): Frame & { final: boolean } | undefined {
    const bytes = this.#input.view;
    if (bytes.length < 2) return undefined;
    const short = bytes[1] & ~MASKED;
    const extra = short < 126 ? 0 : short === 126 ? 2 : 8;
    if (bytes.length < 2 + extra) return undefined;
    let length = extra === 0 ? short : 0;
    for (let at = 2; at < 2 + extra; at++) length = length * 256 + bytes[at];
    if (extra !== extraFor(length) || (extra === 8 && bytes[2] >= 0x80)) {
      throw new Malformed("a length in the wrong form");
    }
    const final = bytes[0] >= FINAL;
    const opcode = bytes[0] & 0x0f;
    if (bytes[0] & RESERVED) throw new Malformed("a frame of an extension");
    if (bytes[1] >= MASKED !== this.#masked) {
      throw new Malformed(`a frame with ${this.#masked ? "no" : "a"} mask`);
    }
    this.#check(opcode, final, length);
    const start = 2 + extra + (this.#masked ? 4 : 0);
    if (bytes.length < start + length) return undefined;
    const header = this.#input.take(start);
    const payload = this.#input.take(length);
    if (this.#masked) applyMask(payload, header.subarray(-4));
    return { final, opcode, payload };
  }

  #check(opcode: number, final: boolean, length: number): void {
    if (opcode === CLOSE || opcode === PING || opcode === PONG) {
      if (final && length <= MAX_CONTROL_BYTES) return;
      throw new Malformed("a control frame that is long or in fragments");
    }
    if (opcode > BINARY) throw new Malformed(`the unknown opcode ${opcode}`);
    if ((opcode === CONTINUATION) !== (this.#partial !== undefined)) {
      throw new Malformed("a fragment out of order");
    }
    if (this.#fragments.length + length > this.#maxBytes) {
      throw new TooLarge("a message", this.#maxBytes);
    }
  }
}

const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

export function decodeText(payload: Uint8Array): string {
  try {
    return decoder.decode(payload);
  } catch {
    throw new Malformed("text that is not UTF-8", 1007);
  }
}

/** What either end says as it closes. */
export interface Goodbye {
  readonly code: number;
  readonly reason: string;
}

export function encodeClose({ code, reason }: Goodbye): Uint8Array {
  if (code === NO_CODE) return new Uint8Array();
  return Uint8Array.of(code >> 8, code & 0xff, ...bytesOf(reason));
}

export function decodeClose(payload: Uint8Array): Goodbye {
  if (payload.length === 0) return { code: NO_CODE, reason: "" };
  // Half of a code is NaN.
  const code = payload[0] * 256 + payload[1];
  const within = (low: number, high: number) => code >= low && code <= high;
  if (!within(1000, 1003) && !within(1007, 1014) && !within(3000, 4999)) {
    throw new Malformed("a close with a code that is not allowed");
  }
  return { code, reason: decodeText(payload.subarray(2)) };
}
