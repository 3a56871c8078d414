import { bounce, type Envelope } from "../envelope.ts";
import type { Exit } from "../exit.ts";
import type { System } from "../system.ts";
import { type Address, nothingToCancel, Target } from "./target.ts";
import type { Cancel } from "../scheduler/timers.ts";

/** An address on this node, resolved anew for each message. */
export class Locator extends Target {
  constructor(readonly system: System, readonly address: Address) {
    super();
  }

  deliver(envelope: Envelope): void {
    const target = this.system.find(this.address);
    if (target !== undefined) return target.deliver(envelope);
    const { code, why } = this.#absence();
    bounce(this, envelope, code, why);
  }

  watch(notify: (exit: Exit) => void): Cancel {
    const target = this.system.find(this.address);
    if (target !== undefined) return target.watch(notify);
    notify({ reason: this.#absence().code });
    return nothingToCancel;
  }

  #absence(): { code: string; why: string } {
    const { node, boot } = this.address;
    if (node !== this.system.name) {
      return {
        code: "unreachable",
        why:
          `${this.system.name} is in no cluster. Start it with "listen" and "seeds"`,
      };
    }
    if (boot === undefined) {
      return { code: "no-actor", why: "no actor is at that path" };
    }
    return boot === this.system.boot
      ? { code: "no-actor", why: "it has ended" }
      : { code: "stale-ref", why: STALE };
  }
}

/** Why a message to a ref of an earlier boot fails. */
export const STALE =
  "the ref is from before its node restarted. Look the actor up again";
