import type { Cancel, Logger } from "../actor/mod.ts";
import type { LiveClaim } from "./claim.ts";
import type { ClusterEvent, Member } from "./member.ts";
import { decodeMeta } from "./meta.ts";

/** Where a member listens, and which process it is. */
export interface MemberLocation {
  /** As "host:port". */
  readonly address: string;
  /** It differs after each restart. */
  readonly boot: string;
}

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
  readonly #claims = new Map<string, LiveClaim>();
  readonly #listeners = new Set<(event: ClusterEvent) => void>();
  readonly #waiters = new Set<Waiter>();
  readonly #pending: [ClusterEvent["type"], LiveClaim][] = [];
  #sorted: Member[] | undefined;
  #closed = false;

  constructor(self: LiveClaim, log: Logger) {
    this.#claims.set(self.name, self);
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
    // Its own function, so that one listener can be subscribed twice.
    const entry = (event: ClusterEvent) => listener(event);
    this.#listeners.add(entry);
    return () => void this.#listeners.delete(entry);
  }

  async whenSize(size: number, signal?: AbortSignal): Promise<void> {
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
  publish(changes: readonly [ClusterEvent["type"], LiveClaim][]): void {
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

  #apply(type: ClusterEvent["type"], claim: LiveClaim): void {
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

    const event = Object.freeze({ type, member: toMember(claim) });
    const onError = (error: unknown) =>
      this.#log.error(`A cluster listener threw on "${type}" of "${name}"`, {
        error,
      });
    for (const listener of [...this.#listeners]) {
      if (!this.#listeners.has(listener)) continue;
      try {
        const result: unknown = listener(event);
        if (result instanceof Promise) result.catch(onError);
      } catch (error) {
        onError(error);
      }
    }
    for (const waiter of this.#waiters) {
      if (this.#claims.size >= waiter.size) waiter.resolve();
    }
  }
}

function toMember({ name, address, state, meta }: LiveClaim): Member {
  const status = state === "suspect" ? "suspect" : "alive";
  return Object.freeze({ name, address, status, meta: decodeMeta(meta) });
}

function stopped(size: number): Error {
  return new Error(
    `Cannot wait for ${size} members: this node has left the cluster. Start a new node`,
  );
}
