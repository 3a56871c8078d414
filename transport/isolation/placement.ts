import {
  type Cell,
  close,
  crash,
  describe,
  type Envelope,
  type Exit,
  type ExitNotice,
  type Inspection,
  invalid,
  leave,
  type LogThreshold,
} from "../../actor/mod.ts";
import { cannotCross } from "../session/crossing.ts";
import { CannotCross } from "../values/values.ts";
import type { Board } from "./board.ts";
import { Flights } from "./flight.ts";
import type { Isolate } from "./isolate.ts";
import { dispatch, IN_MODULE, type Orders, type Reports } from "./notes.ts";
import type { Isolation } from "./options.ts";

/** An isolated actor's place in one isolate, on the host's side. It outlasts the actor's instances. */
export class Placement {
  readonly #isolate: Isolate;
  readonly #slot: number;
  readonly #flights: Flights;
  readonly #unwatch: () => void;
  #term = 0;
  /** Whether the isolate has an instance of this term, or is making one. */
  #occupied = false;
  #logLevel: LogThreshold | undefined;
  /** Ends the host's wait in `onStart`. */
  #started: (() => void) | undefined;
  /** Ends the host's wait in `onStop`. */
  #stopped: (() => void) | undefined;
  #leaving: PromiseWithResolvers<void> | undefined;

  constructor(isolate: Isolate, slot: number, readonly cell: Cell) {
    this.#isolate = isolate;
    this.#slot = slot;
    this.#flights = new Flights(cell, isolate.session);
    this.#unwatch = cell.watch((exit) => this.#remove(exit));
  }

  /** Whether the next instance needs another place. */
  get gone(): boolean {
    return !this.#isolate.holds(this.#slot, this);
  }

  /** Resolves when the instance has left, and has handed its messages back. Undefined if there is none. */
  get left(): Promise<void> | undefined {
    return this.#leaving?.promise;
  }

