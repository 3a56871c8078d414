// Watches, links and exit signals: how an actor learns that another has ended.

import { handlerOf } from "./behaviour.ts";
import { Cell } from "./cell.ts";
import type { Watchable } from "./context.ts";
import type { Exit, ExitNotice } from "./exit.ts";
import { Handle } from "./ref/handle.ts";
import type { Life } from "./life.ts";
import { close, leave } from "./lifecycle.ts";
import { targetOf } from "./ref/ref.ts";
import { addressKey, nothingToCancel, type Target } from "./ref/target.ts";
import type { Cancel } from "./scheduler/timers.ts";

interface Monitor {
  readonly target: Target;
  cancel: Cancel;
}

/** An instance's watches, or its links. Each target is in it once. */
export class Monitors {
  readonly #life: Life;
  readonly #kind: "watch" | "link";
  readonly #monitors = new Map<Cell | string, Monitor>();

  constructor(life: Life, kind: "watch" | "link") {
    this.#life = life;
    this.#kind = kind;
  }

  add(watchable: Watchable): void {
    const target = this.#targetOf(watchable);
    const key = keyOf(target);
    const life = this.#life;
    if (life.ended || this.#monitors.has(key)) return;
    const monitor: Monitor = { target, cancel: nothingToCancel };
    this.#monitors.set(key, monitor);
    // It stays until its notice is acted on, so that removing it stops a queued notice.
    const claim = () =>
      this.#monitors.get(key) === monitor && this.#monitors.delete(key);
    monitor.cancel = target.watch((exit) => {
      const notice = { ref: target.ref, exit };
      if (this.#kind === "link") linkedExit(life, notice, target, claim);
      else if (life.instance && !life.instance.onTerminated) claim();
      else life.queueHook("onTerminated", notice, target, claim);
    });
  }

  remove(watchable: Watchable): void {
    const target = this.#targetOf(watchable);
    if (this.#drop(keyOf(target))) return;
    // A lookup and a ref from `spawn` can name one actor in two ways.
    for (const [key, monitor] of this.#monitors) {
      if (monitor.target.ref.equals(target.ref)) this.#drop(key);
    }
  }

  get targets(): Target[] {
    return [...this.#monitors.values()].map(({ target }) => target);
  }

  clear(): void {
    for (const key of this.#monitors.keys()) this.#drop(key);
  }

  #drop(key: Cell | string): boolean {
    this.#monitors.get(key)?.cancel();
    return this.#monitors.delete(key);
  }

  #targetOf(watchable: Watchable): Target {
    return watchable instanceof Handle
      ? Handle.targetOf(watchable)
      : targetOf(watchable, this.#kind, "target");
  }
}

/** A cell is its own key, so that watching it builds no path. */
function keyOf(target: Target): Cell | string {
  return target instanceof Cell ? target : addressKey(target.address);
}

function linkedExit(
  life: Life,
  notice: ExitNotice,
  about: Target,
  claim: () => boolean,
): void {
  // Later, since a constructor that links to a dead actor has no instance to ask yet.
  life.interrupt(() => {
    if (life.instance!.onExit) {
      return life.queueHook("onExit", notice, about, claim);
    }
    const { exit } = notice;
    if (!claim() || exit.reason === "normal") return;
    const origin = exit.origin ?? notice;
    if (origin.exit.reason !== "shutdown") {
      life.log.warn(
        `Exits, since the linked ${notice.ref} ended (${exit.reason})`,
      );
    }
    leave(life.cell, { reason: "linked", error: exit.error, origin });
  });
}

/** An exit signal from `ctx.sendExit` has arrived. */
export function signalExit(cell: Cell, from: Target, exit: Exit): void {
  cell.system.scheduler.post(() => {
    if (cell.doomed) return;
    const { life } = cell;
    const trapped = from !== cell.parent &&
      (life?.instance ?? cell.behaviour.Class.prototype).onExit;
    if (trapped) {
      // Through the mailbox, so that it also reaches an instance yet to be built.
      const claim = () => handlerOf(cell.life!.instance!.onExit!);
      const notice: ExitNotice = { ref: from.ref, exit };
      cell.enqueue("onExit", { claim, args: [notice] }, from);
    } else if (cell.status === "stopping") {
      close(cell, { exit, drain: false, final: false });
    } else {
      leave(cell, exit);
    }
  });
}
