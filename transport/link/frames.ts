// A stream of frames: a 4-byte big-endian length, then that many bytes.

export const LENGTH_BYTES = 4;
const NO_LENGTH = new Uint8Array(LENGTH_BYTES);
const SMALL_CHUNK_BYTES = 1024;

/** A peer broke the protocol. `kind` is from a small set, so it can key a rate limit. */
export class ProtocolError extends Error {
  constructor(readonly kind: string, message: string) {
    super(message);
  }
}

export function readUint32(bytes: Uint8Array, at: number): number {
  return (bytes[at] << 24 | bytes[at + 1] << 16 | bytes[at + 2] << 8 |
    bytes[at + 3]) >>> 0;
}

export function writeUint32(bytes: Uint8Array, at: number, n: number): void {
  bytes[at] = n >>> 24;
  bytes[at + 1] = n >>> 16;
  bytes[at + 2] = n >>> 8;
  bytes[at + 3] = n;
}

export function concat(parts: readonly Uint8Array[]): Uint8Array {
  if (parts.length === 1) return parts[0];
  const whole = new Uint8Array(parts.reduce((n, part) => n + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

/** One frame, whose body is `parts` in order. */
export function frame(parts: readonly Uint8Array[]): Uint8Array {
  const bytes = parts.length === 0
    ? NO_LENGTH.slice()
    : concat([NO_LENGTH, ...parts]);
  writeUint32(bytes, 0, bytes.length - LENGTH_BYTES);
  return bytes;
}

/** Cuts chunks into frames. It holds only what has arrived, whatever a length promises. */
export class FrameReader {
  #chunks: Uint8Array[] = [];
  #buffered = 0;
  /** The length of the frame under way, or -1 before its prefix. */
  #length = -1;

  /** Whether a frame has begun and not ended. */
  get midFrame(): boolean {
    return this.#buffered > 0 || this.#length >= 0;
  }

  push(chunk: Uint8Array): void {
    // A chunk costs far more than a byte, so a trickle is gathered as it comes.
    const last = this.#chunks.at(-1);
    const gathers = last && last.length + chunk.length < SMALL_CHUNK_BYTES;
    if (gathers) this.#chunks[this.#chunks.length - 1] = concat([last, chunk]);
    else if (chunk.length > 0) this.#chunks.push(chunk);
    this.#buffered += chunk.length;
  }

  /** The next whole frame, if there is one. A length over `maxBytes` throws at once. */
  next(maxBytes: number): Uint8Array | undefined {
    if (this.#length < 0) {
      if (this.#buffered < LENGTH_BYTES) return undefined;
      const prefix = this.#take(LENGTH_BYTES);
      this.#length = readUint32(prefix, 0);
      if (this.#length > maxBytes) throw oversized(prefix, maxBytes);
    }
    if (this.#buffered < this.#length) return undefined;
    const body = this.#take(this.#length);
    this.#length = -1;
    return body;
  }

  #take(length: number): Uint8Array {
    const bytes = concat(this.#chunks);
    this.#buffered -= length;
    this.#chunks = this.#buffered > 0 ? [bytes.subarray(length)] : [];
    return bytes.subarray(0, length);
  }
}

function oversized(prefix: Uint8Array, maxBytes: number): ProtocolError {
  const start = String.fromCharCode(...prefix);
  if (/^(GET |PUT |POST|HEAD|DELE|OPTI|PATC|CONN|TRAC|PRI |HTTP)/.test(start)) {
    return new ProtocolError(
      "http",
      "it speaks HTTP, and not Troupe's protocol",
    );
  }
  // A client's hello, or a server's alert.
  if ((prefix[0] === 0x16 || prefix[0] === 0x15) && prefix[1] === 3) {
    return new ProtocolError("tls", "it speaks TLS, and not Troupe's protocol");
  }
  return new ProtocolError(
    "oversized",
    `it sent an oversized frame: ${
      readUint32(prefix, 0)
    } bytes, where the limit is ${maxBytes}`,
  );
}
