import type { Cell } from "../cell.ts";
import { checkChoice, checkCount, checkKeys } from "../check.ts";
import { bounce, type Envelope, whenAbandoned } from "../envelope.ts";
import { type Mailbox, Queue } from "./mailbox.ts";
import { PRIORITIES, targetOf } from "../ref/ref.ts";
import type { Ref } from "../ref/ref_types.ts";

/** Bounds a mailbox. Timers, exits and death notices take no room and are never dropped. */
export interface MailboxOptions {
  /** How many messages can wait, not counting the one that is running. */
  capacity: number;
  /**
   * What happens to one more. Whichever message loses out fails with `mailbox-full`.
   *
   * - `"block"`, the default: a `send` or `ask` waits for room, in order. A `tell` loses.
   * - `"fail"`: the new message loses.
   * - `"drop-newest"`: the newest message of the lowest priority loses.
   * - `"drop-oldest"`: the oldest message of the lowest priority loses.
   */
  overflow?: "block" | "fail" | "drop-newest" | "drop-oldest";
  /** Gets the messages that lose out, with their sender and asker, instead. */
  fallback?: Ref;
}

export function checkMailbox(action: string, options: MailboxOptions): void {
  checkKeys(action, options, ["capacity", "overflow", "fallback"], "mailbox");
  checkCount(action, "mailbox.capacity", options.capacity ?? null, 1);
  checkChoice(action, "mailbox.overflow", options.overflow, [
    "block",
    "fail",
    "drop-newest",
    "drop-oldest",
  ]);
  if (options.fallback !== undefined) {
    targetOf(options.fallback, action, "mailbox.fallback");
  }
}

const NORMAL = PRIORITIES.indexOf("normal");
const LOG = PRIORITIES.indexOf("log");

const isMessage = (envelope: Envelope): boolean => envelope.kind !== "task";
/** A task with a sender reports that sender's end. */
const isNotice = (envelope: Envelope): boolean =>
  envelope.kind === "task" && envelope.sender !== null;

/** The mailbox of an actor that has a capacity, or was sent a priority. */
export class Lanes implements Mailbox {
  readonly #cell: Cell;
  readonly #options: MailboxOptions;
  readonly #lanes = PRIORITIES.map(() => new Queue());
  /** Senders that wait for room, and the notices that must follow them. */
  #blocked = new Queue();
  #abandoned = 0;
  /** What counts against the capacity. */
  #messages = 0;
  #redirecting = false;

  constructor(cell: Cell, options: MailboxOptions = { capacity: Infinity }) {
    this.#cell = cell;
    this.#options = options;
  }

  get size(): number {
    const [a, b, c, d] = this.#lanes;
    return a.size + b.size + c.size + d.size + this.#blocked.size;
  }

  get full(): boolean {
    return this.#messages >= this.#options.capacity;
  }

  get options(): MailboxOptions {
    return this.#options;
  }

  /** Every envelope, in the order of its turn, left where it is. */
  *waiting(): Generator<Envelope> {
    for (const lane of [...this.#lanes, this.#blocked]) yield* lane.waiting();
  }

  put(envelope: Envelope): void {
    if (isNotice(envelope) && this.#blocked.size > 0) {
      this.#blocked.push(envelope);
    } else if (isMessage(envelope) && this.full) this.#overflow(envelope);
    else this.#admit(envelope);
  }

  take(): Envelope | null {
    for (const lane of this.#lanes) {
      const envelope = lane.take();
      if (envelope === null) continue;
      if (isMessage(envelope)) this.#messages--;
      // A dying actor is emptying its mailbox, and must not accept a send.
      if (!this.#cell.doomed) this.#unblock();
      return envelope;
    }
    return this.#blocked.take();
  }

  putBack(queue: Queue): void {
    const fronts = this.#lanes.map(() => new Queue());
    for (const envelope of queue.drain()) {
      if (isMessage(envelope)) this.#messages++;
      fronts[PRIORITIES.indexOf(envelope.priority)].push(envelope);
    }
    this.#lanes.forEach((lane, rank) => lane.putBack(fronts[rank]));
  }

  #admit(envelope: Envelope): void {
    if (isMessage(envelope)) this.#messages++;
    // A notice must not overtake its actor's last messages, nor starve behind
    // the lowest lane. So that lane moves up, ahead of the notice.
    if (isNotice(envelope)) {
      for (const earlier of this.#lanes[LOG].drain()) {
        this.#lanes[NORMAL].push(earlier);
      }
    }
    this.#lanes[PRIORITIES.indexOf(envelope.priority)].put(envelope);
  }

  #overflow(envelope: Envelope): void {
    const { overflow = "block" } = this.#options;
    const canWait = envelope.reply !== null && !envelope.marks?.impatient;
    if (overflow === "block" && canWait) return this.#block(envelope);
    const victim = overflow === "block" || overflow === "fail"
      ? null
      : this.#evict(envelope, overflow === "drop-oldest");
    if (victim !== null) this.#admit(envelope);
    this.#reject(victim ?? envelope);
  }

  /** Takes out the queued message that ranks below the newcomer, if there is one. */
  #evict(newcomer: Envelope, oldest: boolean): Envelope | null {
    // In its own lane, the newcomer is the newest.
    const highest = PRIORITIES.indexOf(newcomer.priority) + (oldest ? 0 : 1);
    for (let rank = LOG; rank >= highest; rank--) {
      const which = oldest ? "first" : "last";
      const victim = this.#lanes[rank].remove(which, isMessage);
      if (victim === null) continue;
      this.#messages--;
      return victim;
    }
    return null;
  }

  #reject(envelope: Envelope): void {
    const { capacity, fallback } = this.#options;
    // Fallbacks that lead back here end here.
    if (fallback !== undefined && !this.#redirecting) {
      if (envelope.reply !== null) envelope.reply.holder = null;
      this.#redirecting = true;
      targetOf(fallback).deliver(envelope);
      this.#redirecting = false;
      return;
    }
    bounce(
      this.#cell,
      envelope,
      "mailbox-full",
      `its mailbox is full at ${capacity} messages. Slow down, or raise mailbox.capacity`,
    );
  }

  #block(envelope: Envelope): void {
    this.#blocked.push(envelope);
    // Senders that give up on a stuck actor must not pile up.
    whenAbandoned(envelope.reply!, () => {
      if (++this.#abandoned * 2 < this.#blocked.size) return;
      const all = this.#blocked;
      this.#blocked = new Queue();
      this.#abandoned = 0;
      for (const waiting of all.drain()) {
        if (!waiting.reply?.settled) this.#blocked.push(waiting);
      }
      this.#unblock();
    });
  }

  #unblock(): void {
    for (let next; (next = this.#blocked.peek()) !== null;) {
      const abandoned = next.reply?.settled;
      if (isMessage(next) && !abandoned && this.full) return;
      this.#blocked.take();
      if (!abandoned) this.#admit(next);
    }
  }
}
