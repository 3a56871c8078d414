import type { Cell } from "../cell.ts";
import type { Deferred } from "../turn/deferred.ts";
import type { Exit } from "../exit.ts";
import type { Ref } from "../ref/ref_types.ts";
import { spawn } from "../spawn.ts";
import type { Cancel } from "../scheduler/timers.ts";
import type { ChildSpec } from "./child_spec.ts";
import { Member } from "./machine.ts";
import type { ChildInfo, ChildStatus } from "./views.ts";

/** A supervisor's record of one child. It outlives the child's actor while that is stopped or disabled. */
export class Child extends Member {
  /** Its latest actor, which may be dead. */
  cell: Cell | null = null;
  /** Whether an instance was started whose end has not been reported. */
  live = false;
  /** What first ended that instance: a stop that overtakes a crash must not hide it. */
  exit: Exit | null = null;
  cancelPause: Cancel | null = null;
  /** Who waits for its first start. */
  starter: Deferred<Ref> | null = null;
  /** Who waits for it to be gone. */
  stoppers: Deferred[] | null = null;

  constructor(
    readonly name: string,
    readonly spec: ChildSpec,
    readonly args: readonly unknown[] | undefined = spec.options.args,
  ) {
    super(spec.options.restart ?? "permanent", !!spec.options.significant);
  }

  /** Its actor, unless that has ended. */
  get actor(): Cell | undefined {
    return this.cell === null || this.cell.status === "dead"
      ? undefined
      : this.cell;
  }

  get info(): ChildInfo {
    const { name, restart, significant, actor } = this;
    const status = this.status as ChildStatus;
    const restarts = this.cell?.annex.restarts ?? 0;
    return { name, ref: actor?.ref, status, restart, significant, restarts };
  }

  spawn(parent: Cell): Cell {
    const { name, args, spec: { Class, options } } = this;
    const { restart: _, significant: __, ...spawning } = options;
    return this.cell = spawn(parent, Class, { ...spawning, name, args });
  }
}
