import type { Reply, System } from "../../actor/mod.ts";
import { pause } from "./halt.ts";

const FIRST_SWEEP = 64;
const POLL_MS = 5;

/** The calls whose answers come back through this node, from actors that have left it. */
export class Errands {
  #replies: Reply[] = [];
  #sweepAt = FIRST_SWEEP;

  constructor(readonly system: System) {}

  add(reply: Reply): void {
    if (this.#replies.push(reply) < this.#sweepAt) return;
    this.#replies = this.#replies.filter(isOpen);
    this.#sweepAt = Math.max(2 * this.#replies.length, FIRST_SWEEP);
  }

  /** Resolves once those that are open now have their answers, or after `timeoutMs`. */
  async done(timeoutMs: number): Promise<void> {
    const { timers, root } = this.system;
    const deadline = timers.now() + timeoutMs;
    let open = this.#replies.filter(isOpen);
    while (open.length > 0 && !root.doomed && timers.now() < deadline) {
      await pause(this.system, POLL_MS);
      open = open.filter(isOpen);
    }
  }
}

function isOpen({ settled }: Reply): boolean {
  return !settled;
}
