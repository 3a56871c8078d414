import type { System } from "../../actor/mod.ts";
import type { Obstacle } from "../session/crossing.ts";
import type { BreakerOptions } from "../settings.ts";

/** Fails messages to one peer at once, for a while, after it has failed time and again. */
export class Breaker {
  readonly #system: System;
  readonly #peer: string;
  readonly #options: Required<BreakerOptions>;
  /** In a row, with nothing heard in between. */
  #failures = 0;
  #trialAt = 0;

  constructor(system: System, peer: string, options: Required<BreakerOptions>) {
    this.#system = system;
    this.#peer = peer;
    this.#options = options;
  }

  get #open(): boolean {
    return this.#failures >= this.#options.failures;
  }

  /** Why a message may not go now, if it may not. While it is open, one goes every `openMs` as a trial. */
  obstacle(): Obstacle | undefined {
    if (!this.#open) return undefined;
    const waitMs = Math.ceil(this.#trialAt - this.#system.timers.now());
    if (waitMs <= 0) return void this.#postpone();
    return [
      "circuit-open",
      `${this.#peer} has failed ${this.#failures} times in a row. It is next tried in ${waitMs} ms`,
    ];
  }

  failed(): void {
    if (++this.#failures !== this.#options.failures) return;
    this.#postpone();
    this.#system.log.warn(
      `Opened the circuit to ${this.#peer}, after ${this.#failures} failures in a row`,
      { peer: this.#peer },
    );
  }

  heard(): void {
    if (this.#open) {
      this.#system.log.info(`Closed the circuit to ${this.#peer}`, {
        peer: this.#peer,
      });
    }
    this.#failures = 0;
  }

  #postpone(): void {
    this.#trialAt = this.#system.timers.now() + this.#options.openMs;
  }
}
