import type { Claim } from "./claim.ts";

/** How many rumours that do not fit are passed over before a datagram counts as full. */
const MAX_MISFITS = 3;

interface Rumour {
  readonly claim: Claim;
  readonly bytes: number;
  sent: number;
}

/** News waiting to be passed on: the latest about each name, least sent first. */
export class RumourQueue {
  readonly #byName = new Map<string, Rumour>();
  /** Indexed by times sent, so that filling a datagram needs no sort. */
  readonly #bySent: Set<Rumour>[] = [];

  get size(): number {
    return this.#byName.size;
  }

  /** Queues `claim`, which takes `bytes` in a datagram, in place of older news about its name. */
  add(claim: Claim, bytes: number): void {
    const old = this.#byName.get(claim.name);
    if (old !== undefined) this.#bySent[old.sent].delete(old);
    const rumour = { claim, bytes, sent: 0 };
    this.#byName.set(claim.name, rumour);
    (this.#bySent[0] ??= new Set()).add(rumour);
  }

  /** Takes what fits `roomBytes`, and forgets those now sent `limit` times. */
  take(roomBytes: number, limit: number): Claim[] {
    const taken = this.#choose(roomBytes);
    for (const rumour of taken) {
      this.#bySent[rumour.sent++].delete(rumour);
      if (rumour.sent >= limit) this.#byName.delete(rumour.claim.name);
      else (this.#bySent[rumour.sent] ??= new Set()).add(rumour);
    }
    return taken.map((rumour) => rumour.claim);
  }

  clear(): void {
    this.#byName.clear();
    this.#bySent.length = 0;
  }

  #choose(roomBytes: number): Rumour[] {
    const chosen: Rumour[] = [];
    let misfits = 0;
    for (const rumours of this.#bySent) {
      for (const rumour of rumours) {
        if (rumour.bytes <= roomBytes) {
          chosen.push(rumour);
          roomBytes -= rumour.bytes;
        } else if (++misfits > MAX_MISFITS) return chosen;
      }
    }
    return chosen;
  }
}
