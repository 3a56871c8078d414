import type { Envelope } from "../envelope.ts";
import { isPack, Pack } from "./pack.ts";
import type { Target } from "../ref/target.ts";

/** Where messages wait for an actor. */
export interface Mailbox {
  readonly size: number;
  /** Queues, holds back or bounces the envelope. A `send` is accepted once it is in. */
  put(envelope: Envelope): void;
  /** The next envelope to run. */
  take(): Envelope | null;
  /** Moves all of `queue` to the front, whatever the capacity. */
  putBack(queue: Queue): void;
  /** The message that was taken last is in the stash, as `copy`. */
  stashed?(copy: Envelope): void;
  /** The turn that stashed `copy` has thrown, so it will not run again. */
  withdrawn?(copy: Envelope): void;
  /** While set, it is what stands for the actor, which is moving or has moved. The cell is `guarded` then. */
  readonly detour?: Pick<Target, "deliver" | "watch"> & {
    /** Calls `action` once it is known whether the actor stays. */
    postpone?(action: () => void): void;
  };
}

/** First in, first out, with no bound: the default mailbox. */
export class Queue implements Mailbox {
  size = 0;
  #head: Envelope | null = null;
  /** The last link, unless that is the head: most queues hold one at most, and each store costs the collector. */
  #tail: Envelope | null = null;

  put(envelope: Envelope): void {
    this.push(envelope);
    if (envelope.reply !== null) envelope.accept();
  }

  push(envelope: Envelope): void {
    if (this.#head === null) this.#head = envelope;
    else this.#tail = (this.#tail ?? this.#head).next = envelope;
    this.size++;
  }

  /** As `put`, but a plain tell takes less memory, and comes out as a copy. */
  pack(envelope: Envelope): void {
    if (!Pack.takes(envelope)) return this.put(envelope);
    const tail = this.#tail ?? this.#head;
    const last = tail !== null && isPack(tail) ? tail : undefined;
    if (last?.add(envelope)) return void this.size++;
    const pack = new Pack(last);
    pack.add(envelope);
    this.push(pack);
  }

  /** The first link, which may be a pack. */
  peek(): Envelope | null {
    return this.#head;
  }

  take(): Envelope | null {
    const head = this.#head;
    if (head === null) return null;
    this.size--;
    let envelope = head;
    if (isPack(head)) {
      envelope = head.shift();
      if (!head.empty) return envelope;
    }
    const next = this.#head = head.next;
    if (next !== null) head.next = null;
    if (next === this.#tail) this.#tail = null;
    return envelope;
  }

  putBack(queue: Queue): void {
    const last = queue.#tail ?? queue.#head;
    if (last === null) return;
    last.next = this.#head;
    this.#tail ??= this.#head ?? queue.#tail;
    this.#head = queue.#head;
    this.size += queue.size;
    queue.#head = queue.#tail = null;
    queue.size = 0;
  }

  /** Takes out the first, or the last, envelope that passes `test`. It is not for a queue with packs. */
  remove(
    which: "first" | "last",
    test: (envelope: Envelope) => boolean,
  ): Envelope | null {
    let found: Envelope | null = null;
    let beforeFound: Envelope | null = null;
    let before: Envelope | null = null;
    for (let at = this.#head; at !== null; before = at, at = at.next) {
      if (!test(at)) continue;
      found = at;
      beforeFound = before;
      if (which === "first") break;
    }
    if (found === null) return null;
    if (beforeFound === null) this.#head = found.next;
    else beforeFound.next = found.next;
    if (found.next === null) this.#tail = beforeFound;
    if (this.#tail === this.#head) this.#tail = null;
    found.next = null;
    this.size--;
    return found;
  }

  /** Every envelope, in order, left where it is. */
  *waiting(): Generator<Envelope> {
    for (let at = this.#head; at !== null; at = at.next) {
      if (isPack(at)) yield* at.copies();
      else yield at;
    }
  }

  /** Takes every envelope, in order. */
  *drain(): Generator<Envelope> {
    for (let next; (next = this.take()) !== null;) yield next;
  }
}
