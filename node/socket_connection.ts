import { type Connection, formatAddress } from "../transport/mod.ts";
import { socketError } from "./socket_errors.ts";

// The read buffer grows with the traffic, so that a quiet peer costs little.
const FIRST_BUFFER_BYTES = 4 * 1024;
const MAX_BUFFER_BYTES = 256 * 1024;

/** An address as peers know it: a dual-stack socket shows IPv4 peers as `::ffff:a.b.c.d`. */
export function peerAddress(host: string, port: number): string {
  return formatAddress(host.replace(/^::ffff:(?=\d+\.)/, ""), port);
}

/** A TCP connection. After `close`, reads give null and writes reject. */
export class SocketConnection implements Connection {
  readonly localAddress: string;
  readonly remoteAddress: string;
  readonly #socket: Deno.TcpConn;
  #buffer = new Uint8Array(FIRST_BUFFER_BYTES);
  #closed = false;

  /** Takes `socket` over, and closes it if it throws. */
  constructor(socket: Deno.TcpConn) {
    const { localAddr, remoteAddr } = socket;
    this.localAddress = peerAddress(localAddr.hostname, localAddr.port);
    this.remoteAddress = peerAddress(remoteAddr.hostname, remoteAddr.port);
    this.#socket = socket;
    try {
      // Messages are batched already, so waiting for more only adds latency.
      socket.setNoDelay(true);
    } catch (error) {
      socket.close();
      throw error;
    }
  }

  async read(): Promise<Uint8Array | null> {
    const buffer = this.#buffer;
    let length: number | null;
    try {
      length = await this.#socket.read(buffer);
    } catch (error) {
      if (this.#closed) return null;
      throw socketError(`read from ${this.remoteAddress}`, error);
    }
    if (length === null || this.#closed) return null;
    if (length < buffer.length) return buffer.slice(0, length);
    this.#buffer = new Uint8Array(Math.min(2 * length, MAX_BUFFER_BYTES));
    return buffer;
  }

  async write(bytes: Uint8Array): Promise<void> {
    try {
      let written = await this.#socket.write(bytes);
      while (written < bytes.length) {
        written += await this.#socket.write(bytes.subarray(written));
      }
    } catch (error) {
      const action = `write to ${this.remoteAddress}`;
      if (!this.#closed) throw socketError(action, error);
      throw new Error(`Cannot ${action}: the connection is closed. Dial again`);
    }
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#socket.close();
  }
}
