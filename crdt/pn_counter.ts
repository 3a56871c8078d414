import { BuiltIn, placeOf } from "./built_in.ts";
import { count, countAt, counterShape } from "./count.ts";
import type { ReplicaOptions } from "./crdt.ts";
import type { Shape } from "./state.ts";

export const PN_COUNTER: Shape = counterShape("PNCounter", 2);

/** A replicated counter that goes up and down. */
export class PNCounter extends BuiltIn<number> {
  /** Names the type between nodes. */
  static readonly typeName: string = PN_COUNTER.typeName;

  /** Starts at 0. No other replica, past or present, may have the same `replicaId`. */
  constructor(replicaId: string, options?: ReplicaOptions) {
    super(PN_COUNTER, replicaId, options);
  }

  /** The increments that this replica knows of, less the decrements. */
  get value(): number {
    return countAt(placeOf(this));
  }

  /** Adds `n`, a whole number that is not negative. */
  increment(n = 1): void {
    count(placeOf(this), "increment", [n, 0]);
  }

  /** Subtracts `n`, a whole number that is not negative. */
  decrement(n = 1): void {
    count(placeOf(this), "decrement", [0, n]);
  }
}
