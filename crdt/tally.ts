const MAX_REPLICA_ID_LENGTH = 512;

/** How much each replica has counted, in order of replica id. */
type Counts = [replicaId: string, count: number][];

/** A count per replica that only grows: what counters are made of. */
export class Tally {
  readonly #replicaId: string;
  readonly #counts = new Map<string, number>();
  /** A bigint, as rounding would make a large total depend on the order of merges. */
  total = 0n;

  constructor(replicaId: string) {
    if (!isReplicaId(replicaId)) {
      throw new TypeError(
        `Cannot make a counter: its replica id is not a string of 1 to ${MAX_REPLICA_ID_LENGTH} ` +
          `characters. Pass one that no other replica has used, or call node.replicate`,
      );
    }
    this.#replicaId = replicaId;
  }

  /** Adds to this replica's count, and returns whether that changed it. `verb` is for errors. */
  add(amount: number, verb: string): boolean {
    if (typeof amount !== "number") {
      throw new TypeError(
        `Cannot ${verb} a counter: the amount is of type ${typeof amount}. Pass a number`,
      );
    }
    if (!isCount(amount)) {
      throw new RangeError(
        `Cannot ${verb} a counter by ${amount}: amounts are whole numbers ` +
          `from 0 to 2^53 - 1. Count fractions in a smaller unit, and count down with a PNCounter's decrement`,
      );
    }
    const count = (this.#counts.get(this.#replicaId) ?? 0) + amount;
    if (!isCount(count)) {
      throw new RangeError(
        `Cannot ${verb} a counter by ${amount}: this replica's count would pass 2^53 - 1. Count in a larger unit`,
      );
    }
    return this.#raise(this.#replicaId, count);
  }

  /** Takes the larger of each count, and returns whether any grew. */
  merge(counts: Counts): boolean {
    let changed = false;
    for (const [replicaId, count] of counts) {
      if (this.#raise(replicaId, count)) changed = true;
    }
    return changed;
  }

  counts(): Counts {
    return [...this.#counts].sort(([a], [b]) => a < b ? -1 : 1);
  }

  #raise(replicaId: string, count: number): boolean {
    const known = this.#counts.get(replicaId) ?? 0;
    if (count <= known) return false;
    this.#counts.set(replicaId, count);
    this.total += BigInt(count - known);
    return true;
  }
}

/** Returns `state[field]` if it is a valid list of counts, and otherwise throws. */
export function readCounts(
  state: unknown,
  field: string,
  typeName: string,
): Counts {
  const counts = (state as Record<string, unknown> | undefined)?.[field];
  // `findIndex`, unlike `every`, visits the holes of a sparse array.
  if (Array.isArray(counts) && counts.findIndex((c) => !isPair(c)) < 0) {
    return counts;
  }
  throw new TypeError(
    `Cannot merge into a ${typeName}: "${field}" is not a list of ` +
      `[replica id, whole number] pairs. Pass the state() of another ${typeName}`,
  );
}

function isPair(pair: unknown): boolean {
  return Array.isArray(pair) && isReplicaId(pair[0]) && isCount(pair[1]);
}

function isReplicaId(id: unknown): boolean {
  return typeof id === "string" && id !== "" &&
    id.length <= MAX_REPLICA_ID_LENGTH;
}

function isCount(count: number): boolean {
  return Number.isSafeInteger(count) && count >= 0;
}
