/** What an item costs besides its bytes, so that empty ones are bounded too. */
const ITEM_BYTES = 128;

/** Holds what one source has given, until one reader takes it. */
export class Inflow<T> {
  readonly #capacity: number;
  // Two stacks, since `shift` is slow on a long array.
  #incoming: [T, number][] = [];
  #outgoing: [T, number][] = [];
  #held = 0;
  #closed = false;
  #wake: (() => void) | undefined;
  #wakeSource: (() => void) | undefined;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  /** False if there is no room. One item always fits. */
  push(item: T, cost: number): boolean {
    if (this.#closed) return true;
    if (this.#held > 0 && this.#held + cost > this.#capacity) return false;
    this.#held += cost;
    this.#incoming.push([item, cost]);
    this.#wake?.();
    return true;
  }

  /** The same, where the capacity is in bytes. */
  pushBytes(item: T, bytes: number): boolean {
    return this.push(item, bytes + ITEM_BYTES);
  }

  /** For a source that can wait: resolves when a push is worth trying again. */
  changed(): Promise<void> {
    return new Promise((resolve) => this.#wakeSource = resolve);
  }

  /** Takes no more. What it holds can still be read. */
  close(): void {
    this.#closed = true;
    this.#wakeSource?.();
    this.#wake?.();
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<T> {
    while (this.#held > 0 || !this.#closed) {
      if (this.#held === 0) {
        await new Promise<void>((resolve) => this.#wake = resolve);
        continue;
      }
      if (this.#outgoing.length === 0) {
        [this.#outgoing, this.#incoming] = [this.#incoming.reverse(), []];
      }
      const [item, cost] = this.#outgoing.pop()!;
      this.#held -= cost;
      this.#wakeSource?.();
      yield item;
    }
  }
}
