import { type Cancel, describe, type System } from "../../actor/mod.ts";
import type { Cargo, Carrier } from "../session/carrier.ts";
import type { Channel } from "./channel.ts";
import type { Compressors } from "./compression.ts";
import { ProtocolError, readUint32, writeUint32 } from "./frames.ts";
import type { Admission } from "../security/gate.ts";
import { Frame, HEADER_BYTES, Packer, Unpacker } from "./link_frames.ts";
import { Rotation } from "./rotation.ts";
import type { Host } from "../session/session.ts";

/** How long a node that stops waits for a peer to take its last messages. */
const GOODBYE_TIMEOUT_MS = 2_000;
/** A busy socket can resolve read after read, or write after write, without the event loop turning. */
const FRAMES_PER_YIELD = 16;
const NO_BODY = new Uint8Array();

/** How a link ended. */
export interface Loss {
  /** Completes "The link was lost: ". */
  readonly why: string;
  /** Whether one side said goodbye. */
  readonly orderly: boolean;
  /** Tells that were written, and that the peer has not confirmed. */
  readonly inDoubt: number;
}

export interface LinkEvents {
  /** A frame has come. */
  heard(): void;
  /** A frame has been written, so there may be room for more. */
  written(): void;
  /** Called once. */
  lost(loss: Loss): void;
}

/** A connection past its handshake: one reader, one writer, and heartbeats. */
export class Link implements Carrier {
  readonly interleaves = true;
  /** Resolves when it has ended. */
  readonly ended: Promise<void>;
  /** The bytes of its frames, before sealing. */
  sentBytes = 0;
  receivedBytes = 0;
  readonly #system: System;
  readonly #channel: Channel;
  readonly #cargo: Cargo;
  readonly #events: LinkEvents;
  readonly #packer: Packer;
  readonly #unpacker: Unpacker;
  readonly #rotation: Rotation | undefined;
  readonly #timers: Cancel[];
  readonly #header = new Uint8Array(HEADER_BYTES);
  #resolveEnded!: () => void;
  #state: "open" | "leaving" | "left" | "ended" = "open";
  #writing = true;
  #writes = 0;
  #heartbeatDue = false;
  #proofsDue: Uint8Array | undefined;
  #tellsWritten = 0;
  #tellsConfirmed = 0;
  #tellsReceived = 0;

