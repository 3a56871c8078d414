import { BuiltIn, placeOf } from "./built_in.ts";
import type { ReplicaOptions } from "./crdt.ts";
import type { Shape } from "./state.ts";

export const OR_SET: Shape = {
  typeName: "ORSet",
  depth: 1,
  isData: (data) => data.length === 0,
  counts: false,
  condense: (entries) => entries.at(-1),
};

/**
 * A replicated set. A delete undoes only the adds that its replica has seen,
 * so a concurrent add wins. Elements are compared by content.
 */
export class ORSet<T = unknown> extends BuiltIn<Set<T>> {
  /** Names the type between nodes. */
  static readonly typeName: string = OR_SET.typeName;

  /** Starts empty. No other replica, past or present, may have the same `replicaId`. */
  constructor(replicaId: string, options?: ReplicaOptions) {
    super(OR_SET, replicaId, options);
  }

  /** A copy of the elements, in the same order on every replica. */
  get value(): Set<T> {
    return new Set(placeOf(this).children().map(([element]) => element as T));
  }

  /** The number of elements. */
  get size(): number {
    return placeOf(this).size;
  }

  /** Whether it holds an element equal to `element`. */
  has(element: T): boolean {
    return placeOf(this).child(element, "look for an element").exists;
  }

  /** Adds a copy of `element`. Even if it is there already, this outlives a concurrent delete. */
  add(element: T): void {
    placeOf(this).child(element, "add an element").write([]);
  }

  /** Removes `element`, and returns whether it was there. */
  delete(element: T): boolean {
    return placeOf(this).child(element, "delete an element").clear();
  }

  /** Removes every element that this replica has seen. */
  clear(): void {
    placeOf(this).clear();
  }
}
