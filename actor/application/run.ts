import type { Cell } from "../cell.ts";
import { describe } from "../errors.ts";
import { type Exit, SHUTDOWN } from "../exit.ts";
import { leave, stop } from "../lifecycle.ts";
import type { System } from "../system.ts";
import type { Definition } from "./definition.ts";
import { ApplicationRoot, type RootListener } from "./root.ts";
import type { ApplicationStatus } from "./types.ts";

/** An application from one start to its end. */
export class Run {
  readonly cell: Cell;
  /** Resolves once all members are ready, or else have all been stopped again. */
  readonly booted: Promise<void>;
  readonly ended: Promise<void>;
  readonly #onChange: () => void;
  #started = false;
  #dismissed = false;
  #culprit: string | undefined;

  /** `onLost` hears of an end, after a good start, that `stop` did not ask for. */
  constructor(
    system: System,
    definition: Definition,
    onLost: () => void,
    onChange: () => void,
  ) {
    this.#onChange = onChange;
    const booted = Promise.withResolvers<void>();
    const ended = Promise.withResolvers<void>();
    this.booted = booted.promise;
    this.ended = ended.promise;
    const listener: RootListener = {
      started: () => {
        this.#started = true;
        booted.resolve();
        onChange();
      },
      blame: (member) => this.#culprit ??= member,
    };
    this.cell = system.spawn(ApplicationRoot, {
      name: definition.application.name,
      args: [definition, listener],
      env: definition.env,
    });
    this.cell.watch(() => {
      booted.resolve();
      ended.resolve();
      onChange();
      // Not from here, which may be the middle of a kill.
      if (this.#started && !this.#dismissed) system.scheduler.post(onLost);
    });
  }

  /** Whether all members got ready, whatever came after. */
  get started(): boolean {
    return this.#started;
  }

  get status(): ApplicationStatus {
    const { status, closing, ending } = this.cell;
    if (status === "dead") return "stopped";
    if (this.#dismissed || closing || ending) return "stopping";
    return this.#started ? "running" : "starting";
  }

  get exit(): Exit | undefined {
    return this.cell.status === "dead" ? this.cell.ending!.exit : undefined;
  }

  /** Why it has ended, as a clause. */
  get why(): string {
    const { reason, error } = this.exit!.origin?.exit ?? this.exit!;
    const who = this.#culprit ? `its member "${this.#culprit}"` : "it";
    return error === undefined
      ? `${who} ended (${reason})`
      : `${who} failed: ${describe(error)}`;
  }

  stop(timeoutMs?: number): Promise<void> {
    const { cell } = this;
    // An end that is under way already stays the application's own.
    this.#dismissed ||= this.status !== "stopping";
    this.#onChange();
    cell.system.scheduler.post(() => {
      stop(cell, { exit: SHUTDOWN, drain: true, final: true }, timeoutMs);
      // A stop would wait for the start, and so for members that nobody wants now.
      if (cell.status === "new" || cell.status === "starting") {
        leave(cell, SHUTDOWN);
      }
    });
    return this.ended;
  }
}
