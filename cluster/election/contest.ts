import {
  type Cancel,
  describe,
  type Election,
  type ElectionOptions,
  type Leader,
  type System,
} from "../../actor/mod.ts";
import { Herald } from "./herald.ts";
import {
  ElectionMachine,
  type Request,
  type Response,
  type Round,
} from "./machine.ts";
import type { VoteRecord } from "./vote_record.ts";

const RETRY_LOAD_MS = 1_000;

export interface ContestOptions extends ElectionOptions {
  readonly voters: readonly string[];
  readonly leaseMs: number;
  /** Undefined without storage. */
  readonly record: VoteRecord | undefined;
  call(voter: string, request: Request): Promise<Response>;
  onClose(): void;
}

/** One election on one node: the shell that gives the machine its timers, network and storage. */
export class Contest implements Election {
  readonly #system: System;
  readonly #options: ContestOptions;
  readonly #openedAt: number;
  readonly #herald: Herald;
  /** Undefined until the vote has been loaded, and once closed. */
  #machine: ElectionMachine | undefined;
  #cancelTimer: Cancel | undefined;
  /** The highest term that storage is known to have. A leader acts only once its own is. */
  #savedTerm = Infinity;
  #closed = false;

  constructor(system: System, readonly name: string, options: ContestOptions) {
    this.#system = system;
    this.#options = options;
    this.#openedAt = system.timers.wallTime();
    this.#herald = new Herald(system, {
      name,
      leader: () => this.leader,
      closed: () => this.#closed,
    }, options);
    // Not from here, so that no callback comes before the caller has its handle.
    this.#cancelTimer = system.timers.after(0, () => void this.#load());
  }

  get isLeader(): boolean {
    const machine = this.#machine;
    return machine !== undefined && machine.leads(this.#now) &&
      machine.term <= this.#savedTerm;
  }

  get leader(): Leader | undefined {
    const leader = this.#machine?.leader(this.#now);
    return leader?.name === this.#system.name && !this.isLeader
      ? undefined
      : leader;
  }

  /** The highest mark that this node knows any leader to have raised. */
  get mark(): number {
    return this.#machine?.mark ?? 0;
  }

  /** Whether this node leads, and {@linkcode mark} would show it if a majority had kept `time`. */
  recalls(time: number): boolean {
    return this.isLeader && this.#machine!.recalls(time);
  }

  get #now(): number {
    return this.#system.timers.now();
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

  /** A leader's: resolves with whether a majority has kept `mark`, so that every later leader knows of it. */
  async raise(mark: number): Promise<boolean> {
    const machine = this.#machine;
    if (!this.isLeader || machine === undefined) return false;
    const { term } = machine;
    this.#step(machine.raise(mark, this.#now));
    const kept = () => machine.keptMark >= mark;
    await this.until(
      () => kept() || !this.isLeader || machine.term !== term,
      Infinity,
    );
    return kept() && await this.#save();
  }

  resign(): void {
    this.#step(this.#machine?.resign(this.#now));
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    const round = this.#machine?.resign(this.#now);
    this.#closed = true;
    this.#machine = undefined;
    this.#options.onClose();
    this.#step(undefined);
    if (round === undefined) return;
    // A voter that misses it merely waits out the lease.
    await Promise.allSettled(
      round.to.map((voter) => this.#options.call(voter, round.request)),
    );
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Answers another node. Undefined means that this one cannot vote at present. */
  async receive(from: string, request: Request): Promise<Response | undefined> {
    const response = this.#machine?.receive(from, request, this.#now);
    this.#step(undefined);
    return response && await this.#save() ? response : undefined;
  }

  async #load(): Promise<void> {
    const { name: self, timers, random } = this.#system;
    const { record, voters, leaseMs } = this.#options;
    let saved;
    try {
      saved = record && await record.load();
    } catch (error) {
      if (this.#closed) return;
      this.#complain(error);
      this.#cancelTimer = timers.after(RETRY_LOAD_MS, () => void this.#load());
      return;
    }
    if (this.#closed) return;
    if (record) this.#savedTerm = 0;
    const options = {
      self,
      voters,
      leaseMs,
      openedAt: this.#openedAt,
      random: () => random.next(),
      wallTime: () => timers.wallTime(),
    };
    this.#machine = new ElectionMachine(options, saved, this.#now);
    this.#step(undefined);
  }

  /** After every input: tells the callbacks, sends what is due, and sets the timer. */
  #step(round: Round | undefined): void {
    this.#herald.announce();
    if (round !== undefined) this.#send(round);
    const machine = this.#machine;
    // Until the vote is loaded, the timer is the one that loads it.
    if (machine !== undefined || this.#closed) this.#cancelTimer?.();
    if (machine !== undefined) {
      const now = this.#now;
      const { tickAt, leaderUntil } = machine;
      const at = leaderUntil > now ? Math.min(tickAt, leaderUntil) : tickAt;
      this.#cancelTimer = this.#system.timers.after(
        Math.max(at - now, 0),
        () => {
          this.#step(
            this.#now >= machine.tickAt ? machine.tick(this.#now) : undefined,
          );
        },
      );
    }
    this.#herald.wake();
  }

  async #send(round: Round): Promise<void> {
    const before = this.#savedTerm;
    if (!await this.#save()) return;
    if (this.#savedTerm !== before) this.#step(undefined);
    // A callback may have resigned. This would bind the voters to no leader.
    if (round.request.kind === "heartbeat" && !this.isLeader) return;
    for (const voter of round.to) {
      this.#options.call(voter, round.request).then(
        (response) =>
          this.#step(
            this.#machine?.answered(round, voter, response, this.#now),
          ),
        // Silence is a no. What keeps a voter silent is reported by its link.
        () => {},
      );
    }
  }

  /** Resolves with whether the machine's vote, as it is now, is safe. */
  async #save(): Promise<boolean> {
    const machine = this.#machine;
    if (machine === undefined) return false;
    const { term, mark } = machine;
    try {
      await this.#options.record?.save({ term, mark });
    } catch (error) {
      this.#complain(error);
      return false;
    }
    this.#savedTerm = Math.max(this.#savedTerm, term);
    return true;
  }

  #complain(error: unknown): void {
    const line = `Cannot vote in "${this.name}": ${describe(error)}`;
    this.#system.throttle.warn(`vote ${this.name}`, line, { error });
  }
}
