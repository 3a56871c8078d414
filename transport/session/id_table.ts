const MIN_SLOTS = 8;
const MAX_SLOTS = 4096;

/**
 * Entries by id, for ids that mostly count up and entries that mostly leave soon.
 *
 * A `Map` under such churn is rebuilt again and again, and each old table points
 * to the next. Once one has reached the old generation, the collector takes all
 * that ever passed through for alive, which costs remote asks a third of their rate.
 */
export class IdTable<T extends { readonly id: number }> {
  #slots: (T | undefined)[] = new Array(MIN_SLOTS).fill(undefined);
  /** Those whose slot a later one has taken. */
  readonly #displaced = new Map<number, T>();
  #size = 0;

  /** Its id must not be in use. */
  add(entry: T): void {
    const { length } = this.#slots;
    if (++this.#size > length / 2 && length < MAX_SLOTS) {
      const old = this.#slots;
      this.#slots = new Array(2 * length).fill(undefined);
      for (const kept of old) if (kept !== undefined) this.#place(kept);
    }
    this.#place(entry);
  }

  get(id: number): T | undefined {
    const entry = this.#slots[id & (this.#slots.length - 1)];
    if (entry?.id === id) return entry;
    return this.#displaced.size > 0 ? this.#displaced.get(id) : undefined;
  }

  /** Removes the entry, and returns it if there was one. */
  take(id: number): T | undefined {
    const entry = this.get(id);
    if (entry === undefined) return undefined;
    const at = id & (this.#slots.length - 1);
    if (this.#slots[at] === entry) this.#slots[at] = undefined;
    else this.#displaced.delete(id);
    this.#size--;
    return entry;
  }

  /** Takes out each entry in turn, lowest id first. */
  *drain(): Generator<T> {
    const entries = [...this.#displaced.values(), ...this.#slots];
    const ids = entries.flatMap((entry) => entry?.id ?? []);
    for (const id of ids.sort((a, b) => a - b)) {
      const entry = this.take(id);
      if (entry !== undefined) yield entry;
    }
  }

  #place(entry: T): void {
    const at = entry.id & (this.#slots.length - 1);
    const earlier = this.#slots[at];
    if (earlier !== undefined) this.#displaced.set(earlier.id, earlier);
    this.#slots[at] = entry;
  }
}
