import { hashString, type Random } from "../actor/mod.ts";

/**
 * A stream of random numbers (the sfc32 generator) that depends only on a seed
 * and a purpose. Each purpose has its own, so that one draw more in the network
 * does not change what an actor draws.
 */
export class SeededRandom implements Random {
  readonly #state: Uint32Array;

  constructor(seed: number, purpose: string) {
    this.#state = Uint32Array.from(
      [0, 1, 2, 3],
      (word) => hashString(`${word} ${seed} ${purpose}`),
    );
  }

  next(): number {
    const state = this.#state;
    const result = (state[0] + state[1] + state[3]++) >>> 0;
    state[0] = state[1] ^ state[1] >>> 9;
    state[1] = state[2] + (state[2] << 3);
    state[2] = (state[2] << 21 | state[2] >>> 11) + result;
    return result / 2 ** 32;
  }

  bytes(length: number): Uint8Array {
    return Uint8Array.from({ length }, () => this.next() * 256);
  }

  /** Uniform from `least` up to `most`. */
  between(least: number, most: number): number {
    return least + this.next() * (most - least);
  }

  pick<T>(items: readonly T[]): T {
    return items[Math.floor(this.next() * items.length)];
  }
}
