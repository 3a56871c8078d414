import type { Timers } from "../../actor/mod.ts";

/** The questions that an isolate has yet to answer. */
export class Inquiries {
  readonly #timers: Timers;
  readonly #open = new Map<number, (answer?: unknown) => void>();
  #last = 0;
  #overdue = false;

  constructor(timers: Timers) {
    this.#timers = timers;
  }

  /** Whether it has let one wait too long, and has answered nothing since. */
  get overdue(): boolean {
    return this.#overdue;
  }

  /** `put` sends the question. It resolves to undefined if there is no answer in time. */
  ask(patienceMs: number, put: (id: number) => void): Promise<unknown> {
    const id = ++this.#last;
    return new Promise((resolve) => {
      put(id);
      const cancel = this.#timers.after(patienceMs, () => {
        this.#overdue = true;
        settle();
      });
      const settle = (answer?: unknown): void => {
        cancel();
        this.#open.delete(id);
        resolve(answer);
      };
      this.#open.set(id, settle);
    });
  }

  answer(id: number, answer: unknown): void {
    this.#overdue = false;
    this.#open.get(id)?.(answer);
  }

  abandon(): void {
    for (const settle of this.#open.values()) settle();
  }
}
