// The target's half of a migration. See `departure.ts` for the protocol.

import {
  type Cancel,
  type Envelope,
  type Ref,
  Route,
  type System,
} from "../../actor/mod.ts";
import { MIGRATION_PATH } from "../../transport/mod.ts";
import type { Arrival } from "./arrival.ts";
import { expect } from "./checkpoint.ts";
import { obstacle } from "./errors.ts";
import { isLineage, type Trails } from "./trails.ts";

/** How long a prepared actor waits for its commit. */
export const OFFER_MS = 30_000;
/** How many arrivals can wait at once. */
const MAX_OFFERS = 10_000;
/** How many outcomes are remembered, for a commit that comes again. */
const MAX_OUTCOMES = 100_000;

/** The answer to a commit. All but the last are final. */
export type Outcome = "begun" | "discarded" | "forgotten";

/** The answer to a prepare. */
export interface Prepared {
  /** Pinned to this boot, so that no later one is asked about the move. */
  readonly reception: Ref;
  readonly successors: Ref[];
}

interface Offer {
  readonly arrival: Arrival;
  readonly expiresAt: number;
  readonly cancelExpiry: Cancel;
}

/** Builds a checkpoint that `peer` has sent, or throws why not. */
type Build = (bytes: Uint8Array, name?: string, peer?: string) => Arrival;

export class Reception extends Route {
  readonly #trails: Trails;
  readonly #build: Build;
  readonly #offers = new Map<string, Offer>();
  readonly #outcomes = new Map<string, Outcome>();

  constructor(system: System, trails: Trails, build: Build) {
    super(system, MIGRATION_PATH);
    this.#trails = trails;
    this.#build = build;
  }

  protected get whyClosed(): string {
    return "its node has stopped";
  }

  protected receive(envelope: Envelope): void {
    const { kind, method, args: [id, ...rest], reply } = envelope;
    if (kind !== "ask" || typeof id !== "string" || id.length > 64) {
      return this.decline(envelope);
    }
    const peer = reply!.origin ?? this.system.name;
    const key = `${peer} ${id}`;
    try {
      if (method === "prepare") reply!.resolve(this.#prepare(key, peer, rest));
      else if (method === "commit") reply!.resolve(this.#settle(key, true));
      else if (method === "abort") reply!.resolve(this.#settle(key, false));
      else this.decline(envelope);
    } catch (error) {
      reply!.reject(error);
    }
  }

  #prepare(key: string, peer: string, request: unknown[]): Prepared {
    const [bytes, lineages, name] = request;
    expect(
      bytes instanceof Uint8Array && Array.isArray(lineages) &&
        lineages.every(isLineage) && !this.#offers.has(key) &&
        !this.#outcomes.has(key),
      "the request",
    );
    if (this.#offers.size >= MAX_OFFERS) {
      const why = `${MAX_OFFERS} actors are moving there. Move fewer at a time`;
      throw obstacle("mailbox-full", why);
    }
    const { timers } = this.system;
    const arrival = this.#build(bytes, name as string | undefined, peer);
    const matched = lineages.length === arrival.cells.length;
    if (!matched) arrival.discard();
    expect(matched, "the request");
    arrival.cells.forEach((cell, at) =>
      this.#trails.expect(cell, lineages[at])
    );
    this.#offers.set(key, {
      arrival,
      expiresAt: timers.now() + OFFER_MS,
      cancelExpiry: timers.after(OFFER_MS, () => this.#settle(key, false)),
    });
    const successors = arrival.cells.map(({ ref }) => ref);
    return { reception: this.ref, successors };
  }

  /** The one step at which a move is decided. */
  #settle(key: string, commit: boolean): Outcome {
    const offer = this.#offers.get(key);
    if (offer === undefined) return this.#outcomes.get(key) ?? "forgotten";
    const { arrival, expiresAt } = offer;
    this.#offers.delete(key);
    offer.cancelExpiry();
    // After a pause of the process, a commit can be read before the timer rings.
    const begins = commit && arrival.intact &&
      this.system.timers.now() < expiresAt;
    const outcome = begins ? "begun" : "discarded";
    this.#outcomes.set(key, outcome);
    if (this.#outcomes.size > MAX_OUTCOMES) {
      this.#outcomes.delete(this.#outcomes.keys().next().value!);
    }
    if (begins) {
      this.#trails.arrived(arrival.cells);
      arrival.begin();
    } else arrival.discard();
    return outcome;
  }
}
