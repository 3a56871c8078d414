// A socket as the stream that `node:http` runs on. It is read only as fast as
// the parser asks, and can be dropped or taken back at any time.

import { Buffer } from "node:buffer";
import { Duplex } from "node:stream";
import type { Cancel, System } from "../../actor/mod.ts";
import type { SocketConnection, TlsConnection } from "../../node/mod.ts";
import type { Connection as Socket } from "../../transport/mod.ts";
import { LINGER_MS } from "../tcp.ts";
import type { Upgraded } from "../web_socket/framed.ts";
import { MAX_HEAD_BYTES } from "./head.ts";

/** The parser makes objects for all that it is given, and nothing else runs meanwhile. */
const SLICE_BYTES = 4 * 1024;

export class HttpSocket extends Duplex {
  readonly localAddress: string;
  readonly remoteAddress: string;
  readonly #system: System;
  /** Undefined once it has been taken back. */
  #socket: Socket | undefined;
  #reading: Promise<Uint8Array | null> | undefined;
  #unread: Uint8Array = new Uint8Array();
  #wanted = Promise.withResolvers<void>();
  #writing: Promise<void> | undefined;
  #cancelLinger: Cancel | undefined;
  /** How much the parser has been given since it last made something of it. */
  #fruitless = 0;

  /** Takes `socket` over. */
  constructor(socket: Socket, system: System) {
    // A request takes this on, and so holds one slice of its body, however small its chunks are.
    super({ readableHighWaterMark: 1 });
    this.#socket = socket;
    this.#system = system;
    this.localAddress = socket.localAddress;
    this.remoteAddress = socket.remoteAddress;
    this.#pump(socket).catch(() => {}).then(() => this.destroy());
  }

  /** Notes that the parser has given a request, or some of a body. */
  progressed(): void {
    this.#fruitless = 0;
  }

  /** Lets the event loop turn, which reads and writes that finish at once never would. */
  breathe(): Promise<void> {
    return new Promise((resolve) => this.#system.clock.later(resolve));
  }

  /** Ends this stream, and gives its socket, with all that the parser has not used. */
  takeBack(head: Uint8Array): Upgraded {
    const socket = this.#socket!;
    const rest = Buffer.concat([
      head,
      this.read() ?? Buffer.of(),
      this.#unread,
    ]);
    let pending = this.#reading;
    this.#socket = undefined;
    this.destroy();
    return {
      rest: new Uint8Array(rest),
      socket: {
        localAddress: socket.localAddress,
        remoteAddress: socket.remoteAddress,
        read() {
          const reading = pending ?? socket.read();
          pending = undefined;
          return reading;
        },
        write: socket.write.bind(socket),
        close: socket.close.bind(socket),
      },
    };
  }

  override _read(): void {
    this.#wanted.resolve();
  }

  override _writev(writes: { chunk: Uint8Array }[], done: () => void): void {
    const bytes = Buffer.concat(writes.map(({ chunk }) => chunk));
    if (bytes.length === 0) return done();
    this.#writing = this.#socket!.write(bytes)
      .catch(() => this.destroy()).then(() => done());
  }

  /** Input that meets a closed socket resets it, and the answer could be lost. So that is discarded for a while. */
  override _final(done: () => void): void {
    const { timers } = this.#system;
    this.#cancelLinger = timers.after(LINGER_MS, () => this.destroy());
    this.#wanted.resolve();
    (this.#socket as SocketConnection | TlsConnection).finish()
      .catch(() => this.destroy()).then(() => done());
  }

  override _destroy(_error: unknown, done: (error: null) => void): void {
    this.#cancelLinger?.();
    this.#socket?.close();
    this.#wanted.resolve();
    done(null);
  }

  async #pump(socket: Socket): Promise<void> {
    while (!this.destroyed) {
      if (this.#unread.length === 0) {
        const bytes = await (this.#reading = socket.read());
        if (bytes === null) return await this.#writeWhatIsReady();
        [this.#reading, this.#unread] = [undefined, bytes];
      }
      await this.#wanted.promise;
      const slice = this.#unread.subarray(0, SLICE_BYTES);
      this.#unread = this.#unread.subarray(slice.length);
      if (this.writable) {
        this.#wanted = Promise.withResolvers();
        this.#fruitless += slice.length;
        this.push(slice);
      }
      await this.breathe();
      // The parser's own limit misses blank lines, spaces and the extensions of a chunk.
      if (this.#fruitless > MAX_HEAD_BYTES + SLICE_BYTES) return;
    }
  }

  /** A client that has shut its sending side looks like one that has left, but may still read. */
  async #writeWhatIsReady(): Promise<void> {
    let last;
    do {
      await (last = this.#writing);
      // An answer breathes once between its pieces.
      await this.breathe();
      await this.breathe();
    } while (this.#writing !== last && !this.destroyed);
  }
}
