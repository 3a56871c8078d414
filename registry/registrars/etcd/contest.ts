import {
  type Cancel,
  describe,
  type Leader,
  type System,
} from "../../../actor/mod.ts";
import {
  type Candidacy,
  type CandidacyOptions,
  Herald,
} from "../../../cluster/mod.ts";
import { Candidate } from "./candidate.ts";
import { Gateway, type Site } from "./gateway.ts";
import { keysOf } from "./session.ts";

const ROUNDS_A_LEASE = 5;

/** One election in etcd on one node: the shell that gives a candidate its timers. */
export class EtcdContest implements Candidacy {
  readonly #system: System;
  readonly #options: CandidacyOptions;
  readonly #keys: string;
  readonly #etcd: Gateway;
  readonly #candidate: Candidate;
  readonly #ended = new AbortController();
  readonly #herald: Herald;
  #cancelRound: Cancel;
  #cancelExpiry: Cancel | undefined;
  #round: Promise<void> | undefined;
  /** Whether something has happened since the round under way began. */
  #stirred = false;
  #watching = false;
  #closed: Promise<void> | undefined;

  constructor(
    site: Site,
    system: System,
    clusterName: string,
    readonly name: string,
    options: CandidacyOptions,
  ) {
    const { timers } = this.#system = system;
    const { leaseMs } = this.#options = options;
    const keys = this.#keys = keysOf(site, "elections", clusterName) +
      `${encodeURIComponent(name)}/`;
    const etcd = this.#etcd = new Gateway(
      site,
      (delayMs, task) => timers.after(delayMs, task),
      // Short enough that a leader gets to try another endpoint.
      leaseMs / 3,
      this.#ended.signal,
    );
    this.#candidate = new Candidate({
      etcd,
      keys,
      self: system.name,
      leaseMs,
      now: () => timers.now(),
      onChange: () => this.#changed(),
    });
    this.#herald = new Herald(system, {
      name,
      leader: () => this.leader,
      closed: () => this.#closed !== undefined,
    }, options);
    // Not from here, so that no callback comes before the caller has its handle.
    this.#cancelRound = timers.after(0, () => this.#stir());
  }

  get isLeader(): boolean {
    return !this.#closed && this.#candidate.term !== undefined;
  }

  get leader(): Leader | undefined {
    const leader = this.#closed ? undefined : this.#candidate.leader;
    return leader && { name: leader.name, term: leader.term };
  }

  get mark(): number {
    return this.#candidate.mark;
  }

  whenLeader(options?: { signal?: AbortSignal }): Promise<Leader> {
    return this.#herald.whenLeader(options);
  }

  until<T>(
    condition: () => T,
    timeoutMs: number,
    signal?: AbortSignal,
  ): Promise<T | undefined> {
    return this.#herald.until(condition, timeoutMs, signal);
  }

  /** etcd forgets no mark. */
  recalls(): boolean {
    return this.isLeader;
  }

  raise(mark: number): Promise<boolean> {
    return this.#candidate.raise(mark).catch((error) => {
      this.#complain(error);
      return false;
    });
  }

  resign(): void {
    if (!this.isLeader) return;
    const { leaseMs } = this.#options;
    this.#candidate.standsAt = this.#system.timers.now() + leaseMs / 2;
    this.#candidate.giveUp();
    this.#stir();
  }

  close(): Promise<void> {
    if (this.#closed) return this.#closed;
    const candidate = this.#candidate;
    candidate.standsAt = Infinity;
    this.#cancelRound();
    // A lease that it fails to revoke merely runs out.
    const end = () => this.#ended.abort();
    const cancel = this.#system.timers.after(this.#options.leaseMs / 3, end);
    this.#closed = Promise.resolve(this.#round)
      .then(() => (candidate.giveUp(), candidate.release()))
      .catch(() => {}).finally(() => (cancel(), end()));
    this.#options.onClose();
    this.#changed();
    return this.#closed;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Has a round made, now or right after the one under way. */
  #stir(): void {
    if (this.#closed) return;
    this.#stirred = true;
    this.#cancelRound();
    // A round can call back, and so must not begin before it is noted.
    this.#round ??= Promise.resolve().then(() => this.#makeRound());
  }

  async #makeRound(): Promise<void> {
    this.#stirred = false;
    try {
      await this.#candidate.round();
      void this.#watch();
    } catch (error) {
      this.#complain(error);
    }
    this.#round = undefined;
    if (this.#closed) return;
    this.#cancelRound = this.#system.timers.after(
      this.#stirred ? 0 : this.#options.leaseMs / ROUNDS_A_LEASE,
      () => this.#stir(),
    );
    this.#changed();
  }

  /** Only a hint, which brings the next round forward. It is the rounds that report what is wrong. */
  async #watch(): Promise<void> {
    if (this.#watching) return;
    this.#watching = true;
    const span = { key: this.#keys, prefix: true };
    await this.#etcd.watch(
      span,
      undefined,
      this.#ended.signal,
      () => this.#stir(),
    )
      .catch(() => {});
    this.#watching = false;
  }

  #complain(error: unknown): void {
    if (this.#closed) return;
    const line = `Cannot take part in "${this.name}" through etcd`;
    this.#system.throttle.warn("etcd election", `${line}: ${describe(error)}`);
  }

  #changed(): void {
    const { timers } = this.#system;
    const until = this.#closed ? undefined : this.#candidate.leader?.until;
    this.#cancelExpiry?.();
    if (until !== undefined) {
      const delayMs = until - timers.now();
      this.#cancelExpiry = timers.after(delayMs, () => this.#changed());
    }
    this.#herald.announce();
    this.#herald.wake();
  }
}
