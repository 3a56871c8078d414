import {
  bounce,
  type Cancel,
  type Envelope,
  type Exit,
  nothingToCancel,
  type Target,
  whenAbandoned,
} from "../../actor/mod.ts";
import {
  cannotCross,
  isAssured,
  type Obstacle,
  queueFull,
} from "../session/crossing.ts";
import { MESSAGE_SIZE } from "../session/outbox.ts";
import type { Host, Session } from "../session/session.ts";
import { Lowering } from "../values/values.ts";
import { PLAIN } from "../session/border.ts";

/** The most sends, asks and watches that wait for one peer. */
const MAX_WAITING = 100_000;

interface Waiter {
  /** What it counts for against the limit on tells. */
  readonly bytes: number;
  /** Whether it waits on through a failed dial or a lost link. */
  readonly assured: boolean;
  gone: boolean;
  /** Returns false if there is no room for it yet. */
  go(session: Session): boolean;
  fail(obstacle: Obstacle): void;
}

/** Passes a message to a session, or returns false if that has no room for it. */
export type Offer = (
  session: Session,
  target: Target,
  envelope: Envelope,
) => boolean;

/**
 * What waits, in order, for a link to one peer or for room on it. A caller who
 * waits is pushed back on; a tell has nobody to push, so those are bounded in bytes.
 */
export class Backlog {
  readonly #host: Host;
  readonly #peer: string;
  readonly #offer: Offer;
  #waiters: Waiter[] = [];
  #first = 0;
  #size = 0;
  #bytes = 0;
  #tells = 0;
  #draining = false;

  constructor(host: Host, peer: string, offer: Offer) {
    this.#host = host;
    this.#peer = peer;
    this.#offer = offer;
  }

  get size(): number {
    return this.#size;
  }

  /** `queued` is how many bytes wait on the link itself. */
  add(target: Target, envelope: Envelope, queued: number): void {
    const { settings: { maxFrameBytes, maxQueueBytes }, classes } = this.#host;
    const { kind, reply } = envelope;
    if (reply?.settled) return;
    const lowering = new Lowering(maxFrameBytes, { ...PLAIN, classes });
    try {
      lowering.lower(envelope.args);
    } catch (error) {
      return bounce(target, envelope, ...cannotCross("args", error));
    }
    let { size } = lowering;
    // Unencoded, a message takes far more room than on the wire.
    const bytes = kind === "tell" ? size + 8 * MESSAGE_SIZE : 0;
    if (bytes > 0 && queued + this.#bytes + bytes > maxQueueBytes) {
      return bounce(target, envelope, ...queueFull(this.#peer, maxQueueBytes));
    }
    if (bytes === 0 && this.#size - this.#tells >= MAX_WAITING) {
      const why =
        `${MAX_WAITING} calls wait for ${this.#peer} already. Await each before making more`;
      return bounce(target, envelope, "mailbox-full", why);
    }
    const cancel = this.#push({
      bytes,
      assured: isAssured(envelope),
      gone: false,
      go: (session) => {
        if (!session.hasRoom(size)) return false;
        if (this.#offer(session, target, envelope)) return true;
        size = session.lowering.size;
        return false;
      },
      fail: (obstacle) => bounce(target, envelope, ...obstacle),
    });
    if (reply !== null) whenAbandoned(reply, cancel);
  }

  watch(target: Target, notify: (exit: Exit) => void): Cancel {
    let cancel = nothingToCancel;
    const withdraw = this.#push({
      bytes: 0,
      assured: false,
      gone: false,
      go: (session) => (cancel = session.outgoing.watch(target, notify), true),
      fail: ([reason, data]) => notify({ reason, data }),
    });
    return () => {
      withdraw();
      cancel();
    };
  }

  /** Passes on all that there is room for. What is added meanwhile goes behind it. */
  drain(session: Session): void {
    if (this.#draining) return;
    this.#draining = true;
    while (this.#size > 0 && !session.closed) {
      const waiter = this.#waiters[this.#first];
      if (!waiter.gone && !waiter.go(session)) break;
      if (this.#waiters[this.#first] === waiter) this.#first++;
      this.#remove(waiter);
    }
    this.#draining = false;
  }

  /** Fails what waits: all of it, or all but what has assured delivery. */
  fail(obstacle: Obstacle, assuredToo: boolean): void {
    // One that is on its way when the link breaks has been reported there.
    const going = this.#draining ? this.#waiters[this.#first] : undefined;
    for (const waiter of this.#waiters.slice(this.#first)) {
      if (waiter.gone || waiter === going || (waiter.assured && !assuredToo)) {
        continue;
      }
      this.#remove(waiter);
      waiter.fail(obstacle);
    }
  }

  #push(waiter: Waiter): Cancel {
    this.#waiters.push(waiter);
    this.#count(waiter, 1);
    return () => this.#remove(waiter);
  }

  #remove(waiter: Waiter): void {
    if (waiter.gone) return;
    waiter.gone = true;
    this.#count(waiter, -1);
    if (this.#waiters.length <= 2 * this.#size) return;
    this.#waiters = this.#waiters.filter(({ gone }) => !gone);
    this.#first = 0;
  }

  #count({ bytes }: Waiter, sign: 1 | -1): void {
    this.#size += sign;
    this.#bytes += sign * bytes;
    if (bytes > 0) this.#tells += sign;
  }
}
