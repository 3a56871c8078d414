// A WebSocket on a socket of our own, which can be left unread, and dropped.

import type { Cancel, Exit } from "../../actor/mod.ts";
import type { Connection as Socket } from "../../transport/mod.ts";
import { bytesOf, TooLarge } from "../bytes.ts";
import type { Messages } from "../outflow.ts";
import type { Owner } from "../owner.ts";
import {
  BINARY,
  CLOSE,
  decodeClose,
  decodeText,
  encodeClose,
  encodeFrame,
  type Frame,
  FrameReader,
  type Goodbye,
  Malformed,
  PING,
  PONG,
  TEXT,
} from "./frames.ts";
import { goodbyeFor, PING_MS, type Settings, WebSocketWire } from "./wire.ts";

/** A socket whose handshake has been read. */
export interface Upgraded {
  readonly socket: Socket;
  /** What was read past the handshake. */
  readonly rest: Uint8Array;
  /** A server's half of the handshake, which is still to be written. */
  readonly answer?: Uint8Array;
}

/** A busy socket resolves read after read, and its frames need not reach an actor, so nothing else would let the event loop turn. */
const BYTES_PER_SLICE = 16 * 1024;

const ignore = () => {};

export class FramedWire extends WebSocketWire {
  readonly messages: Messages = {
    write: (data) => {
      const opcode = typeof data === "string" ? TEXT : BINARY;
      const payload = bytesOf(data);
      const run = () => this.#write({ opcode, payload });
      return { bytes: payload.length, run };
    },
  };
  readonly #socket: Socket;
  readonly #isClient: boolean;
  /** Settles when the last frame so far is written, or has failed. */
  #sent: Promise<void>;
  /** The ping and the pong that wait to be written. A newer one takes the place of each. */
  readonly #controls = new Map<number, Uint8Array>();
  /** What has been read, and not looked at. */
  #unread: Uint8Array;
  #bytesLeftInSlice = BYTES_PER_SLICE;
  #parting = false;
  /** Whether the far end has been heard since the last ping. */
  #heard = true;
  /** Whether it waits for the handler to make room, and so cannot hear. */
  #paused = false;
  #cancelPing: Cancel | undefined;

  /** Takes the socket over. */
  constructor(owner: Owner, upgraded: Upgraded, settings: Settings) {
    super(owner, settings);
    const { socket, rest, answer } = upgraded;
    this.#socket = socket;
    this.#isClient = answer === undefined;
    this.#sent = Promise.resolve(answer && socket.write(answer)).catch(ignore);
    this.#unread = rest;
    this.#pingLater();
    this.#pump();
  }

  abort(): void {
    this.#cancelPing?.();
    this.#socket.close();
    this.leave();
  }

  protected sayGoodbye(goodbye: Goodbye): void {
    if (this.#parting) return;
    this.#parting = true;
    this.#cancelPing?.();
    this.#send(() => ({ opcode: CLOSE, payload: encodeClose(goodbye) }));
  }

  async #read(): Promise<Uint8Array | null> {
    if (this.#bytesLeftInSlice === 0) {
      const { clock } = this.owner.system;
      await new Promise<void>((resolve) => clock.later(resolve));
      this.#bytesLeftInSlice = BYTES_PER_SLICE;
    }
    const all = this.#unread.length > 0
      ? this.#unread
      : await this.#socket.read();
    if (all === null) return null;
    const bytes = all.subarray(0, this.#bytesLeftInSlice);
    this.#unread = all.subarray(bytes.length);
    this.#bytesLeftInSlice -= bytes.length;
    return bytes;
  }

  async #pump(): Promise<void> {
    const reader = new FrameReader(!this.#isClient, this.maxBytes);
    try {
      for (let bytes; (bytes = await this.#read()) !== null;) {
        this.#heard = true;
        for (const { opcode, payload } of reader.push(bytes)) {
          if (opcode === CLOSE) return this.#answer(decodeClose(payload));
          if (opcode === PING) this.#control(PONG, payload);
          if (opcode !== TEXT && opcode !== BINARY) continue;
          const message = opcode === TEXT ? decodeText(payload) : payload;
          while (!this.inflow.pushBytes(message, payload.length)) {
            this.#paused = true;
            await this.inflow.changed();
            this.#paused = false;
            this.#heard = true;
          }
        }
      }
      this.#drop({ reason: "failed", data: { code: 1006, reason: "" } });
    } catch (error) {
      if (error instanceof TooLarge) {
        const exit = { reason: "too-large", error };
        await this.#refuse(exit, goodbyeFor(exit));
      } else if (error instanceof Malformed) {
        const goodbye = { code: error.code, reason: "" };
        await this.#refuse({ reason: "failed", error }, goodbye);
      } else this.#drop({ reason: "failed", error });
    }
  }

  /** The far end has closed. */
  #answer(goodbye: Goodbye): void {
    this.exit ??= { reason: "normal", data: goodbye };
    Promise.race([this.part(goodbye), this.#sent]).then(() => this.abort());
  }

  async #refuse(exit: Exit, goodbye: Goodbye): Promise<void> {
    this.exit ??= exit;
    this.part(goodbye).then(() => this.abort());
    // Input that meets a closed socket resets it, and the goodbye could be lost.
    while (await this.#read().catch(() => null) !== null);
    this.abort();
  }

  #drop(exit: Exit): void {
    this.exit ??= exit;
    this.abort();
  }

  /** It pings even while it cannot hear, so that the far end does not take it for dead. */
  #pingLater(): void {
    const { pingMs = PING_MS } = this.settings;
    this.#cancelPing = this.owner.system.timers.after(pingMs, () => {
      if (!this.#heard && !this.#paused) {
        const why = `No answer to a ping came in ${pingMs} ms`;
        return this.#drop({ reason: "failed", error: new Error(why) });
      }
      this.#heard = false;
      this.#control(PING, new Uint8Array());
      this.#pingLater();
    });
  }

  #control(opcode: number, payload: Uint8Array): void {
    if (this.#parting) return;
    const waiting = this.#controls.has(opcode);
    this.#controls.set(opcode, payload);
    if (waiting) return;
    this.#send(() => {
      const payload = this.#controls.get(opcode)!;
      this.#controls.delete(opcode);
      return { opcode, payload };
    });
  }

  #write(frame: Frame): Promise<void> {
    if (this.#parting) throw new Error("the WebSocket has closed");
    return this.#send(() => frame);
  }

  /** A socket takes one write at a time. */
  #send(next: () => Frame): Promise<void> {
    const { random } = this.owner.system;
    const written = this.#sent.then(() => {
      const mask = this.#isClient ? random.bytes(4) : undefined;
      return this.#socket.write(encodeFrame(next(), mask));
    });
    this.#sent = written.catch(ignore);
    return written;
  }
}
