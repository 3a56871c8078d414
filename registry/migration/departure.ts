// The source's half of a migration, a commit in two phases:
//
//     prepare →   the target compares and builds; nothing runs there
//     commit  →   the target decides, once: begun, or discarded
//
// Until a commit may have reached the target, the source can carry on. From then
// on it runs again only if the target itself says "discarded". So at no time can
// both run. With no word from the target, the source ends its copy, and gives
// the checkpoint to the caller.

import {
  ActorError,
  call,
  Cell,
  describe,
  detached,
  type Envelope,
  type Exit,
  kill,
  Queue,
  type Ref,
  type RefOptions,
  type System,
  type Target,
  targetOf,
} from "../../actor/mod.ts";
import { type ClassTable, MIGRATION_PATH } from "../../transport/mod.ts";
import type { WaitingAsker, WaitingSender } from "./askers.ts";
import { isCallback } from "./brake.ts";
import { Capture } from "./capture.ts";
import type { Catalogue } from "./catalogue.ts";
import { obstacle, refused } from "./errors.ts";
import { Halt, pause } from "./halt.ts";
import type { Lookout } from "./lookout.ts";
import { OFFER_MS, type Outcome, type Prepared } from "./reception.ts";
import type { Lineage, Trails } from "./trails.ts";

/** How long a commit is tried. By then the target has begun or never will, even if its clock is slow. */
const COMMIT_MS = 2 * OFFER_MS;
const RETRY_MS = 250;

export interface DepartureHost {
  readonly system: System;
  readonly classes: ClassTable;
  readonly catalogue: Catalogue;
  readonly trails: Trails;
  readonly lookout: Lookout;
}

/** One capture of an actor, and what becomes of the original. */
export class Departure {
  readonly #host: DepartureHost;
  readonly #action: string;
  readonly #halt: Halt;
  readonly #deadline: number;
  #askers: WaitingAsker[] = [];
  #senders: WaitingSender[] = [];

  constructor(
    host: DepartureHost,
    action: string,
    root: Cell,
    timeoutMs: number,
  ) {
    this.#host = host;
    this.#action = action;
    this.#halt = new Halt(root, host.lookout);
    this.#deadline = host.system.timers.now() + timeoutMs;
  }

  async checkpoint(stop: boolean): Promise<Uint8Array> {
    const bytes = await this.#orCarryOn(() => this.#capture(stop));
    if (stop) this.#end({ reason: "checkpointed" });
    else this.#carryOn();
    return bytes;
  }

