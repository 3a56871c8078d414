// Between a session, which has batches, and what moves them: a link to another
// node, or a pipe to an isolate.

/** An encoded batch. */
export interface Parcel {
  readonly bytes: Uint8Array;
  /** How many of its messages get no reply, and so would be lost unseen. */
  readonly tells: number;
}

/** What a carrier moves batches for. */
export interface Cargo {
  /** Takes the next batch of the express lane, if there is one. */
  next(): Parcel | undefined;
  /** The first batch of the bulk lane, once the express lane has nothing older. It stays there, as unsent, until `nextBulk`. */
  peekBulk(): Parcel | undefined;
  nextBulk(): void;
  /** Acts on a batch, and returns how many tells it held. A throw ends the carrier. */
  receive(bytes: Uint8Array): number;
}

export interface Carrier {
  /** Whether it sends a bulk lane. */
  readonly interleaves?: boolean;
  /** There is something to write. */
  wake(): void;
  /** Gives up. Its owner then closes the session. */
  end(why: string): void;
}
