import { describe, type System } from "../actor/mod.ts";
import {
  checkBatch,
  ENVELOPE_OPS,
  type Message,
  NO_REPLY,
  Op,
} from "./batch.ts";
import type { Channel } from "./channel.ts";
import type { Codec } from "./codec.ts";
import { cannotCross, type Obstacle, queueFull } from "./crossing.ts";
import type { Hello } from "./handshake.ts";
import { Incoming } from "./incoming.ts";
import {
  type Cargo,
  HEADER_BYTES,
  Link,
  type Loss,
  type Parcel,
} from "./link.ts";
import { Outbox } from "./outbox.ts";
import { Outgoing } from "./outgoing.ts";
import type { LinkSettings } from "./settings.ts";
import { Lowering } from "./values.ts";

/** What the sessions of a node share. */
export interface Host {
  readonly system: System;
  readonly codec: Codec;
  readonly settings: LinkSettings;
}

/**
 * The conversation with one peer over one link: what this node has asked of
 * it, and what it has asked of this node. None of it outlives the link.
 */
export class Session implements Cargo {
  readonly system: System;
  readonly link: Link;
  readonly outbox: Outbox;
  readonly lowering: Lowering;
  readonly outgoing: Outgoing = new Outgoing(this);
  readonly #incoming = new Incoming(this);
  readonly #host: Host;
  readonly #onLost: () => void;
  #lost = false;

  constructor(
    host: Host,
    readonly peer: Hello,
    channel: Channel,
    greeting: Promise<void>,
    onLost: () => void,
  ) {
    const { system, codec, settings } = host;
    const maxBytes = Math.min(settings.maxFrameBytes, peer.maxFrameBytes) -
      HEADER_BYTES;
    this.system = system;
    this.#host = host;
    this.#onLost = onLost;
    this.lowering = new Lowering(maxBytes);
    this.outbox = new Outbox(codec, maxBytes, (table, message, cause) => {
      if (message[0] < ENVELOPE_OPS.length) {
        this.outgoing.unsent(table, message, cannotCross("args", cause));
      } else if (!this.#incoming.replace(message, cause)) {
        // Someone waits for it, and only the link's end can still tell them.
        // That comes later, once the rest of the batch has been reported.
        const why = `a message of the protocol is ${cause.message}`;
        system.scheduler.post(() => this.link.end(why));
      }
    });
    this.link = new Link(system, channel, settings, peer, this, greeting);
  }

  /** Why `size` more bytes cannot be queued, if they cannot. */
  obstacleTo(size: number): Obstacle | undefined {
    const { maxQueueBytes } = this.#host.settings;
    if (this.outbox.bytes + size <= maxQueueBytes) return undefined;
    return queueFull(this.peer.name, maxQueueBytes);
  }

  /**
   * Queues what must not be refused, since someone would wait for ever. It may
   * take the queue to twice its limit; a peer that lets it get there is cut off.
   */
  post(message: Message, size = 0): void {
    if (this.#lost) return;
    this.outbox.add(message, size);
    this.link.wake();
    if (this.outbox.bytes > 2 * this.#host.settings.maxQueueBytes) {
      this.link.end("it does not read what it is sent");
    }
  }

  next(): Parcel | undefined {
    return this.outbox.next();
  }

  receive(bytes: Uint8Array): number {
    let decoded: unknown;
    try {
      decoded = this.#host.codec.decode(bytes);
    } catch (error) {
      throw new Error(`its batch cannot be decoded: ${describe(error)}`);
    }
    const batch = checkBatch(decoded);
    this.#incoming.begin(batch[0]);
    let tells = 0;
    for (let at = 1; at < batch.length && !this.#lost; at++) {
      const message = batch[at] as Message;
      const [op, id] = message;
      if (id === NO_REPLY) tells++;
      if (op === Op.resolve || op === Op.reject || op === Op.down) {
        this.outgoing.answered(message);
      } else this.#incoming.receive(message);
    }
    return tells;
  }

  lost({ why, orderly, inDoubt }: Loss): void {
    this.#lost = true;
    this.#onLost();
    const { name } = this.peer;
    const line = `Lost the link to ${name}: ${why}`;
    const fields = { peer: name, inDoubt };
    if (inDoubt > 0) {
      const tells = inDoubt === 1 ? "tell is" : "tells are";
      this.system.log.warn(`${line}. ${inDoubt} ${tells} in doubt`, fields);
    } else if (orderly) this.system.log.debug(line, fields);
    else this.system.throttle.warn(`link ${name}`, line, fields);

    const obstacle: Obstacle = [
      "unreachable",
      `the link to ${name} was lost: ${why}`,
    ];
    this.#incoming.close();
    for (const [table, ...messages] of this.outbox.unsent()) {
      for (const message of messages) {
        if (message[0] >= ENVELOPE_OPS.length) continue;
        this.outgoing.unsent(table, message, obstacle);
      }
    }
    this.outgoing.close(obstacle);
  }
}
