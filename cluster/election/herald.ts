import {
  ActorError,
  checkKeys,
  type ElectionOptions,
  type Leader,
  type System,
} from "../../actor/mod.ts";

/** What a herald reads of its election. */
export interface Standing {
  readonly name: string;
  leader(): Leader | undefined;
  closed(): boolean;
}

/** Tells an election's callbacks and waiters what has changed, whoever decides it. */
export class Herald {
  readonly #system: System;
  readonly #standing: Standing;
  readonly #callbacks: Pick<
    ElectionOptions,
    "onElected" | "onDeposed" | "onLeader"
  >;
  readonly #waiters = new Set<() => void>();
  /** What the callbacks last heard. */
  #announced: Leader | undefined;
  #reign: AbortController | undefined;

  constructor(
    system: System,
    standing: Standing,
    callbacks: Pick<ElectionOptions, "onElected" | "onDeposed" | "onLeader">,
  ) {
    this.#system = system;
    this.#standing = standing;
    this.#callbacks = callbacks;
  }

  async whenLeader(options: { signal?: AbortSignal } = {}): Promise<Leader> {
    checkKeys("wait for a leader", options, ["signal"]);
    const { signal } = options;
    const leader = await this.until(this.#standing.leader, Infinity, signal);
    signal?.throwIfAborted();
    if (leader !== undefined) return leader;
    throw new ActorError(
      `Cannot wait for a leader of "${this.#standing.name}": the election is closed here`,
      { code: "aborted" },
    );
  }

  /** Resolves with what `condition` gives once that is truthy, or with undefined at the timeout, the abort or the close. */
  until<T>(
    condition: () => T,
    timeoutMs: number,
    signal?: AbortSignal,
  ): Promise<T | undefined> {
    return new Promise((resolve) => {
      const finish = (value?: T): void => {
        cancel();
        signal?.removeEventListener("abort", check);
        this.#waiters.delete(check);
        resolve(value);
      };
      const check = (): void => {
        const value = condition();
        if (value || this.#standing.closed() || signal?.aborted) {
          finish(value || undefined);
        }
      };
      const cancel = this.#system.timers.after(timeoutMs, finish, {
        keepAlive: true,
      });
      signal?.addEventListener("abort", check);
      this.#waiters.add(check);
      check();
    });
  }

  /** Has each waiter look at its condition again. */
  wake(): void {
    for (const waiter of [...this.#waiters]) waiter();
  }

  announce(): void {
    const { name } = this.#standing;
    const leader = this.#standing.leader();
    const before = this.#announced;
    if (leader?.term === before?.term) return;
    const system = this.#system;
    const { onElected, onDeposed, onLeader } = this.#callbacks;
    const call = (task: () => unknown) =>
      system.guard(`A callback of the election "${name}"`, task);
    const reign = this.#reign;
    const next = this.#reign = leader?.name === system.name
      ? new AbortController()
      : undefined;
    this.#announced = leader;
    if (reign !== undefined) {
      system.log.info(`No longer leads "${name}"`, { term: before!.term });
      reign.abort();
      call(() => onDeposed?.(before!.term));
    }
    // A callback may have changed things again.
    if (this.#announced === leader) call(() => onLeader?.(leader));
    if (next === undefined || next.signal.aborted) return;
    system.log.info(`Leads "${name}"`, { term: leader!.term });
    call(() => onElected?.(leader!.term, next.signal));
  }
}
