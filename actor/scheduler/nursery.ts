import type { Runnable } from "./scheduler.ts";

/** Without a limit, a line of actors that each spawn the next would keep their elders waiting for ever. */
const MAX_GENERATIONS = 16;

/**
 * One tree of actors that are yet to start. They start depth first, so that a
 * tree of short-lived actors is not all alive at once. It takes no second tree
 * meanwhile, or a busy spawner could bury the first.
 */
export class Nursery {
  size = 0;
  /** The children of each generation's latest start, the next one last. */
  readonly #broods: Runnable[][] = [];
  /** The brood that the running actor is adding to, in the order of spawning. */
  #newborn: Runnable[] | null = null;
  #starting = false;

  /** Returns whether it has taken the child. */
  admit(child: Runnable): boolean {
    if (this.#newborn === null) {
      if (!this.#starting) {
        if (this.size > 0) return false;
        this.#broods.length = 0;
      }
      if (this.#broods.length === MAX_GENERATIONS) return false;
      this.#broods.push(this.#newborn = []);
    }
    this.#newborn.push(child);
    this.size++;
    return true;
  }

  /** Starts the next child, and returns how many turns that took. */
  startNext(budget: number): number {
    const broods = this.#broods;
    this.#closeBrood();
    while (broods[broods.length - 1].length === 0) broods.pop();
    this.size--;
    this.#starting = true;
    try {
      return broods[broods.length - 1].pop()!.run(budget);
    } finally {
      this.#starting = false;
      this.#closeBrood();
    }
  }

  #closeBrood(): void {
    this.#newborn?.reverse();
    this.#newborn = null;
  }
}
