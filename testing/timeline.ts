import { hashString } from "../actor/mod.ts";

/** Virtual time moves in steps that floating point holds exactly, so that 50 ms is never 49.999. */
const TICKS_PER_MS = 64;

/** Among events of one instant: faults, then the nodes' own, then those who wait for it all. */
export type Phase = "first" | "normal" | "last";
const RANKS: Record<Phase, number> = { first: 0, normal: 1, last: 2 };

/** Something that will happen. */
export interface TimelineEvent {
  readonly at: number;
  readonly rank: number;
  readonly order: number;
  /** Set it to undefined to call the event off. */
  run: (() => void) | undefined;
}

/** The future of a simulation, in order, and a hash of its past. */
export class Timeline {
  /** Milliseconds since the start. */
  now = 0;
  /** How long a chain of events, each causing the next, has run in this instant. */
  depth = 0;
  /** Called when an event is added. */
  onAdd: (() => void) | undefined;
  readonly #heap: TimelineEvent[] = [];
  #added = 0;
  /** Events from this one on were added at the present depth. */
  #depthFrom = 0;
  #high = 0;
  #low = 0;

  get hash(): string {
    return [this.#high, this.#low]
      .map((word) => (word >>> 0).toString(16).padStart(8, "0")).join("");
  }

  /** Notes that something happened now. */
  trace(what: string): void {
    const word = hashString(what) ^
      Math.imul(this.now * TICKS_PER_MS, 0x27d4eb2f);
    this.#low = Math.imul(this.#low ^ word, 0x85ebca6b) + 1 | 0;
    this.#low ^= this.#low >>> 13;
    this.#high = Math.imul(this.#high, 0xc2b2ae35) + this.#low | 0;
  }

  after(
    delayMs: number,
    run: () => void,
    phase: Phase = "normal",
  ): TimelineEvent {
    const at = this.now + Math.ceil(delayMs * TICKS_PER_MS) / TICKS_PER_MS;
    const event = { at, rank: RANKS[phase], order: this.#added++, run };
    const heap = this.#heap;
    let slot = heap.length;
    for (
      ;
      slot > 0 && precedes(event, heap[slot - 1 >> 1]);
      slot = slot - 1 >> 1
    ) {
      heap[slot] = heap[slot - 1 >> 1];
    }
    heap[slot] = event;
    this.onAdd?.();
    return event;
  }

  /** When the next event is due, or `Infinity`. */
  get nextAt(): number {
    while (this.#heap.length > 0 && !this.#heap[0].run) this.#take();
    return this.#heap[0]?.at ?? Infinity;
  }

  /** Moves time to the next event, which must exist, and runs it. */
  step(): void {
    const at = this.nextAt;
    const event = this.#take();
    if (at > this.now || event.order >= this.#depthFrom) {
      this.depth = at > this.now ? 0 : this.depth + 1;
      this.#depthFrom = this.#added;
    }
    this.now = at;
    event.run!();
  }

  #take(): TimelineEvent {
    const heap = this.#heap;
    const [first] = heap;
    const last = heap.pop()!;
    if (last === first) return first;
    let slot = 0;
    for (let child = 1; child < heap.length; child = 2 * slot + 1) {
      if (heap[child + 1] && precedes(heap[child + 1], heap[child])) child++;
      if (precedes(last, heap[child])) break;
      heap[slot] = heap[child];
      slot = child;
    }
    heap[slot] = last;
    return first;
  }
}

function precedes(a: TimelineEvent, b: TimelineEvent): boolean {
  return (a.at - b.at || a.rank - b.rank || a.order - b.order) < 0;
}
