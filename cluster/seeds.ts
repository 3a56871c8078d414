import type { Cancel, Random, Timers } from "../actor/mod.ts";
import { backOffMs } from "./formulas.ts";

const FIRST_RETRY_MS = 250;

/** What {@linkcode Seeds} needs from its node. */
export interface SeedsOptions {
  readonly timers: Timers;
  readonly random: Random;
  readonly maxRetryMs: number;
  /** Syncs with `address`. Resolves with the name of the node there, or undefined if it is this one. */
  sync(address: string): Promise<string | undefined>;
  isLive(name: string): boolean;
  onError(address: string, error: unknown): void;
}

interface Seed {
  readonly address: string;
  /** The live member that answered there. While there is one, the seed rests. */
  member?: string;
  retries: number;
  cancelRetry?: Cancel;
  attempt?: Promise<boolean>;
}

/**
 * Retries each seed for as long as it is not a live member. That joins nodes
 * that start in any order, and the sides of a partition of any length.
 */
export class Seeds {
  readonly #options: SeedsOptions;
  readonly #seeds = new Map<string, Seed>();
  readonly #stopped = Promise.withResolvers<void>();

  constructor(options: SeedsOptions) {
    this.#options = options;
  }

  /** Resolves once another node has answered, each seed has been tried, or this is stopped. */
  join(addresses: readonly string[]): Promise<void> {
    return new Promise((resolve) => {
      const attempts = addresses.map(async (address) => {
        const seed = this.#seeds.get(address) ?? { address, retries: 0 };
        this.#seeds.set(address, seed);
        if (await this.#try(seed)) resolve();
      });
      Promise.race([Promise.all(attempts), this.#stopped.promise])
        .then(() => resolve());
    });
  }

  /** Notes that a member has left or failed. */
  lost(name: string): void {
    for (const seed of this.#seeds.values()) {
      if (seed.member === name) this.#retryLater(seed);
    }
  }

  stop(): void {
    for (const seed of this.#seeds.values()) seed.cancelRetry?.();
    this.#seeds.clear();
    this.#stopped.resolve();
  }

  #try(seed: Seed): Promise<boolean> {
    seed.cancelRetry?.();
    return seed.attempt ??= this.#attempt(seed)
      .finally(() => seed.attempt = undefined);
  }

  async #attempt(seed: Seed): Promise<boolean> {
    const { sync, isLive, onError } = this.#options;
    try {
      const name = await sync(seed.address);
      if (name === undefined) return false;
      if (isLive(name)) {
        seed.member = name;
        seed.retries = 0;
      } else this.#retryLater(seed);
      return true;
    } catch (error) {
      if (this.#seeds.has(seed.address)) onError(seed.address, error);
      this.#retryLater(seed);
      return false;
    }
  }

  #retryLater(seed: Seed): void {
    if (!this.#seeds.has(seed.address)) return;
    const { timers, random, maxRetryMs } = this.#options;
    const delayMs = backOffMs(FIRST_RETRY_MS, maxRetryMs, seed.retries++);
    seed.member = undefined;
    seed.cancelRetry?.();
    seed.cancelRetry = timers.after(
      delayMs * (1 - random.next() / 2),
      () => this.#try(seed),
    );
  }
}
