import { BuiltIn, placeOf } from "./built_in.ts";
import { count, countAt, counterShape } from "./count.ts";
import type { ReplicaOptions } from "./crdt.ts";
import type { Shape } from "./state.ts";

export const G_COUNTER: Shape = counterShape("GCounter", 1);

/** A replicated counter that only goes up. */
export class GCounter extends BuiltIn<number> {
  /** Names the type between nodes. */
  static readonly typeName: string = G_COUNTER.typeName;

  /** Starts at 0. No other replica, past or present, may have the same `replicaId`. */
  constructor(replicaId: string, options?: ReplicaOptions) {
    super(G_COUNTER, replicaId, options);
  }

  /** The sum of all increments that this replica knows of. */
  get value(): number {
    return countAt(placeOf(this));
  }

  /** Adds `n`, a whole number that is not negative. */
  increment(n = 1): void {
    count(placeOf(this), "increment", [n]);
  }
}
