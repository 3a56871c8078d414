// A WebSocket that `Deno.serve` has upgraded. It reads without pause, takes any
// amount to send, and cannot drop a peer. So arrivals wait in a bounded queue,
// writes are paced by `bufferedAmount`, and it counts until Deno lets go of it.

import { Buffer } from "node:buffer";
import type { Cancel, Exit } from "../../actor/mod.ts";
import { type Bridge, MAX_QUEUE_BYTES } from "../bridge.ts";
import { bytesOf, TooLarge } from "../bytes.ts";
import { neverOpened, OPEN_TIMEOUT_MS } from "../http/gate.ts";
import { ENTRY_BYTES, type Messages } from "../outflow.ts";
import { type Owner, pause } from "../owner.ts";
import type { Goodbye } from "./frames.ts";
import { goodbyeFor, type Settings, WebSocketWire } from "./wire.ts";

/** A write has left once Deno holds no more than this. */
const BUFFERED_BYTES = 64 * 1024;
/** Deno's cost of a write is not in that figure, so one in this many waits until it holds nothing. */
const WRITES_PER_DRAIN = 256;
/** No event says that `bufferedAmount` has fallen. It is read ever less often, down to this. */
const MAX_POLL_MS = 100;

export class DenoWire extends WebSocketWire {
  readonly messages: Messages = {
    write: (data) => {
      const message = typeof data === "string" ? data : bytesOf(data);
      const bytes = Buffer.byteLength(message);
      return { bytes, run: () => this.#write(message) };
    },
  };
  readonly #socket: WebSocket;
  readonly #opened = Promise.withResolvers<void>();
  #parting = false;
  #writes = 0;
  /** Empty messages in a row. Only a later message, by leaving, shows that they have left. */
  #empties = 0;
  /** Stops counting a socket that has outlived its bridge. */
  #uncount: Cancel | undefined;

  constructor(owner: Owner, socket: WebSocket, settings: Settings) {
    super(owner, settings);
    this.#socket = socket;
    socket.binaryType = "arraybuffer";
    socket.onopen = () => this.#opened.resolve();
    socket.onmessage = ({ data }) => this.#arrive(data);
    socket.onerror = (event) => {
      const { error, message } = event as ErrorEvent;
      this.#closed({ reason: "failed", error: error ?? new Error(message) });
    };
    socket.onclose = ({ code, reason }) => {
      const clean = code !== 0 && code !== 1006;
      const data = { code, reason };
      this.#closed({ reason: clean ? "normal" : "failed", data });
    };
  }

  override async read(bridge: Bridge): Promise<Exit | void> {
    if (this.#socket.readyState === this.#socket.CONNECTING) {
      await this.owner.within(OPEN_TIMEOUT_MS, neverOpened, async (signal) => {
        signal.onabort = () => this.#opened.resolve();
        await this.#opened.promise;
        signal.throwIfAborted();
      });
      if (this.gone.signal.aborted) {
        throw this.exit?.error ?? new Error("it closed during the handshake");
      }
    }
    return await super.read(bridge);
  }

  override async close(exit: Exit): Promise<void> {
    await this.#opened.promise;
    await super.close(exit);
  }

  abort(): void {
    const socket = this.#socket;
    const linger = () => {
      this.owner.open++;
      this.#uncount = () => this.owner.open--;
      this.sayGoodbye(goodbyeFor({ reason: "killed" }));
    };
    // There is nothing to close until the upgrade is done.
    if (socket.readyState === socket.CONNECTING) socket.onopen = linger;
    else if (!this.gone.signal.aborted) linger();
    this.#opened.resolve();
    this.leave();
  }

  /**
   * Once it is closing, Deno reports it closed at the peer's next message, and
   * yet keeps the socket for a write that is stuck. So the writes go out first.
   */
  protected sayGoodbye({ code, reason }: Goodbye): void {
    const socket = this.#socket;
    if (this.#parting || socket.readyState !== socket.OPEN) return;
    this.#parting = true;
    const { life, system } = this.owner;
    if (life.ended) return socket.close(code, reason);
    let cancel: Cancel | undefined;
    // At the owner's end there is no count left to keep.
    const close = life.own(() => {
      cancel?.();
      socket.close(code, reason);
    });
    const poll = () => {
      if (socket.bufferedAmount === 0) close();
      else cancel = system.timers.after(MAX_POLL_MS, poll);
    };
    poll();
  }

  #arrive(data: string | ArrayBuffer): void {
    if (this.#parting) return;
    const message = typeof data === "string" ? data : new Uint8Array(data);
    const bytes = Buffer.byteLength(message);
    if (bytes > this.maxBytes) {
      const error = new TooLarge("a message", this.maxBytes);
      this.#cutOff({ reason: "too-large", error });
    } else if (!this.inflow.pushBytes(message, bytes)) {
      this.#cutOff({ reason: "slow-handler" });
    }
  }

  /** The handler still gets what came before. */
  #cutOff(exit: Exit): void {
    this.exit ??= exit;
    this.inflow.close();
    this.sayGoodbye(goodbyeFor(exit));
  }

  async #write(message: string | Uint8Array): Promise<void> {
    const socket = this.#socket;
    const checkOpen = () => {
      if (socket.readyState === socket.OPEN && !this.#parting) return;
      throw new Error("the WebSocket has closed");
    };
    await this.#opened.promise;
    checkOpen();
    const { maxQueueBytes = MAX_QUEUE_BYTES } = this.settings;
    const empty = message.length === 0;
    if (empty && this.#empties++ * ENTRY_BYTES >= maxQueueBytes) {
      const error = new Error(
        `Deno.serve cannot tell whether ${
          this.#empties - 1
        } empty messages in a row have left. Write some data, or use listenHttp`,
      );
      this.#cutOff({ reason: "slow-reader", error });
      throw error;
    }
    socket.send(message as string | Uint8Array<ArrayBuffer>);
    if (empty) return;
    const drains = this.#empties > 0 || ++this.#writes % WRITES_PER_DRAIN === 0;
    const allowed = drains ? 0 : BUFFERED_BYTES;
    this.#empties = 0;
    for (let ms = 1; socket.bufferedAmount > allowed; ms *= 2) {
      const { signal } = this.gone;
      await pause(this.owner.system, Math.min(ms, MAX_POLL_MS), signal);
      checkOpen();
    }
  }

  #closed(exit: Exit): void {
    this.exit ??= exit;
    this.#uncount?.();
    this.#uncount = undefined;
    this.#opened.resolve();
    this.leave();
  }
}
