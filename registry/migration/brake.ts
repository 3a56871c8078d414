import {
  type Call,
  type Cell,
  type Envelope,
  Lanes,
  type Mailbox,
  MessageTimer,
  nothingToCancel,
  Queue,
  refuse,
} from "../../actor/mod.ts";

/** Whether it is a hook or a callback that waits for its turn. Those are closures, so they run before a capture. */
export function isCallback({ kind, args }: Envelope): boolean {
  return kind === "task" && !(args[0] instanceof MessageTimer);
}

/** Empties `held`, but for those whose callers have given up: they were told that it would not run, and a mailbox would take a `send` all the same. */
export function stillWanted(held: Queue): Iterable<Envelope> {
  return held.drain().filter(({ reply }) => !reply?.settled);
}

function callbacksIn(mailbox: Queue | Lanes): number {
  return mailbox.waiting().filter(isCallback).toArray().length;
}

/**
 * Stands in for the mailbox of an actor that is being captured. At first it
 * queues as ever, and only gives no turns. Once sealed, the mailbox stays as it
 * was captured, and all that comes, a stop or a kill included, is held behind it.
 */
export class Brake implements Mailbox {
  inner: Queue | Lanes;
  detour: Mailbox["detour"];
  readonly held: Queue = new Queue();
  /** What would have ended the instance since the seal, such as the exit of a linked actor. */
  readonly postponed: (() => void)[] = [];
  /** Calls that the tree must have answered before it is quiet, and that wait for this actor. */
  owed: Call[] = [];
  readonly #cell: Cell;
  #callbacks: number;

  constructor(cell: Cell, inner: Queue | Lanes) {
    this.#cell = cell;
    this.inner = inner;
    this.#callbacks = callbacksIn(inner);
    cell.mailbox = this;
  }

  /** Never 0 while sealed, so that a node that stops waits for the outcome. */
  get size(): number {
    return this.inner.size + (this.detour ? this.held.size + 1 : 0);
  }

  /** Whether it has turns to give yet. Messages run in order, so those ahead of the ones in question run too. */
  get slipping(): boolean {
    return this.#callbacks > 0 || this.#cell.closing !== null ||
      this.owed.some(({ settled }) => !settled);
  }

  put(envelope: Envelope): void {
    if (this.detour) return this.held.push(envelope);
    if (isCallback(envelope)) this.#callbacks++;
    if (envelope.priority !== "normal" && this.inner instanceof Queue) {
      const lanes = new Lanes(this.#cell);
      lanes.putBack(this.inner);
      this.inner = lanes;
    }
    this.inner.put(envelope);
  }

  take(): Envelope | null {
    if (this.detour || !(this.slipping || this.#cell.doomed)) return null;
    const envelope = this.inner.take();
    if (envelope !== null && isCallback(envelope)) this.#callbacks--;
    return envelope;
  }

  putBack(queue: Queue): void {
    this.#callbacks += callbacksIn(queue);
    this.inner.putBack(queue);
  }

  seal(): void {
    const cell = this.#cell;
    cell.guarded = true;
    this.detour = {
      deliver: (envelope) => {
        // It waits for the move, which no actor here can hold up.
        if (envelope.reply !== null) envelope.reply.holder = null;
        this.held.push(envelope);
      },
      postpone: (action) => void this.postponed.push(action),
      // Only a dead cell asks.
      watch: (notify) => (notify(cell.ending!.exit), nothingToCancel),
    };
  }

  /** The actor carries on, as if nothing had happened. */
  release(): void {
    const cell = this.#cell;
    cell.mailbox = this.inner;
    cell.guarded = cell.system.tap !== null || cell.closing !== null ||
      cell.doomed;
    // If it has ended meanwhile, what it had queued is yet to be refused.
    for (let next; cell.doomed && (next = this.inner.take()) !== null;) {
      refuse(cell, next);
    }
    for (const action of this.postponed) action();
    for (const envelope of stillWanted(this.held)) {
      if (envelope.kind !== "task") cell.deliver(envelope);
      else if (!cell.doomed) cell.mailbox.put(envelope);
    }
    cell.wake();
  }
}
