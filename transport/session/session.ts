import { describe, type Exit, type System } from "../../actor/mod.ts";
import {
  checkBatch,
  isEnvelope,
  isTell,
  type Message,
  NO_REPLY,
  Op,
  SEQ_AT,
} from "./batch.ts";
import type { Border } from "./border.ts";
import type { Cargo, Carrier, Parcel } from "./carrier.ts";
import type { ClassTable } from "../values/classes.ts";
import type { Codec } from "../values/codec.ts";
import { cannotCross, type Obstacle } from "./crossing.ts";
import { Incoming } from "./incoming.ts";
import { Lanes } from "./lanes.ts";
import { HEADER_BYTES } from "../link/link_frames.ts";
import { type OnUnsent, Outbox } from "./outbox.ts";
import { Outgoing } from "./outgoing.ts";
import { raise } from "../values/raise.ts";
import type { LinkSettings } from "../settings.ts";
import { Lowering } from "../values/values.ts";

/** What the sessions of a node share. */
export interface Host {
  readonly system: System;
  readonly codec: Codec;
  readonly settings: LinkSettings;
  readonly classes?: ClassTable;
}

/** Who is on the far side. */
export interface FarSide {
  readonly name: string;
  readonly boot: string;
  readonly maxFrameBytes: number;
}

/**
 * The conversation with one peer over one carrier: what this side has asked of
 * it, and what it has asked of this side. None of it outlives the carrier.
 */
export class Session<C extends Carrier = Carrier> implements Cargo {
  closed = false;
  readonly system: System;
  readonly settings: LinkSettings;
  readonly carrier: C;
  readonly lanes: Lanes;
  readonly lowering: Lowering;
  readonly outgoing: Outgoing = new Outgoing(this);
  readonly #incoming = new Incoming(this);
  readonly #codec: Codec;

  constructor(
    { system, codec, settings }: Host,
    readonly peer: FarSide,
    readonly border: Border,
    carry: (cargo: Cargo) => C,
  ) {
    const maxBytes = Math.min(settings.maxFrameBytes, peer.maxFrameBytes) -
      HEADER_BYTES;
    const outbox = (ahead?: Outbox) =>
      new Outbox(codec, border, maxBytes, this.#refused, ahead);
    this.system = system;
    this.settings = settings;
    this.#codec = codec;
    this.lowering = new Lowering(maxBytes, border);
    this.carrier = carry(this);
    const express = outbox();
    this.lanes = new Lanes(
      express,
      this.carrier.interleaves ? outbox(express) : express,
    );
  }

  /** Undoes the far side's lowering. */
  raise(value: unknown): unknown {
    return raise(this.system, value, this.border);
  }

  /** Whether `size` more bytes keep the queue within `share` of its limit. */
  hasRoom(size: number, share = 1): boolean {
    return this.lanes.bytes + size <= share * this.settings.maxQueueBytes;
  }

  /**
   * Queues what must not be refused, since someone would wait for ever. It may
   * take the queue to twice its limit; a peer that lets it get there is cut off.
   * Unless given a lane, it goes behind all that is queued.
   */
  post(message: Message, size = 0, lane: Outbox = this.lanes.last): void {
    if (this.closed) return;
    lane.add(message, size);
    this.carrier.wake();
    if (!this.hasRoom(0, 2)) {
      this.carrier.end("it does not read what it is sent");
    }
  }

  /** Says something to the far side's border. It throws if that cannot cross. */
  note(note: readonly unknown[]): void {
    const value = this.lowering.lower(note);
    this.post([Op.note, NO_REPLY, value], this.lowering.size);
  }

  next(): Parcel | undefined {
    return this.lanes.express.next();
  }

  peekBulk(): Parcel | undefined {
    return this.lanes.bulk.peek();
  }

  nextBulk(): void {
    this.lanes.bulk.next();
  }

  receive(bytes: Uint8Array): number {
    let decoded: unknown;
    try {
      decoded = this.#codec.decode(bytes);
    } catch (error) {
      throw new Error(`its batch cannot be decoded: ${describe(error)}`);
    }
    const batch = checkBatch(decoded);
    this.#incoming.begin(batch[0]);
    let tells = 0;
    for (let at = 1; at < batch.length && !this.closed; at++) {
      const message = batch[at] as Message;
      const op = message[0];
      if (isTell(message)) tells++;
      if (op === Op.resolve || op === Op.reject || op === Op.down) {
        this.outgoing.answered(message);
      } else this.#incoming.receive(message);
    }
    return tells;
  }

  /** The carrier has ended: what waits fails with `obstacle`, and watchers hear `exit`. */
  close(obstacle: Obstacle, exit: Exit): void {
    this.closed = true;
    this.#incoming.close();
    const { express, bulk } = this.lanes;
    try {
      for (
        const [table, ...messages] of [...express.unsent(), ...bulk.unsent()]
      ) {
        for (const message of messages) {
          const numbered = typeof message[SEQ_AT] === "number";
          if (isEnvelope(message) && !numbered) {
            this.outgoing.unsent(table, message, obstacle);
          }
        }
      }
    } catch (error) {
      const line =
        `Cannot list the messages that ${this.peer.name} was never sent: ${
          describe(error)
        }`;
      this.system.log.error(line, { error });
    }
    this.outgoing.close(obstacle, exit);
  }

  /** The codec or the frame limit has refused a message that was queued. */
  readonly #refused: OnUnsent = (table, message, cause) => {
    if (isEnvelope(message)) {
      this.outgoing.unsent(table, message, cannotCross("args", cause));
    } else if (!this.#incoming.replace(message, cause)) {
      // Someone waits for it, and only the link's end can still tell them.
      // That comes later, once the rest of the batch has been reported.
      const why = `a message of the protocol is ${cause.message}`;
      this.system.scheduler.post(() => this.carrier.end(why));
    }
  };
}
