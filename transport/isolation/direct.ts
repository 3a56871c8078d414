import {
  bounce,
  type Cancel,
  type Envelope,
  type Exit,
  type Target,
} from "../../actor/mod.ts";
import type { Obstacle } from "../session/crossing.ts";
import type { Outgoing } from "../session/outgoing.ts";
import type { Way } from "../peer/remote_target.ts";

/** Direct tells are numbered from here, above every message of a flight. */
export const FIRST_DIRECT = 2 ** 31;

/**
 * The way to what has no cell on the host, such as an isolated actor's child.
 * It keeps each tell until the isolate has it.
 */
export class Direct implements Way {
  readonly #outgoing: Outgoing;
  readonly #underWay = new Map<number, [Target, Envelope]>();
  #next = FIRST_DIRECT;

  constructor(outgoing: Outgoing) {
    this.#outgoing = outgoing;
  }

  deliver(target: Target, envelope: Envelope): void {
    const seq = envelope.kind === "tell" ? this.#next++ : undefined;
    const id = this.#outgoing.deliver(target, envelope, seq);
    if (id === undefined || seq === undefined) return;
    this.#underWay.set(seq, [target, envelope]);
  }

  watch(target: Target, notify: (exit: Exit) => void): Cancel {
    return this.#outgoing.watch(target, notify);
  }

  arrived(last: number): void {
    for (const seq of this.#underWay.keys()) {
      if (seq > last) break;
      this.#underWay.delete(seq);
    }
  }

  /** The isolate has ended, and its last reports were `heard` or not. Returns how many tells that leaves in doubt. */
  lose(obstacle: Obstacle, heard: boolean): number {
    const tells = [...this.#underWay.values()];
    this.#underWay.clear();
    if (!heard) return tells.length;
    for (const tell of tells) bounce(...tell, ...obstacle);
    return 0;
  }
}