  /** Resolves once `onStart` has finished over there. A failure comes as a crash of the cell. */
  start({ module, export: name }: Isolation): Promise<void> {
    const { cell } = this;
    const life = cell.life!;
    this.#order("start", {
      term: this.#term = this.#isolate.nextTerm(),
      self: cell.ref,
      parent: life.parent,
      module,
      export: name,
      logLevel: this.#logLevel = cell.log.level,
      stopTimeoutMs: cell.extras?.stopTimeoutMs,
    });
    this.#occupied = true;
    this.#leaving = Promise.withResolvers();
    this.#stopped = undefined;
    const term = this.#term;
    // `onStop` comes at once after this, unless the instance was killed.
    life.own(() =>
      cell.system.scheduler.post(() => {
        if (this.#term === term && !this.#stopped) this.kill();
      })
    );
    return new Promise((resolve) => this.#started = resolve);
  }

  take(envelope: Envelope): Promise<void> {
    this.syncLogLevel();
    const landing = this.#flights.fly(envelope);
    this.#order("flown");
    return landing;
  }

  signal({ ref, exit }: ExitNotice): void {
    this.#orderWithExit(exit, (exit) => this.#order("signal", ref, exit));
  }

  /** Resolves once the instance's children have stopped and its `onStop` has run. */
  stop(exit: Exit): Promise<void> | undefined {
    if (!this.#occupied) return undefined;
    const { closing } = this.cell;
    const when = closing?.exit !== exit
      ? "now"
      : closing.drain
      ? "drained"
      : "turn";
    this.#orderWithExit(exit, (exit) => this.#order("stop", exit, when));
    return new Promise((resolve) => this.#stopped = resolve);
  }

  /** Ends the instance, if there is one. Code that spins ends only with its isolate, so that goes too unless it is shared. */
  kill(): void {
    if (!this.#occupied) return;
    this.#occupied = false;
    if (!this.#isolate.closeIfAlone()) this.#order("kill");
  }

  inspect(): Promise<Inspection | undefined> {
    return this.#isolate.inspect(this.cell.ref);
  }

  syncLogLevel(): void {
    const { level } = this.cell.log;
    if (level !== this.#logLevel) {
      this.#order("logLevel", this.#logLevel = level);
    }
  }

  /** Takes what the isolate says, which is not trusted to be true or well formed. */
  report(term: number, name: unknown, args: unknown, begun?: number): void {
    if (term !== this.#term) return;
    if (begun !== undefined) this.#flights.land(begun);
    dispatch(this.#reports, name, args);
  }

  /** The isolate has ended, and its last reports were `heard` or not. Returns how many tells that leaves in doubt. */
  lose(error: unknown, board: Board | undefined, heard: boolean): number {
    const { cell } = this;
    const begun = board?.begun(this.#slot);
    const where = begun !== undefined && this.#flights.methodOf(begun);
    const inDoubt = (board ? 0 : this.#flights.tells) +
      (heard ? 0 : this.#flights.writeOffStash());
    this.#unwatch();
    this.#flights.land(begun);
    const running = this.#occupied && cell.life?.ended === false;
    if (this.#occupied && !running && error !== undefined) {
      cell.log.error(`Its isolate ended as it stopped: ${describe(error)}`, {
        error,
      });
    }
    this.#vacate();
    if (running) {
      crash(cell, error, where || "its isolate", { resumable: false });
    }
    return inDoubt;
  }

  readonly #reports: Reports = {
    loaded: (messages, trapsExits, classes) => {
      const { behaviour, args, extras, life, path } = this.cell;
      this.#isolate.learn(classes);
      behaviour.farMessages = messages?.map(String);
      behaviour.Class.prototype.onExit = trapsExits
        ? behaviour.Class.prototype._signal
        : undefined;
      if (!this.#occupied || life?.ended !== false) return;
      try {
        this.#order("build", args, extras?.env ?? null);
      } catch (error) {
        if (error instanceof CannotCross) {
          // The note wraps them as [kind, slot, order, [args, env]].
          error.where = error.where.replace("[3][0]", "args").replace(
            "[3][1]",
            "env",
          );
        }
        const [, why] = cannotCross("", error);
        crash(
          this.cell,
          new TypeError(`Cannot start ${path}: ${why}`),
          "constructor",
        );
      }
    },
    started: () => this.#started?.(),
    stashed: (seq) => this.#flights.stashed(seq),
    unstashed: (seq) => this.#flights.unstashed(seq),
    landed: (begun, inTime) => this.#flights.land(begun, inTime),
    crashed: (error, where, resumable, closing) => {
      const { cell } = this;
      const { life } = cell;
      if (!this.#occupied || life?.ended !== false) return;
      if (where === IN_MODULE) {
        // An isolate remembers that an import has failed, so the next try needs a new one.
        this.#vacate();
        this.#remove({ reason: "crashed" });
      }
      if (closing !== undefined) {
        close(cell, { exit: checked(closing), drain: false, final: false });
      }
      crash(cell, error, String(where), { resumable: !!resumable });
      if (!life.ended) this.#order("resume");
    },
    left: (exit) => {
      checked(exit);
      const running = this.#occupied && this.cell.life?.ended === false;
      this.#vacate();
      if (running) leave(this.cell, exit);
    },
    notice: () => {
      const term = this.#term;
      const claim = (): undefined => {
        if (term === this.#term) this.#order("release");
      };
      this.cell.enqueue("notice", { claim, args: [] }, this.cell);
    },
  };

  #vacate(): void {
    this.#occupied = false;
    this.#flights.reclaimStash();
    this.#leaving?.resolve();
    this.#leaving = undefined;
    this.#stopped?.();
  }

  #remove(exit: Exit): void {
    this.#unwatch();
    this.kill();
    this.#orderWithExit(exit, (exit) => this.#order("remove", exit));
    this.#isolate.release(this.#slot, this);
  }

  /** An exit whose details cannot cross goes without them. */
  #orderWithExit(exit: Exit, order: (exit: Exit) => void): void {
    try {
      order(exit);
    } catch {
      order({ reason: exit.reason });
    }
  }

  #order<K extends keyof Orders>(
    order: K,
    ...args: Parameters<Orders[K]>
  ): void {
    if (!this.gone) this.#isolate.note("order", this.#slot, order, args);
  }
}

function checked(exit: Exit): Exit {
  if (typeof exit?.reason === "string") return exit;
  invalid("read a report", "exit", "an exit", exit);
}
