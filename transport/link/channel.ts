import { concat, frame, FrameReader, ProtocolError } from "./frames.ts";
import type { Agreement } from "./rotation.ts";
import type { Connection } from "../transport.ts";
import {
  MAX_RECORD_BYTES,
  type NoiseCipher,
  TAG_BYTES,
} from "../security/noise.ts";

const MAX_PLAIN_RECORD_BYTES = MAX_RECORD_BYTES - TAG_BYTES;

/** All that a stranger can make a node hold. */
const HANDSHAKE_FRAME_BYTES = 4096;

/**
 * Frames over a connection, sealed once there are keys. Noise limits a record
 * to 65,535 bytes, so a sealed frame is a run of records, all full but the last.
 */
export class Channel {
  /** The longest frame that it takes, before sealing. */
  maxFrameBytes: number = HANDSHAKE_FRAME_BYTES;
  /** Set by each read, even of part of a frame. */
  heard = false;
  ciphers: { send: NoiseCipher; receive: NoiseCipher } | undefined;
  /** Set with `ciphers`. */
  agreement: Agreement | undefined;
  readonly #reader = new FrameReader();

  constructor(readonly connection: Connection) {}

  /** Writes one frame, of `parts` in order. One call at a time. */
  write(...parts: Uint8Array[]): Promise<void> {
    const cipher = this.ciphers?.send;
    if (cipher !== undefined) {
      const records = cut(concat(parts), MAX_PLAIN_RECORD_BYTES);
      parts = records.map((record) => cipher.seal(record));
    }
    return this.connection.write(frame(parts));
  }

  /** Waits for more bytes. False means that the peer has closed, between two frames. */
  async fill(): Promise<boolean> {
    const chunk = await this.connection.read();
    if (chunk === null) {
      if (!this.#reader.midFrame) return false;
      throw new ProtocolError("truncated", "it closed with a frame truncated");
    }
    this.heard = true;
    this.#reader.push(chunk);
    return true;
  }

  /** The next frame, if it has arrived in full. */
  next(): Uint8Array | undefined {
    const { ciphers, maxFrameBytes } = this;
    if (ciphers === undefined) return this.#reader.next(maxFrameBytes);
    const records = Math.ceil(maxFrameBytes / MAX_PLAIN_RECORD_BYTES);
    const sealed = this.#reader.next(maxFrameBytes + records * TAG_BYTES);
    if (sealed === undefined) return undefined;
    try {
      const parts = cut(sealed, MAX_RECORD_BYTES);
      return concat(parts.map((part) => ciphers.receive.open(part)));
    } catch {
      throw new ProtocolError("tampered", "a frame failed to authenticate");
    }
  }

  /** Waits for the next frame, which must come. */
  async read(): Promise<Uint8Array> {
    for (;;) {
      const body = this.next();
      if (body !== undefined) return body;
      if (await this.fill()) continue;
      throw new ProtocolError("closed", "it closed the connection");
    }
  }

  /** Uses a pause to get ready for the next frame in each direction. It is not for a closed channel. */
  prepare(): void {
    this.ciphers?.receive.prepareOpen();
    this.ciphers?.send.prepareSeal();
  }

  close(): void {
    this.ciphers?.receive.close();
    this.ciphers?.send.close();
    this.connection.close();
  }
}

/** At least one part, so that even an empty frame is authenticated. */
function cut(bytes: Uint8Array, size: number): Uint8Array[] {
  if (bytes.length <= size) return [bytes];
  const parts: Uint8Array[] = [];
  for (let at = 0; at < bytes.length; at += size) {
    parts.push(bytes.subarray(at, at + size));
  }
  return parts;
}
