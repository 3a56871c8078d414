/** The most events that a topic replays. */
export const MAX_REPLAY = 100_000;

export function isReplay(value: unknown): value is number {
  const count = value as number;
  return Number.isInteger(count) && count >= 0 && count <= MAX_REPLAY;
}

/** The latest items, up to a limit. */
export class History<T> {
  readonly #ring: T[] = [];
  #oldest = 0;

  constructor(readonly limit: number) {}

  add(item: T): void {
    if (this.#ring.length < this.limit) this.#ring.push(item);
    else if (this.limit > 0) {
      this.#ring[this.#oldest] = item;
      this.#oldest = (this.#oldest + 1) % this.limit;
    }
  }

  /** Oldest first. */
  list(): T[] {
    const ring = this.#ring;
    return ring.slice(this.#oldest).concat(ring.slice(0, this.#oldest));
  }
}
