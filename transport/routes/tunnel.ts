import type { Channel } from "../link/channel.ts";
import type { Connection } from "../transport.ts";

const CHUNK_BYTES = 64 * 1024;

/** A connection whose bytes travel as the frames of a channel to a gateway. */
export class Tunnel implements Connection {
  /** It says nothing of where this node can be reached. */
  readonly localAddress = "";
  readonly remoteAddress: string;
  readonly #channel: Channel;

  constructor(channel: Channel, peer: string) {
    channel.maxFrameBytes = CHUNK_BYTES;
    this.#channel = channel;
    this.remoteAddress = `a tunnel with ${peer}`;
  }

  async read(): Promise<Uint8Array | null> {
    for (;;) {
      const body = this.#channel.next();
      if (body !== undefined) return body;
      if (!await this.#channel.fill()) return null;
    }
  }

  async write(bytes: Uint8Array): Promise<void> {
    for (let at = 0; at < bytes.length; at += CHUNK_BYTES) {
      await this.#channel.write(bytes.subarray(at, at + CHUNK_BYTES));
    }
  }

  close(): void {
    this.#channel.close();
  }
}
