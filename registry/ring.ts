import { hashString } from "../actor/mod.ts";

const POINTS_PER_NODE = 128;

/**
 * Assigns keys to nodes by consistent hashing. Rings of the same names agree,
 * in any order and on any release. When a node joins or leaves, only the keys
 * that it gains or loses move.
 */
export class HashRing {
  readonly #hashes: Uint32Array;
  readonly #owners: string[];

  /** Makes the ring of the nodes called `names`. Repeats count once. */
  constructor(names: Iterable<string>) {
    // The sort by hash is stable, so colliding points stay in the order of their names.
    const points = [...new Set(names)].sort().flatMap((name) =>
      Array.from(
        { length: POINTS_PER_NODE },
        (_, i) => ({ name, hash: hashString(`${name}#${i}`) }),
      )
    ).sort((a, b) => a.hash - b.hash);
    this.#hashes = Uint32Array.from(points, (point) => point.hash);
    this.#owners = points.map((point) => point.name);
  }

  /** The name of the node that owns `key`. Throws if the ring is empty. */
  ownerOf(key: string): string {
    if (typeof key !== "string") {
      throw new TypeError(
        `Cannot find the owner of a key of type ${typeof key}: keys are strings. Convert it first`,
      );
    }
    const hashes = this.#hashes;
    if (hashes.length === 0) {
      throw new Error(
        `Cannot find the owner of ${
          JSON.stringify(key)
        }: the ring has no nodes. Wait for one to join`,
      );
    }
    const hash = hashString(key);
    let low = 0;
    let high = hashes.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (hashes[middle] < hash) low = middle + 1;
      else high = middle;
    }
    return this.#owners[low % hashes.length];
  }
}
