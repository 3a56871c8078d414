import type { Random } from "../actor/mod.ts";

/** A set of names to draw from at random. No operation depends on its size. */
export class Roster {
  readonly #random: Random;
  readonly #names: string[] = [];
  readonly #slots = new Map<string, number>();
  /** Those before it have had their turn in this round. */
  #cursor = 0;

  constructor(random: Random) {
    this.#random = random;
  }

  get size(): number {
    return this.#names.length;
  }

  add(name: string): void {
    if (this.#slots.has(name)) return;
    this.#slots.set(name, this.#names.push(name) - 1);
  }

  delete(name: string): void {
    const slot = this.#slots.get(name);
    if (slot === undefined) return;
    if (slot < this.#cursor) this.#swap(slot, --this.#cursor);
    this.#swap(this.#slots.get(name)!, this.size - 1);
    this.#names.pop();
    this.#slots.delete(name);
  }

  /** Gives each name once a round, in a new order each round. That bounds the time to probe them all. */
  next(): string | undefined {
    if (this.size === 0) return undefined;
    if (this.#cursor >= this.size) this.#cursor = 0;
    const slot = this.#cursor + this.#below(this.size - this.#cursor);
    this.#swap(this.#cursor, slot);
    return this.#names[this.#cursor++];
  }

  /** `count` different names, or all if there are fewer. */
  sample(count: number): string[] {
    // Floyd's algorithm: one draw a name, and the round stays as it is.
    const chosen = new Set<string>();
    for (let top = Math.max(0, this.size - count); top < this.size; top++) {
      const name = this.#names[this.#below(top + 1)];
      chosen.add(chosen.has(name) ? this.#names[top] : name);
    }
    return [...chosen];
  }

  #below(limit: number): number {
    return Math.floor(this.#random.next() * limit);
  }

  #swap(i: number, j: number): void {
    const names = this.#names;
    [names[i], names[j]] = [names[j], names[i]];
    this.#slots.set(names[i], i).set(names[j], j);
  }
}
