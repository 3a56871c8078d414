import {
  type ActorError,
  bounce,
  call,
  type Cancel,
  Cell,
  detached,
  type Envelope,
  type Exit,
  type Mailbox,
  Queue,
  type Target,
} from "../../actor/mod.ts";
import { stillWanted } from "./brake.ts";
import type { Errands } from "./errands.ts";
import { pause } from "./halt.ts";

/** The pause before a lost watch, or a failed marker, is tried again. */
const RETRY_MS = 1_000;
/** How long a shortcut waits for the old way to empty: past the time for which a link resends by default. */
const MAX_HOLD_MS = 90_000;
const MAX_HELD = 100_000;
/** The exits that are about the way to an actor, which may be alive. */
const OF_THE_WAY = ["unreachable", "stale-ref", "outcome-unknown"];

type Watchers = Set<(exit: Exit) => void>;

/** What this node knows of another. One that has failed may only be cut off, with messages still to pass on. */
export type Standing = "member" | "failed" | "gone";

/** What a trail needs of its node. */
export interface TrailHost {
  readonly errands: Errands;
  standing(node: string): Standing;
  /** It leads nowhere any more. */
  ended(trail: Trail): void;
}

/**
 * What an actor leaves behind: the mailbox of its dead cell, which refs and
 * watchers still hold. It passes on all that comes, and reports the actor's end.
 */
export class Trail implements Mailbox {
  readonly size = 0;
  detour: Trail | undefined = this;
  readonly #host: TrailHost;
  readonly #watchers: Watchers;
  #to: Target;
  #hop: number;
  /** A shorter way, and what waits to take it. */
  #shortcut: { to: Target; readonly held: Queue } | undefined;
  #shortened = Promise.resolve();
  #unwatch: Cancel | undefined;

  /** `actor` is the same on every node, and `hop` counts its moves. `watchers` is the cell's own set. */
  constructor(
    host: TrailHost,
    readonly cell: Cell,
    readonly actor: string,
    hop: number,
    to: Target,
  ) {
    this.#host = host;
    this.#hop = hop;
    this.#to = to;
    this.#watchers = cell.annex.watchers ?? new Set();
    cell.annex.watchers = null;
    cell.mailbox = this;
    this.#follow();
  }

  /** Whether it goes to another node, so that there may come to be a shorter way. */
  get leavesNode(): boolean {
    return !(this.#to instanceof Cell) || this.#shortcut !== undefined;
  }

  /** The cell to hand a message to. Steps within this node hold nothing, so they are skipped. */
  get entrance(): Cell {
    if (this.leavesNode) return this.cell;
    let cell = this.#to as Cell;
    while (cell.mailbox instanceof Trail && !cell.mailbox.leavesNode) {
      cell = cell.mailbox.#to as Cell;
    }
    return this.#to = cell;
  }

  put(): void {}

  putBack(): void {}

  take(): null {
    return null;
  }

  deliver(envelope: Envelope): void {
    if (!this.leavesNode) return this.entrance.deliver(envelope);
    if (envelope.reply !== null) {
      envelope.reply.holder = null;
      this.#host.errands.add(envelope.reply);
    }
    // Its sender may have been next door, where no link could lose it.
    if (envelope.marks?.delivery === undefined) {
      envelope.marks = { ...envelope.marks, delivery: "exactly-once" };
    }
    const held = this.#shortcut?.held;
    if (held === undefined) {
      if (this.#unwatch === undefined) this.#follow();
      this.#to.deliver(envelope);
    } else if (held.size < MAX_HELD) held.push(envelope);
    else {
      const why = `${MAX_HELD} messages wait to follow it to its new node`;
      bounce(this.cell, envelope, "mailbox-full", why);
    }
  }

  watch(notify: (exit: Exit) => void): Cancel {
    this.#watchers.add(notify);
    if (this.#unwatch === undefined) this.#follow();
    return () => void this.#watchers.delete(notify);
  }

  /** The actor has moved again. Messages go straight there, once none is left on the old way for them to overtake. */
  shorten(to: Target, hop: number): Promise<void> {
    if (hop <= this.#hop) return this.#shortened;
    this.#hop = hop;
    return this.#shortened = this.#switchTo(to);
  }

  async #switchTo(to: Target): Promise<void> {
    // The marker of an earlier shortcut may have been answered before this move.
    const earlier = this.#shortcut;
    const shortcut = this.#shortcut = {
      to,
      held: earlier?.held ?? new Queue(),
    };
    await this.#emptied(() => this.#shortcut === shortcut);
    if (this.#shortcut !== shortcut) return;
    this.#to = to;
    this.#follow();
    this.#releaseHeld();
  }

  /** From here on the cell is as any that has ended with `exit`. */
  end(exit: Exit): void {
    if (this.detour === undefined) return;
    const { cell } = this;
    this.#unwatch?.();
    this.#releaseHeld();
    this.detour = undefined;
    cell.mailbox = new Queue();
    cell.ending = { ...cell.ending!, exit };
    this.#host.ended(this);
    this.#notify(exit);
  }

  /** Sends a marker down the old way, and waits for its answer, or for that way to be gone. */
  async #emptied(wanted: () => boolean): Promise<void> {
    const old = this.#to;
    const { system } = this.cell;
    const deadline = system.timers.now() + MAX_HOLD_MS;
    while (wanted() && !system.root.doomed && system.timers.now() < deadline) {
      try {
        return await detached(
          system,
          () => call(old, "ready", "ready", [], undefined),
        );
      } catch (error) {
        const { code } = error as ActorError;
        if (code === "no-actor" || code === "stale-ref") return;
        if (this.#host.standing(old.address.node) === "gone") return;
      }
      await pause(system, RETRY_MS);
    }
  }

  #releaseHeld(): void {
    const shortcut = this.#shortcut;
    this.#shortcut = undefined;
    if (shortcut === undefined) return;
    for (const envelope of stillWanted(shortcut.held)) {
      shortcut.to.deliver(envelope);
    }
  }

  #follow(): void {
    const { scheduler } = this.cell.system;
    let current = true;
    this.#unwatch?.();
    // Later, since trails within a node can be a longer chain than the stack.
    const cancel = this.#to.watch((exit) =>
      scheduler.post(() => current && this.#heard(exit))
    );
    this.#unwatch = () => {
      current = false;
      cancel();
    };
  }

  #heard(exit: Exit): void {
    const lost = exit.reason === "unreachable";
    // That is news of a node that the actor has left.
    if (this.#shortcut && OF_THE_WAY.includes(exit.reason)) return;
    if (!lost) return this.end(exit);
    if (
      this.leavesNode && this.#host.standing(this.#to.address.node) === "member"
    ) {
      // Names and subscriptions end with a notice, and must outlast a broken link.
      const { timers } = this.cell.system;
      this.#unwatch = timers.after(RETRY_MS, () => this.#follow());
    } else {
      this.#unwatch = undefined;
      this.#notify(exit);
    }
  }

  #notify(exit: Exit): void {
    const watchers = [...this.#watchers];
    this.#watchers.clear();
    for (const notify of watchers) notify(exit);
  }
}
