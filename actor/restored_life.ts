import { type Actor, birth } from "./actor.ts";
import { handlerOf } from "./behaviour.ts";
import type { Cell, Task } from "./cell.ts";
import { Envelope } from "./envelope.ts";
import { Life } from "./life.ts";
import { becomeReady } from "./lifecycle.ts";
import { Queue } from "./mailbox/mailbox.ts";
import { timersOf } from "./scheduler/message_timer.ts";
import type { Ref } from "./ref/ref_types.ts";
import { makeCell, type SpawnRequest } from "./spawn.ts";
import { stack } from "./turn/current.ts";

/**
 * An instance that carries on from a checkpoint. Its constructor runs early, so
 * that a failure can still refuse the checkpoint; it takes no turn until `begin`.
 */
export class RestoredLife extends Life {
  /** While the constructor runs: the restored children that it has not spawned yet, oldest first. */
  #unclaimed: Set<Cell> | null = null;
  /** What the constructor spawned beside those. */
  readonly #newborn: Cell[] = [];

  /** `cell` is from `makeCell`. */
  constructor(cell: Cell) {
    super(cell);
    cell.life = this;
    cell.status = "starting";
  }

  /** Throws what the constructor throws. */
  construct(): Actor {
    const { cell } = this;
    const { running } = stack;
    this.#unclaimed = new Set([...cell.children()].reverse());
    birth.context = this;
    stack.running = cell;
    try {
      return this.instance = new cell.behaviour.Class(...cell.args);
    } finally {
      birth.context = this.#unclaimed = null;
      stack.running = running;
      // The checkpoint has those of them that are still to run.
      for (const timer of timersOf(this)) timer.cancel();
    }
  }

  /** A constructor that spawns gets the restored child: that of the name, or else the next unnamed one of the class. */
  override spawn<B>(Class: unknown, options?: SpawnRequest): Ref<B> {
    if (this.#unclaimed === null) return super.spawn(Class, options);
    for (const child of this.#unclaimed) {
      const same = options?.name === undefined
        ? child.behaviour.Class === Class && (child.name ?? "$")[0] === "$"
        : child.name === options.name;
      if (same && this.#unclaimed.delete(child)) return child.ref as Ref<B>;
    }
    const child = makeCell(this.cell, Class, options);
    child.status = "starting";
    this.#newborn.push(child);
    return child.ref as Ref<B>;
  }

  /** Lets it run: `onRestore` first, and then its mailbox. */
  begin(): void {
    const { cell } = this;
    const hook = this.instance!.onRestore;
    if (hook !== undefined) {
      const task: Task = { claim: () => handlerOf(hook), args: [] };
      const first = new Queue();
      first.push(
        new Envelope("task", "onRestore", [task], null, null, "urgent"),
      );
      cell.mailbox.putBack(first);
    }
    becomeReady(cell);
    cell.wake();
    for (const child of this.#newborn.splice(0)) {
      if (child.status !== "starting") continue;
      child.status = "new";
      child.launch();
    }
  }
}
