import { type Connection, formatAddress } from "../transport/mod.ts";
import { closedError, socketError } from "./socket_errors.ts";

// The read buffer grows with the traffic, so that a quiet peer costs little.
const FIRST_BUFFER_BYTES = 4 * 1024;
const MAX_BUFFER_BYTES = 256 * 1024;

/** An address as peers know it: a dual-stack socket shows IPv4 peers as `::ffff:a.b.c.d`. */
export function peerAddress(host: string, port: number): string {
  return formatAddress(host.replace(/^::ffff:(?=\d+\.)/, ""), port);
}

/** Takes a TCP socket over, with or without TLS. */
export function connectionOf(socket: Deno.Conn<Deno.NetAddr>): Connection {
  const { localAddr, remoteAddr } = socket;
  return new SocketConnection(
    socket,
    peerAddress(localAddr.hostname, localAddr.port),
    peerAddress(remoteAddr.hostname, remoteAddr.port),
  );
}

/** A TCP or Unix connection. After `close`, reads give null and writes reject. */
export class SocketConnection implements Connection {
  readonly #socket: Deno.Conn;
  #buffer = new Uint8Array(FIRST_BUFFER_BYTES);
  #closed = false;

  /** Takes `socket` over. */
  constructor(
    socket: Deno.Conn,
    readonly localAddress: string,
    readonly remoteAddress: string,
  ) {
    this.#socket = socket;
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
      if (this.#closed) throw closedError(this.remoteAddress);
      throw socketError(`write to ${this.remoteAddress}`, error);
    }
  }

  /** Says that nothing more follows. It can still be read. */
  finish(): Promise<void> {
    return this.#socket.closeWrite();
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#socket.close();
  }
}
