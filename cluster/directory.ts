import {
  type Cancel,
  checkKeys,
  type ClusterEvent,
  type Logger,
  type Member,
} from "../actor/mod.ts";
import type { LiveClaim } from "./claim.ts";
import { Listeners } from "./listeners.ts";
import { decodeProfile } from "./profile.ts";

/** Where a member listens, and which process it is. */
export interface MemberLocation {
  /** As "host:port" or "scheme://…". */
  readonly address: string;
  /** It differs after each restart. */
  readonly boot: string;
}

/** What a list of members says about one. */
export type Listing = Pick<
  LiveClaim,
  "name" | "boot" | "address" | "state" | "profile"
>;

export type Change = readonly [ClusterEvent["type"], Listing];

interface Waiter {
  readonly size: number;
  resolve(): void;
  reject(error: unknown): void;
}

/**
 * The members as the rest of the node sees them. It changes one event at a
 * time, so a listener finds exactly the state that its event led to.
 */
export class Directory {
  readonly #log: Logger;
  readonly #claims = new Map<string, Listing>();
  readonly #listeners: Listeners<[ClusterEvent]>;
  readonly #waiters = new Set<Waiter>();
  readonly #pending: Change[] = [];
  #sorted: Member[] | undefined;
  #closed = false;

  /** A client has no `self`. */
  constructor(self: Listing | undefined, log: Logger) {
    if (self !== undefined) this.#claims.set(self.name, self);
    this.#listeners = new Listeners(log);
    this.#log = log;
  }

  members(): Member[] {
    this.#sorted ??= [...this.#claims.values()].map(toMember)
      .sort((a, b) => a.name < b.name ? -1 : 1);
    return [...this.#sorted];
  }

  locate(name: string): MemberLocation | undefined {
    const claim = this.#claims.get(name);
    return claim && { address: claim.address, boot: claim.boot };
  }

  subscribe(listener: (event: ClusterEvent) => void): Cancel {
    return this.#listeners.add(listener);
  }

  async whenSize(
    size: number,
    options: { signal?: AbortSignal } = {},
  ): Promise<void> {
    checkKeys("wait for members", options, ["signal"]);
    const { signal } = options;
    if (!Number.isInteger(size) || size < 0) {
      throw new RangeError(
        `Cannot wait for ${size} members: that is not a count. Pass a whole number`,
      );
    }
    signal?.throwIfAborted();
    if (this.#closed) throw stopped(size);
    if (this.#claims.size >= size) return;
    const { promise, resolve, reject } = Promise.withResolvers<void>();
    const waiter = { size, resolve, reject };
    const abort = () => reject(signal!.reason);
    this.#waiters.add(waiter);
    signal?.addEventListener("abort", abort);
    try {
      await promise;
    } finally {
      this.#waiters.delete(waiter);
      signal?.removeEventListener("abort", abort);
    }
  }

  /** Applies changes in order. Those that a listener causes wait their turn. */
  publish(changes: readonly Change[]): void {
    const publishing = this.#pending.length > 0;
    for (const change of changes) this.#pending.push(change);
    if (publishing) return;
    for (const [type, claim] of this.#pending) {
      if (!this.#closed) this.#apply(type, claim);
    }
    this.#pending.length = 0;
  }

  close(): void {
    this.#closed = true;
    for (const waiter of this.#waiters) waiter.reject(stopped(waiter.size));
  }

  #apply(type: ClusterEvent["type"], claim: Listing): void {
    const { name, address } = claim;
    if (type === "left" || type === "failed") this.#claims.delete(name);
    else this.#claims.set(name, claim);
    this.#sorted = undefined;
    const fields = { member: name, address };
    if (type === "failed") {
      this.#log.warn(
        `Member "${name}" failed: it stopped answering, or was restarted`,
        fields,
      );
    } else this.#log.debug(`Member "${name}" ${type}`, fields);

    this.#listeners.call(
      [Object.freeze({ type, member: toMember(claim) })],
      `"${type}" of "${name}"`,
    );
    for (const waiter of this.#waiters) {
      if (this.#claims.size >= waiter.size) waiter.resolve();
    }
  }
}

function toMember({ name, address, state, profile }: Listing): Member {
  const status = state === "suspect" ? "suspect" : "alive";
  return Object.freeze({ name, address, status, ...decodeProfile(profile) });
}

function stopped(size: number): Error {
  return new Error(
    `Cannot wait for ${size} members: this node has left the cluster. Start a new node`,
  );
}