  async migrate(node: string, name: string | undefined): Promise<Ref> {
    const offer = await this.#orCarryOn(() => this.#prepare(node, name));
    const { id, bytes, lineages, reception, successors } = offer;
    this.#keepExits();
    const outcome = await this.#commit(targetOf(reception), id);
    if (outcome === "begun") {
      const { trails } = this.#host;
      this.#end({ reason: "migrated" }, () => {
        trails.leave(this.#halt.cells, lineages, successors);
      });
      for (const asker of this.#askers) {
        trails.errands.add(asker.reply);
        asker.follow();
      }
      await trails.bypass(lineages, successors);
      return successors[0];
    }
    if (outcome instanceof ActorError && outcome.safeToRetry) {
      this.#abort(targetOf(reception), id);
      this.#carryOn();
      throw refused(this.#action, outcome);
    }
    const why =
      `${node} was told to take it over, and did not say whether it has`;
    for (const caller of [...this.#askers, ...this.#senders]) {
      caller.fail("outcome-unknown", why);
    }
    const cause = { checkpoint: bytes, ref: successors[0] };
    const error = new ActorError(
      `Cannot ${this.#action}: ${why} (${
        describe(outcome)
      }). It has ended here. If "cause.ref" is not alive, restore "cause.checkpoint"`,
      { code: "outcome-unknown", cause },
    );
    this.#host.system.log.error(error.message);
    this.#end({ reason: "outcome-unknown" });
    throw error;
  }

  async #orCarryOn<T>(step: () => Promise<T>): Promise<T> {
    try {
      return await step();
    } catch (error) {
      this.#carryOn();
      throw refused(this.#action, error);
    }
  }

  async #capture(takesAskers: boolean): Promise<Uint8Array> {
    const { catalogue, classes } = this.#host;
    await this.#halt.reach(this.#deadline);
    const capture = new Capture(this.#halt, catalogue, classes, takesAskers);
    this.#askers = capture.askers;
    this.#senders = capture.senders;
    return capture.write();
  }

  async #prepare(
    node: string,
    name: string | undefined,
  ): Promise<
    Prepared & { id: string; bytes: Uint8Array; lineages: Lineage[] }
  > {
    const { system, trails } = this.#host;
    const target = system.locate({ node, path: MIGRATION_PATH });
    for (;;) {
      const bytes = await this.#capture(true);
      const id = system.token();
      const lineages = this.#halt.cells.map((cell) => trails.next(cell));
      const timeoutMs = Math.max(this.#deadline - system.timers.now(), 0);
      const request = [id, bytes, lineages, name];
      const prepared = await ask<Prepared>(target, "prepare", request, {
        timeoutMs,
      }).catch((error: ActorError) => {
        if (!error.safeToRetry) this.#abort(target, id);
        throw error.code !== "timeout" ? error : obstacle(
          "timeout",
          `${node} did not answer in time. Allow more with "timeoutMs"`,
        );
      });
      if (!this.#halt.disturbed) return { ...prepared, id, bytes, lineages };
      // A notice has come, or a crash: the checkpoint is out of date.
      this.#abort(target, id);
      this.#carryOn();
    }
  }

  /** Gives "begun", or else an error that is safe to retry only if the target will never begin. */
  async #commit(reception: Target, id: string): Promise<"begun" | ActorError> {
    const { system } = this.#host;
    const deadline = system.timers.now() + COMMIT_MS;
    for (let first = true;; first = false) {
      try {
        const outcome = await ask<Outcome>(reception, "commit", [id], {});
        if (outcome === "begun") return outcome;
        return outcome === "discarded"
          ? obstacle("aborted", "the target gave it up, or is stopping")
          : new ActorError("it has forgotten", { code: "outcome-unknown" });
      } catch (thrown) {
        const { code, message, safeToRetry } = thrown as ActorError;
        if (first && safeToRetry) return obstacle(code, message);
        const hopeless = code === "stale-ref" || system.root.doomed ||
          system.timers.now() >= deadline;
        if (hopeless) return new ActorError(message, { code });
      }
      await pause(system, RETRY_MS);
    }
  }

  /** Lets the new instances learn how a local actor that they watch has ended, if it does before they have begun. */
  #keepExits(): void {
    const { lingering, timers } = this.#host.system;
    for (const { life } of this.#halt.cells) {
      const { watches, links } = life?.holdings ?? {};
      for (const target of [watches, links].flatMap((m) => m?.targets ?? [])) {
        if (!(target instanceof Cell)) continue;
        lingering.set(target.id, target);
        timers.after(COMMIT_MS, () => lingering.delete(target.id));
      }
    }
  }

  /** Frees the name there sooner than the offer's expiry would. */
  #abort(reception: Target, id: string): void {
    const options = { delivery: "exactly-once", timeoutMs: OFFER_MS } as const;
    ask(reception, "abort", [id], options).catch(() => {});
  }

  #carryOn(): void {
    for (const asker of this.#askers.splice(0)) asker.withdraw();
    for (const sender of this.#senders.splice(0)) sender.withdraw();
    this.#halt.release();
  }

  /** Ends the originals, without `onStop`. What has come since the capture goes where `leaveTrails` has them lead. */
  #end(exit: Exit, leaveTrails?: () => void): void {
    const { cells } = this.#halt;
    const brakes = cells.map((cell) => this.#halt.brakeOf(cell));
    for (const sender of this.#senders) sender.accept();
    for (const cell of cells) {
      // The checkpoint has them, and an instance that ends would refuse them.
      cell.life?.holdings?.stash?.drain().toArray();
      cell.mailbox = new Queue();
    }
    leaveTrails?.();
    // Children first, so that each ends with this exit, and not as killed.
    for (const cell of cells.toReversed()) kill(cell, exit);
    cells.forEach((cell, at) => {
      // They find the instance ended. The new one has linked anew.
      for (const action of brakes[at].postponed) action();
      for (const envelope of brakes[at].held.drain()) {
        if (envelope.kind !== "task") cell.deliver(envelope);
        else if (leaveTrails && isCallback(envelope)) miss(cell, envelope);
      }
    });
  }
}

/** As no actor: a call of the actor that is moving would keep it from coming to rest. */
function ask<T>(
  target: Target,
  method: string,
  args: unknown[],
  options: RefOptions,
): Promise<T> {
  return detached(
    target.system,
    () => call<T>(target, "ask", method, args, options),
  );
}

/** The new instance watches and links anew, and so hears again of what has a sender. */
function miss(cell: Cell, { method, sender }: Envelope): void {
  if (sender !== null) return;
  cell.log.warn(`Migrated just as its ${method} came, which it will not hear`);
}
