import {
  type Cancel,
  describe,
  nothingToCancel,
  type System,
} from "../../actor/mod.ts";
import { concat, FrameReader, LENGTH_BYTES } from "../link/frames.ts";
import type { Connection } from "../transport.ts";
import { type Message, Reassembler } from "./fragments.ts";
import type { Settings } from "./options.ts";
import type { Packets } from "./packets.ts";

/** Erlang's `net_tickintensity`: the checks in one tick time. */
const CHECKS = 4;
/** Room in a frame for its header, beside the largest message. */
const HEADER_BYTES = 512 * 1024;
const BATCH_BYTES = 256 * 1024;
/** Counted for each parcel in the queue, beside its bytes. */
const PARCEL_COST_BYTES = 256;
/** Messages are refused once the queue holds this many times the largest. */
const FULL_AT = 2;
/** Replies and signals cannot be refused, so at this many the connection ends. */
const BROKEN_AT = 4;
const FLUSH_TIMEOUT_MS = 2_000;

/** Frames to write, and whoever cares what becomes of them. */
export interface Parcel {
  readonly bytes: Uint8Array;
  /** Its turn has come. False leaves it out. */
  leaving?(): boolean;
  written?(): void;
  /** The connection ended first. If it had left, it may have arrived. */
  lost?(why: string, left: boolean): void;
}

/** What a peer's traffic goes to. */
export interface Session {
  /** A throw ends the connection. */
  receive(message: Message): void;
  end(why: string): void;
}

/** One connection to a node, from when it is wanted to its end. The next has a new `Peer`. */
export class Peer<S extends Session = Session> {
  readonly name: string;
  readonly session: S;
  /** Aborts when it has connected or ended. */
  readonly settled: AbortSignal;
  readonly #settle = new AbortController();
  readonly #system: System;
  readonly #settings: Settings;
  readonly #onEnd: (why: string) => void;
  #connection: Connection | undefined;
  #ended: string | undefined;
  /** Parcels are taken from `#batch`, which is in reverse, and added to `#queue`. */
  #queue: Parcel[] = [];
  #batch: Parcel[] = [];
  #inFlight: Parcel[] = [];
  #queuedBytes = 0;
  #writing = false;
  #wrote = false;
  #silentChecks = 0;
  #stopTicks: Cancel = nothingToCancel;

  constructor(
    name: string,
    system: System,
    settings: Settings,
    sessionOf: (peer: Peer) => S,
    onEnd: (why: string) => void,
  ) {
    this.name = name;
    this.settled = this.#settle.signal;
    this.#system = system;
    this.#settings = settings;
    this.#onEnd = onEnd;
    this.session = sessionOf(this);
  }

  get connected(): boolean {
    return this.#connection !== undefined;
  }

  /** Whether it is too far behind to be given another message. */
  get full(): boolean {
    return this.#queuedBytes >= FULL_AT * this.#settings.maxMessageBytes;
  }

  post(parcel: Parcel): void {
    if (this.#queuedBytes >= BROKEN_AT * this.#settings.maxMessageBytes) {
      this.end("it does not read what it is sent");
    }
    if (this.#ended !== undefined) return parcel.lost?.(this.#ended, false);
    this.#queue.push(parcel);
    this.#queuedBytes += costOf(parcel);
    this.#flushSoon();
  }

  /** Takes over a connection whose handshake is done. */
  attach({ connection, rest }: Packets): void {
    this.#connection = connection;
    this.#settle.abort();
    const periodMs = this.#settings.tickTimeMs / CHECKS;
    this.#stopTicks = this.#system.timers.every(periodMs, () => this.#check());
    this.#flushSoon();
    this.#read(connection, rest).catch((error) => this.end(describe(error)));
  }

  /** Ends it once what is queued has been written, or after a deadline. */
  async close(why: string): Promise<void> {
    if (this.connected) {
      const { promise, resolve } = Promise.withResolvers<void>();
      const done = () => resolve();
      const cancel = this.#system.timers.after(FLUSH_TIMEOUT_MS, done);
      this.post({ bytes: new Uint8Array(), written: done, lost: done });
      await promise;
      cancel();
    }
    this.end(why);
  }

  end(why: string): void {
    if (this.#ended !== undefined) return;
    this.#ended = why;
    this.#onEnd(why);
    this.#settle.abort();
    this.#stopTicks();
    this.#connection?.close();
    this.#connection = undefined;
    const unsent = this.#batch.splice(0).reverse().concat(
      this.#queue.splice(0),
    );
    for (const parcel of this.#inFlight.splice(0)) parcel.lost?.(why, true);
    for (const parcel of unsent) parcel.lost?.(why, false);
    this.session.end(why);
  }

  async #read(connection: Connection, first: Uint8Array): Promise<void> {
    const { maxMessageBytes } = this.#settings;
    const frames = new FrameReader();
    const reassembler = new Reassembler(maxMessageBytes);
    let chunk: Uint8Array | null = first;
    for (; chunk !== null; chunk = await connection.read()) {
      this.#silentChecks = 0;
      frames.push(chunk);
      while (this.connected) {
        const frame = frames.next(maxMessageBytes + HEADER_BYTES);
        if (frame === undefined) break;
        // An empty frame is a tick.
        const message = frame.length > 0 && reassembler.push(frame);
        if (message) this.session.receive(message);
      }
    }
    this.end("it closed the connection");
  }

  /** Checks are counted, and not time, so that a stall here is not held against the peer. */
  #check(): void {
    if (++this.#silentChecks > CHECKS) {
      return this.end(`it was silent for ${this.#settings.tickTimeMs} ms`);
    }
    const idle = !this.#wrote && !this.#writing;
    this.#wrote = false;
    if (idle) this.post({ bytes: new Uint8Array(LENGTH_BYTES) });
  }

  #flushSoon(): void {
    if (this.#writing || !this.connected) return;
    this.#writing = true;
    this.#system.clock.soon(() => {
      this.#flush().catch((error) => this.end(describe(error)));
    });
  }

  async #flush(): Promise<void> {
    while (this.#connection && this.#queuedBytes > 0) {
      const cost = this.#fillFlight();
      const bytes = concat(this.#inFlight.map((parcel) => parcel.bytes));
      if (bytes.length > LENGTH_BYTES) this.#wrote = true;
      if (bytes.length > 0) await this.#connection.write(bytes);
      this.#queuedBytes -= cost;
      for (const parcel of this.#inFlight.splice(0)) parcel.written?.();
    }
    this.#writing = false;
  }

  /** Picks the parcels of the next write, and gives the cost of all that it took. */
  #fillFlight(): number {
    if (this.#batch.length === 0) this.#batch = this.#queue.splice(0).reverse();
    let cost = 0;
    while (cost < BATCH_BYTES && this.#batch.length > 0) {
      const parcel = this.#batch.pop()!;
      cost += costOf(parcel);
      if (parcel.leaving?.() ?? true) this.#inFlight.push(parcel);
    }
    return cost;
  }
}

function costOf({ bytes }: Parcel): number {
  return bytes.length + PARCEL_COST_BYTES;
}