  /** It writes nothing until `greeting`, the handshake's last write, is done. */
  constructor(
    { system, settings, compressors }: Host & { compressors: Compressors },
    { channel, hello }: Admission,
    greeting: Promise<void>,
    cargo: Cargo,
    events: LinkEvents,
  ) {
    const { heartbeatMs, heartbeatMisses, maxFrameBytes } = settings;
    const packing = compressors.agree(hello);
    this.#system = system;
    this.#channel = channel;
    this.#cargo = cargo;
    this.#events = events;
    this.#packer = new Packer(cargo, packing, settings.compressAboveBytes);
    this.#unpacker = new Unpacker(packing, maxFrameBytes);
    this.ended = new Promise((resolve) => this.#resolveEnded = resolve);
    channel.maxFrameBytes = maxFrameBytes;
    // Misses are counted, not timed, so that this node's own stall is one at most.
    let misses = 0;
    const listen = () => {
      misses = channel.heard ? 0 : misses + 1;
      channel.heard = false;
      if (misses >= heartbeatMisses) this.end(`it missed ${misses} heartbeats`);
    };
    const beat = () => {
      this.#heartbeatDue = true;
      this.wake();
    };
    channel.heard = false;
    this.#timers = [
      system.timers.every(heartbeatMs, listen),
      system.timers.every(Math.min(heartbeatMs, hello.heartbeatMs), beat),
    ];
    this.#rotation = channel.agreement &&
      new Rotation(
        channel.agreement,
        system.timers,
        settings.handshakeTimeoutMs,
        {
          send: (proofs) => {
            this.#proofsDue = proofs;
            this.wake();
          },
          expired: () =>
            this.end("it has none of this node's secrets any more"),
        },
      );
    greeting.then(this.#write, this.#fail);
    system.scheduler.post(() => this.#read().catch(this.#fail));
  }

  /** There is something to write. Actors that can run go first, and add to the batch. */
  wake(): void {
    if (this.#writing) return;
    this.#writing = true;
    this.#writes = 0;
    this.#system.scheduler.post(this.#write);
  }

  /** Writes what is queued, says goodbye, and ends when the peer has read it all. */
  leave(): void {
    if (this.#state !== "open") return;
    this.#state = "leaving";
    const giveUp = () => this.end("it did not take the last messages in time");
    this.#timers.push(this.#system.timers.after(GOODBYE_TIMEOUT_MS, giveUp));
    this.wake();
  }

  end(why: string, orderly = false): void {
    if (this.#state === "ended") return;
    this.#state = "ended";
    for (const cancel of this.#timers) cancel();
    this.#rotation?.close();
    this.#channel.close();
    const inDoubt = (this.#tellsWritten - this.#tellsConfirmed) >>> 0;
    this.#events.lost({ why, orderly, inDoubt });
    this.#resolveEnded();
  }

  readonly #fail = (error: unknown): void => this.end(describe(error));

  readonly #write = (): void => {
    this.#writing = true;
    try {
      const frame = this.#nextFrame();
      if (frame === undefined) return this.#rest();
      const [type, body = NO_BODY, tells = 0] = frame;
      const header = this.#header;
      header[0] = type;
      writeUint32(header, 1, this.#tellsReceived);
      this.#heartbeatDue = false;
      this.#tellsWritten += tells;
      this.sentBytes += HEADER_BYTES + body.length;
      this.#channel.write(header, body).then(this.#written, this.#writeFailed);
    } catch (error) {
      this.#fail(error);
    }
  };

  readonly #written = (): void => {
    if (this.#state !== "ended") this.#events.written();
    if (++this.#writes % FRAMES_PER_YIELD !== 0) this.#write();
    else this.#system.clock.later(this.#write);
  };

  // What the peer sent before it closed may still be unread, so the reader gets a last look.
  readonly #writeFailed = (error: unknown): void => {
    this.#timers.push(this.#system.timers.after(10, () => this.#fail(error)));
  };

  #nextFrame(): [type: number, body?: Uint8Array, tells?: number] | undefined {
    if (this.#state === "ended" || this.#state === "left") return undefined;
    const proofs = this.#proofsDue;
    this.#proofsDue = undefined;
    if (proofs !== undefined) return [Frame.proofs, proofs];
    const piece = this.#packer.next();
    if (piece !== undefined) return piece;
    if (this.#state === "open") {
      return this.#heartbeatDue ? [Frame.heartbeat] : undefined;
    }
    this.#state = "left";
    return [Frame.goodbye];
  }

  /** Nothing is left to write. What the next frame needs is set up while the peer works. */
  #rest(): void {
    this.#writing = false;
    if (this.#state === "open") this.#channel.prepare();
  }

  async #read(): Promise<void> {
    const channel = this.#channel;
    const { clock, scheduler } = this.#system;
    for (let reads = 1;; reads++) {
      for (let body; this.#state !== "ended" && (body = channel.next());) {
        this.#receive(body);
      }
      if (scheduler.yielding || reads % FRAMES_PER_YIELD === 0) {
        await new Promise<void>((resolve) => clock.later(resolve));
      }
      if (this.#state === "ended" || !await channel.fill()) break;
    }
    if (this.#state !== "left") return this.end("it closed the connection");
    // A peer closes on reading a goodbye, and so has read all before it.
    this.#tellsConfirmed = this.#tellsWritten;
    this.end("this node has stopped", true);
  }

  #receive(frame: Uint8Array): void {
    if (frame.length < HEADER_BYTES) {
      throw new ProtocolError("frame", "it sent a frame with no header");
    }
    this.receivedBytes += frame.length;
    const [type] = frame, body = frame.subarray(HEADER_BYTES);
    this.#tellsConfirmed = readUint32(frame, 1);
    this.#events.heard();
    if (type === Frame.goodbye) this.end("it has stopped", true);
    else if (type === Frame.proofs) this.#rotation?.hear(body);
    else if (type !== Frame.heartbeat) {
      const batch = this.#unpacker.take(type, body);
      if (batch !== undefined) {
        this.#tellsReceived += this.#cargo.receive(batch);
      }
    }
  }
}
