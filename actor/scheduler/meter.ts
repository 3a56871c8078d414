import type { Cell } from "../cell.ts";
import type { Envelope } from "../envelope.ts";
import type { Clock } from "../platform.ts";
import { takeTurn } from "../turn/turn.ts";

/** The most actors that one period keeps count of. Past it, the less active half is forgotten. */
const MAX_TALLIES = 10_000;
/** In choosing whom to forget, a millisecond of work counts as this many messages. */
const MESSAGES_PER_MS = 100;

class Tally {
  messages = 0;
  busyMs = 0;

  get weight(): number {
    return this.messages + this.busyMs * MESSAGES_PER_MS;
  }
}

class Period {
  readonly tallies = new Map<Cell, Tally>();
  messages = 0;
  end = Infinity;

  constructor(readonly start: number) {}

  tallyOf(cell: Cell): Tally {
    let tally = this.tallies.get(cell);
    if (tally !== undefined) return tally;
    if (this.tallies.size >= MAX_TALLIES) this.#thin();
    this.tallies.set(cell, tally = new Tally());
    return tally;
  }

  /** How much of the time from `from` to `to` lies within it. */
  overlap(from: number, to: number): number {
    return Math.max(0, Math.min(to, this.end) - Math.max(from, this.start));
  }

  #thin(): void {
    const weights = new Float64Array(this.tallies.size);
    let i = 0;
    for (const tally of this.tallies.values()) weights[i++] = tally.weight;
    const median = weights.sort()[i >> 1];
    this.tallies.forEach((tally, cell) => {
      if (tally.weight <= median) this.tallies.delete(cell);
    });
  }
}

/**
 * Counts and times turns, for as long as it is `system.meter`. The counts are
 * kept here and not on the actors, so that looking makes none of them larger.
 * All readings are of the period between the last two calls of `roll`.
 */
export class Meter {
  readonly #clock: Clock;
  #current: Period;
  #last: Period;

  constructor(clock: Clock) {
    const now = clock.now();
    this.#clock = clock;
    this.#current = new Period(now);
    this.#last = new Period(now - 1);
    this.#last.end = now;
  }

  /** In place of `takeTurn`. */
  take(cell: Cell, envelope: Envelope): void {
    const period = this.#current;
    const tally = period.tallyOf(cell);
    if (envelope.kind !== "task" && !envelope.reply?.settled) {
      tally.messages++;
      period.messages++;
    }
    const start = this.#clock.now();
    takeTurn(cell, envelope);
    if (cell.turn === null) tally.busyMs += this.#clock.now() - start;
    else cell.turn.since = start;
  }

  /** For messages that had no turn of their own in this thread. */
  count(cell: Cell, messages: number): void {
    this.#current.tallyOf(cell).messages += messages;
    this.#current.messages += messages;
  }

  /** The cell's async turn is about to close. */
  settle(cell: Cell): void {
    const { since } = cell.turn!;
    const now = this.#clock.now();
    for (const period of [this.#last, this.#current]) {
      const busyMs = period.overlap(since, now);
      if (busyMs > 0) period.tallyOf(cell).busyMs += busyMs;
    }
  }

  roll(): void {
    const now = this.#current.end = this.#clock.now();
    this.#last = this.#current;
    this.#current = new Period(now);
  }

  /** Messages a second: of one actor, or of all. */
  rate(cell?: Cell): number {
    const { start, end, tallies } = this.#last;
    const messages = (cell ? tallies.get(cell) : this.#last)?.messages ?? 0;
    return messages * 1_000 / (end - start);
  }

  /** The share of the time that the actor spent in turns, waiting included. */
  busy(cell: Cell): number {
    const last = this.#last;
    const closedMs = last.tallies.get(cell)?.busyMs ?? 0;
    const openMs = cell.turn ? last.overlap(cell.turn.since, last.end) : 0;
    return Math.min(1, (closedMs + openMs) / (last.end - last.start));
  }
}
