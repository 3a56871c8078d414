import type { Crdt } from "./crdt.ts";
import { Listeners } from "./listeners.ts";
import { readCounts, Tally } from "./tally.ts";

/** A {@linkcode GCounter} as plain data. */
export interface GCounterState {
  /** How much each replica has added. */
  counts: [replicaId: string, count: number][];
}

/** A replicated counter that only goes up. */
export class GCounter implements Crdt<number, GCounterState> {
  /** Names the type between nodes. */
  static readonly typeName: string = "GCounter";

  readonly #tally: Tally;
  readonly #listeners = new Listeners<number>();

  /** Starts at 0. No other replica, past or present, may have the same `replicaId`. */
  constructor(replicaId: string) {
    this.#tally = new Tally(replicaId);
  }

  /** The sum of all increments that this replica knows of. */
  get value(): number {
    return Number(this.#tally.total);
  }

  /** Adds `n`, a whole number that is not negative. */
  increment(n = 1): void {
    if (this.#tally.add(n, "increment")) this.#listeners.notify(this);
  }

  /** Calls `listener` after each change, local or merged. Returns the way to stop. */
  subscribe(listener: (value: number) => void): () => void {
    return this.#listeners.add(listener);
  }

  /** A copy of all that this replica knows, as plain data. */
  state(): GCounterState {
    return { counts: this.#tally.counts() };
  }

  /** Takes in another replica's state, and returns whether it held news. */
  merge(state: GCounterState): boolean {
    const counts = readCounts(state, "counts", GCounter.typeName);
    const changed = this.#tally.merge(counts);
    if (changed) this.#listeners.notify(this);
    return changed;
  }
}
