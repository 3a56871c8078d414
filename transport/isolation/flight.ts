import {
  type Cell,
  type Envelope,
  Queue,
  refuse,
  type Reply,
} from "../../actor/mod.ts";
import type { Session } from "../session/session.ts";
import type { Pipe } from "./pipe.ts";

const MAX_MESSAGES = 8192;
const MAX_BYTES = 1024 * 1024;
/** The isolate begins on these while the host encodes the next. */
const MESSAGES_PER_WRITE = 256;

const isTell = ({ kind }: Envelope): boolean => kind === "tell";

/** A message that has left. An ask has its id on the wire. */
interface Sent {
  readonly seq: number;
  readonly envelope: Envelope;
  readonly id: number | undefined;
}

/**
 * The messages that an isolated actor has been sent, and has stashed or may not
 * have begun. A round trip for each would be slow, so a flight takes as many
 * from the mailbox as the last one got through in good time.
 */
export class Flights {
  readonly #cell: Cell;
  readonly #session: Session<Pipe>;
  #land: (() => void) | undefined;
  #size = 1;
  /** The number of the last message sent. It wraps round. */
  #seq = 0;
  #envelopes: Envelope[] = [];
  /** By index, for asks: the id on the wire, and how far it had got before. */
  #calls: [id: number, progress: Reply["progress"]][] = [];
  readonly #stash = new Map<number, Sent>();
  /** The last message of a flight that was cut short. Its turn may still be open, and stash it. */
  #lastBegun: Sent | undefined;
  /** The last that left the stash, to which it may return. */
  #lastUnstashed: Sent | undefined;

  constructor(cell: Cell, session: Session<Pipe>) {
    this.#cell = cell;
    this.#session = session;
  }

  /** Sends `first`, and with it what follows in a plain mailbox: a bound or priorities need messages to stay there. */
  fly(first: Envelope): Promise<void> {
    const { mailbox } = this.#cell;
    const landing = new Promise<void>((resolve) => this.#land = resolve);
    let bytes = this.#send(first);
    for (let count = 1; count < this.#size && bytes < MAX_BYTES; count++) {
      if (!(mailbox instanceof Queue)) break;
      if ((mailbox.peek()?.kind ?? "task") === "task") break;
      bytes += this.#send(mailbox.take()!);
      if (count % MESSAGES_PER_WRITE === 0) this.#session.carrier.flush();
    }
    return landing;
  }

  /** The method of the message numbered `seq`, if that is of this flight. */
  methodOf(seq: number): string | undefined {
    return this.#envelopes[this.#indexAfter(seq) - 1]?.method;
  }

  /** How many tells the flight under way holds. */
  get tells(): number {
    return this.#envelopes.filter(isTell).length;
  }

  stashed(seq: number): void {
    const sent = [this.#lastUnstashed, this.#lastBegun, this.#sent(seq)]
      .find((each) => each?.seq === seq);
    if (sent !== undefined) this.#stash.set(seq, sent);
  }

  unstashed(seq: number): void {
    this.#lastUnstashed = this.#stash.get(seq);
    this.#stash.delete(seq);
  }

  /** Forgets the stash, which may have run unheard. Returns how many tells it held. */
  writeOffStash(): number {
    const stash = [...this.#stash.values()];
    this.#stash.clear();
    return stash.filter(({ envelope }) => isTell(envelope)).length;
  }

  /** The instance has ended. What it had stashed goes back to the front of the mailbox. */
  reclaimStash(): void {
    const stash = new Queue();
    const inOrder = [...this.#stash.values()].sort((a, b) => a.seq - b.seq | 0);
    for (const { envelope, id } of inOrder) {
      if (id !== undefined) this.#session.outgoing.recall(id);
      stash.push(envelope);
    }
    this.#stash.clear();
    this.#lastBegun = this.#lastUnstashed = undefined;
    this.#putBack(stash);
  }

  /**
   * Ends the flight. The messages after `begun` go back to the front of the mailbox.
   * It is the isolate that times it, or a busy host would shrink flights to one message.
   */
  land(begun?: number, inTime = false): void {
    if (this.#land === undefined) return;
    const ran = this.#indexAfter(begun ?? this.#seq);
    this.#lastBegun = begun === undefined
      ? undefined
      : this.#sent(begun) ?? this.#lastBegun;
    // The flight was the turn of its first message.
    if (ran > 1) this.#cell.system.meter?.count(this.#cell, ran - 1);
    const rest = new Queue();
    for (let at = Math.max(ran, 0); at < this.#envelopes.length; at++) {
      const envelope = this.#envelopes[at];
      if (envelope.reply !== null) {
        const [id, progress] = this.#calls[at];
        this.#session.outgoing.recall(id);
        envelope.reply.progress = progress;
      }
      rest.push(envelope);
    }
    const size = inTime ? Math.max(this.#size, 2 * ran) : ran / 2;
    this.#size = Math.min(Math.max(size, 1), MAX_MESSAGES);
    this.#land();
    this.#land = undefined;
    this.#envelopes = [];
    this.#calls = [];
    this.#putBack(rest);
  }

  #putBack(queue: Queue): void {
    const cell = this.#cell;
    if (!cell.doomed) cell.mailbox.putBack(queue);
    else for (const envelope of queue.drain()) refuse(cell, envelope);
  }

  #sent(seq: number): Sent | undefined {
    const at = this.#indexAfter(seq) - 1;
    const envelope = this.#envelopes[at];
    return envelope && { seq, envelope, id: this.#calls[at]?.[0] };
  }

  /** The index in the flight of the message after `seq`. */
  #indexAfter(seq: number): number {
    return this.#envelopes.length - ((this.#seq - seq) | 0);
  }

  /** Returns about how many bytes it took. */
  #send(envelope: Envelope): number {
    const session = this.#session;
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
