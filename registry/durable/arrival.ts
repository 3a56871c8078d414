import type { Envelope, Marks, Reply } from "../../actor/mod.ts";
import type { Once } from "./dedup.ts";
import type { StoredReminder } from "./reminders.ts";

/** What a journal must know about a message, beside what its envelope says. */
export interface Arrival {
  /** An assured message has this, and its sender sends it again if it is turned back. */
  readonly once?: Once;
  /** For an assured `tell` or `send`: its sender, who waits only to hear that the turn is saved. */
  readonly ack?: Reply;
  readonly reminder?: StoredReminder;
}

/** By the envelope's marks, which stay with it through a stash. */
const arrivals = new WeakMap<Marks, Arrival>();

export function markArrival(envelope: Envelope, arrival: Arrival): void {
  arrivals.set(envelope.marks = { ...envelope.marks }, arrival);
}

export function arrivalOf({ marks }: Envelope): Arrival | undefined {
  return marks === null ? undefined : arrivals.get(marks);
}
