import type { Crdt } from "./crdt.ts";
import { Listeners } from "./listeners.ts";
import { readCounts, Tally } from "./tally.ts";

/** A {@linkcode PNCounter} as plain data. */
export interface PNCounterState {
  /** How much each replica has added. */
  increments: [replicaId: string, count: number][];
  /** How much each replica has subtracted. */
  decrements: [replicaId: string, count: number][];
}

/** A replicated counter that goes up and down. */
export class PNCounter implements Crdt<number, PNCounterState> {
  /** Names the type between nodes. */
  static readonly typeName: string = "PNCounter";

  readonly #up: Tally;
  readonly #down: Tally;
  readonly #listeners = new Listeners<number>();

  /** Starts at 0. No other replica, past or present, may have the same `replicaId`. */
  constructor(replicaId: string) {
    this.#up = new Tally(replicaId);
    this.#down = new Tally(replicaId);
  }

  /** All increments that this replica knows of, less all decrements. */
  get value(): number {
    return Number(this.#up.total - this.#down.total);
  }

  /** Adds `n`, a whole number that is not negative. */
  increment(n = 1): void {
    if (this.#up.add(n, "increment")) this.#listeners.notify(this);
  }

  /** Subtracts `n`, a whole number that is not negative. The value may go below 0. */
  decrement(n = 1): void {
    if (this.#down.add(n, "decrement")) this.#listeners.notify(this);
  }

  /** Calls `listener` after each change, local or merged. Returns the way to stop. */
  subscribe(listener: (value: number) => void): () => void {
    return this.#listeners.add(listener);
  }

  /** A copy of all that this replica knows, as plain data. */
  state(): PNCounterState {
    return { increments: this.#up.counts(), decrements: this.#down.counts() };
  }

  /** Takes in another replica's state, and returns whether it held news. */
  merge(state: PNCounterState): boolean {
    const increments = readCounts(state, "increments", PNCounter.typeName);
    const decrements = readCounts(state, "decrements", PNCounter.typeName);
    const rose = this.#up.merge(increments);
    const fell = this.#down.merge(decrements);
    if (rose || fell) this.#listeners.notify(this);
    return rose || fell;
  }
}
