import {
  type Cell,
  type Envelope,
  Queue,
  refuse,
  type Reply,
} from "../../actor/mod.ts";
import type { Session } from "../session.ts";
import type { Pipe } from "./pipe.ts";

/** How long an isolate works on a flight before it hands the rest back. */
export const FLIGHT_MS = 5;
const MAX_MESSAGES = 8192;
const MAX_BYTES = 1024 * 1024;
/** The isolate begins on these while the host encodes the next. */
const MESSAGES_PER_WRITE = 256;

/**
 * The messages that an isolated actor has been sent and may not have begun. A
 * round trip for each would be slow, so a flight takes as many from the mailbox
 * as the last one got through in good time.
 */
export class Flights {
  /** Resolves when the flight under way has landed. */
  landing: Promise<void> | undefined;
  readonly #cell: Cell;
  #land: (() => void) | undefined;
  #session: Session | undefined;
  #size = 1;
  #since = 0;
  /** The number of the last message sent. It wraps round. */
  #seq = 0;
  #envelopes: Envelope[] = [];
  /** By index, for asks: the id on the wire, and how far it had got before. */
  #calls: [id: number, progress: Reply["progress"]][] = [];

  constructor(cell: Cell) {
    this.#cell = cell;
  }

  /** Sends `first`, and with it what follows in a plain mailbox: a bound or priorities need messages to stay there. */
  fly(session: Session<Pipe>, first: Envelope): Promise<void> {
    const { mailbox, system } = this.#cell;
    this.#session = session;
    this.#since = system.clock.now();
    this.landing = new Promise((resolve) => this.#land = resolve);
    let bytes = this.#send(session, first);
    for (let count = 1; count < this.#size && bytes < MAX_BYTES; count++) {
      if (!(mailbox instanceof Queue)) break;
      if ((mailbox.peek()?.kind ?? "task") === "task") break;
      bytes += this.#send(session, mailbox.take()!);
      if (count % MESSAGES_PER_WRITE === 0) session.carrier.flush();
    }
    return this.landing;
  }

  /** The method of the message numbered `seq`, if that is of this flight. */
  methodOf(seq: number): string | undefined {
    return this.#envelopes[this.#indexAfter(seq) - 1]?.method;
  }

  /** How many tells the flight under way holds. */
  get tells(): number {
    return this.#envelopes.filter(({ kind }) => kind === "tell").length;
  }

  /** Ends the flight. The messages after `begun` go back to the front of the mailbox. */
  land(begun: number = this.#seq): void {
    if (this.#land === undefined) return;
    const cell = this.#cell;
    const ran = this.#indexAfter(begun);
    // The flight was the turn of its first message.
    if (ran > 1) cell.system.meter?.count(cell, ran - 1);
    const rest = new Queue();
    for (let at = Math.max(ran, 0); at < this.#envelopes.length; at++) {
      const envelope = this.#envelopes[at];
      if (envelope.reply !== null) {
        const [id, progress] = this.#calls[at];
        this.#session!.outgoing.recall(id);
        envelope.reply.progress = progress;
      }
      rest.push(envelope);
    }
    const quick = cell.system.clock.now() - this.#since < FLIGHT_MS;
    const size = quick ? Math.max(this.#size, 2 * ran) : ran / 2;
    this.#size = Math.min(Math.max(size, 1), MAX_MESSAGES);
    this.#land();
    this.landing = this.#land = this.#session = undefined;
    this.#envelopes = [];
    this.#calls = [];
    if (!cell.doomed) cell.mailbox.putBack(rest);
    else for (const envelope of rest.drain()) refuse(cell, envelope);
  }

  /** The index in the flight of the message after `seq`. */
  #indexAfter(seq: number): number {
    return this.#envelopes.length - ((this.#seq - seq) | 0);
  }

  /** Returns about how many bytes it took. */
  #send(session: Session, envelope: Envelope): number {
    const progress = envelope.reply?.progress;
    const seq = (this.#seq + 1) | 0;
    const id = session.outgoing.deliver(this.#cell, envelope, seq);
    if (id === undefined) return 0;
    this.#seq = seq;
    if (progress) this.#calls[this.#envelopes.length] = [id, progress];
    this.#envelopes.push(envelope);
    return session.lowering.size;
  }
}
