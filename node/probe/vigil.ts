import { type Cancel, type Cell, Meter, type System } from "../../actor/mod.ts";
import { Ring } from "./ring.ts";

/** How long it goes on after the last look. */
const LINGER_MS = 10_000;
/** Lag is how late this timer is, so a shorter stall can fall between two beats. */
const BEAT_MS = 50;
const SAMPLE_MS = 1_000;
export const SAMPLES = 60;
const MAX_FOLLOWED = 32;

/** One second of an actor. */
export interface ActorSample {
  readonly time: number;
  readonly rate: number;
  readonly busy: number;
  readonly backlog: number;
}

/** What a thread does only while someone looks: it meters its turns, and samples the actors that are open. */
export class Vigil {
  readonly meter: Meter;
  protected readonly cleanups: Cancel[];
  readonly #system: System;
  /** The one looked at longest ago comes first. */
  readonly #followed = new Map<Cell, Ring<ActorSample>>();
  #lookedAt: number;
  #sampledAt: number;
  #beatAt: number;
  #lagMs = 0;

  constructor(system: System, onEnd: () => void) {
    const { clock } = this.#system = system;
    this.meter = system.meter = new Meter(clock);
    this.#lookedAt = this.#sampledAt = this.#beatAt = clock.now();
    this.cleanups = [
      onEnd,
      () => system.meter = null,
      system.timers.every(BEAT_MS, () => this.#beat()),
    ];
  }

  prolong(): void {
    this.#lookedAt = this.#system.clock.now();
  }

  /** The samples of an actor, which begin with the first call. */
  follow(cell: Cell): ActorSample[] {
    const followed = this.#followed;
    const samples = followed.get(cell) ?? new Ring(SAMPLES);
    followed.delete(cell);
    followed.set(cell, samples);
    if (followed.size > MAX_FOLLOWED) {
      followed.delete(followed.keys().next().value!);
    }
    return samples.toArray();
  }

  end(): void {
    for (const cleanup of this.cleanups.splice(0)) cleanup();
  }

  #beat(): void {
    const now = this.#system.clock.now();
    const lagMs = Math.max(0, now - this.#beatAt - BEAT_MS);
    this.#beatAt = now;
    this.#lagMs = Math.max(this.#lagMs, lagMs);
    // Nobody could look during a stall, and its trace is what they want to see.
    if (lagMs > SAMPLE_MS) this.#lookedAt += lagMs;
    if (now - this.#lookedAt > LINGER_MS) return this.end();
    const elapsedMs = now - this.#sampledAt;
    if (elapsedMs < SAMPLE_MS - BEAT_MS / 2) return;
    this.#sampledAt = now;
    this.meter.roll();
    this.sample(this.#system.clock.wallTime(), elapsedMs, this.#lagMs);
    this.#lagMs = 0;
  }

  /** The meter has just ended a period. */
  protected sample(time: number, _elapsedMs: number, _lagMs: number): void {
    const { meter } = this;
    for (const [cell, samples] of this.#followed) {
      if (cell.status === "dead") this.#followed.delete(cell);
      const [rate, busy] = [meter.rate(cell), meter.busy(cell)];
      samples.add({ time, rate, busy, backlog: cell.mailbox.size });
    }
  }
}
