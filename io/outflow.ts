// The mailbox of a bridge. It is bounded in bytes and not in messages, and
// takes no turns, so that a write which is stuck holds up no stop.

import {
  bounce,
  type Cell,
  describe,
  type Envelope,
  Relay,
  whenAbandoned,
} from "../actor/mod.ts";

/** A write that has been checked and framed. */
export interface Write {
  readonly bytes: number;
  /** Resolves once the bytes have left this process, or nearly. */
  run(): Promise<unknown>;
}

/** A bridge's messages. Each throws on bad arguments, and gives nothing if it is done already. */
export type Messages = Readonly<
  Record<string, (...args: unknown[]) => Write | void>
>;

interface Entry {
  readonly envelope: Envelope;
  readonly write: Write;
}

/** What an entry costs besides its bytes, so that empty writes are bounded too. */
export const ENTRY_BYTES = 128;
/** Writes that finish at once would never let the event loop turn. */
const WRITES_PER_SLICE = 256;

export class Outflow extends Relay {
  /** When a write last finished. */
  lastWriteAt: number;
  readonly #cell: Cell;
  readonly #messages: Messages;
  readonly #maxBytes: number;
  readonly #onOverflow: () => void;
  /** A set, since a caller who gives up takes its entry out of the middle. */
  readonly #waiting = new Set<Entry>();
  /** A fresh iterator for each write would walk over all that was deleted. */
  #next = this.#waiting.values();
  #bytes = 0;
  #writes = 0;
  #current: Entry | undefined;
  #writing: Promise<void> | undefined;
  #shut = false;

  /** `onOverflow` is called when a `tell` is lost, which leaves a gap in the stream. */
  constructor(
    cell: Cell,
    messages: Messages,
    maxBytes: number,
    onOverflow: () => void,
  ) {
    super();
    this.#cell = cell;
    this.#messages = messages;
    this.#maxBytes = maxBytes;
    this.#onOverflow = onOverflow;
    this.lastWriteAt = cell.system.timers.now();
  }

  protected relay(envelope: Envelope): void {
    const { method, args, reply } = envelope;
    if (this.#shut) return this.#refuse(envelope);
    if (!Object.hasOwn(this.#messages, method)) {
      const known = Object.keys(this.#messages).join(", ") || "none";
      const why = `it has no such method. Its messages are: ${known}`;
      return bounce(this.#cell, envelope, "unknown-method", why);
    }
    let write: Write | void;
    try {
      write = this.#messages[method](...args);
    } catch (error) {
      const why = describe(error);
      return bounce(this.#cell, envelope, "invalid-message", why, error);
    }
    if (!write) return reply?.resolve(undefined);
    const bytes = this.#bytes + write.bytes + ENTRY_BYTES;
    if (this.#waiting.size > 0 && bytes > this.#maxBytes) {
      // First, so that a listener for dead letters finds it closing.
      if (reply === null) this.#onOverflow();
      const why =
        `${this.#maxBytes} bytes wait to be written already. Await each send, or raise "maxQueueBytes"`;
      return bounce(this.#cell, envelope, "mailbox-full", why);
    }
    const entry = { envelope, write };
    this.#bytes = bytes;
    this.#waiting.add(entry);
    if (reply !== null) {
      // The caller waits for the far end, and not for this cell.
      reply.holder = null;
      whenAbandoned(reply, () => {
        this.#remove(entry);
        // An iterator that stands still keeps every table that the set has outgrown.
        this.#next = this.#waiting.values();
      });
    }
    this.#writing ??= this.#writeAll();
  }

  /** Undefined if nothing is being written. */
  get drained(): Promise<void> | undefined {
    return this.#writing;
  }

  /** Fails all that is not written yet, and all that comes. */
  shut(): void {
    this.#shut = true;
    this.#fail("it closed during the write");
    for (const entry of this.#waiting) {
      this.#remove(entry);
      this.#refuse(entry.envelope);
    }
  }

  async #writeAll(): Promise<void> {
    const { clock, timers } = this.#cell.system;
    // `relay` has yet to note that this is running.
    await undefined;
    while (this.#waiting.size > 0) {
      const entry = this.#current = this.#next.next().value!;
      const { envelope, write } = entry;
      this.#remove(entry);
      if (envelope.reply !== null) envelope.reply.progress = "ran";
      envelope.accept();
      try {
        await write.run();
        this.#current = undefined;
        envelope.reply?.resolve(undefined);
      } catch (error) {
        this.#fail(describe(error), error);
      }
      this.lastWriteAt = timers.now();
      if (++this.#writes % WRITES_PER_SLICE > 0) continue;
      await new Promise<void>((resolve) => clock.later(resolve));
    }
    this.#next = this.#waiting.values();
    this.#writing = undefined;
  }

  #remove(entry: Entry): void {
    if (!this.#waiting.delete(entry)) return;
    this.#bytes -= entry.write.bytes + ENTRY_BYTES;
  }

  #fail(why: string, cause?: unknown): void {
    const entry = this.#current;
    this.#current = undefined;
    if (entry) bounce(this.#cell, entry.envelope, "write-failed", why, cause);
  }

  #refuse(envelope: Envelope): void {
    bounce(this.#cell, envelope, "no-actor", "it has closed");
  }
}
