import {
  ActorError,
  type Behaviour,
  Cell,
  close,
  crash,
  describe,
  type Directive,
  type Envelope,
  type Exit,
  kill,
  KILLED,
  leave,
  type Overseer,
  restart,
  signalExit,
  targetOf,
} from "../../actor/mod.ts";
import type { Guest } from "./guest.ts";
import { Inlet } from "./inlet.ts";
import { IN_MODULE, type Orders, type Reports, type Start } from "./notes.ts";

/** A limit that never passes. `Infinity` would give the actor's children deadlines of their own. */
const NEVER_MS = Number.MAX_SAFE_INTEGER;

/** An isolated actor, inside its isolate. It leaves every decision on its fate to the host. */
export class Tenant implements Overseer {
  /** Undefined until its module has loaded. */
  cell: Cell | undefined;
  readonly #guest: Guest;
  readonly #slot: number;
  #inlet: Inlet | undefined;
  #term = 0;
  #onBuild: Orders["build"] | undefined;
  /** Whether the host has ended the instance of this term. */
  #dismissed = false;
  #removed = false;
  /** The crash that the host is judging, and any that came since. */
  #crashes: Parameters<Reports["crashed"]>[] = [];
  #turn: { envelope: Envelope; since: number } | undefined;

  constructor(guest: Guest, slot: number) {
    this.#guest = guest;
    this.#slot = slot;
  }

  readonly orders: Orders = {
    start: (start) => void this.#start(start),
    build: (args, env) => this.#onBuild?.(args, env),
    flown: () =>
      this.#inlet?.seal((inTime) => {
        this.#ground();
        this.#report("landed", [undefined, inTime]);
      }),
    resume: () => {
      this.#crashes.shift();
      if (this.#crashes.length > 0) return this.#reportCrash();
      if (this.cell?.life?.ended === false) this.#inlet!.paused = false;
      this.cell?.wake();
    },
    stop: (exit, when) => {
      const { cell } = this;
      this.#dismissed = true;
      if (!cell || cell.status === "held") return this.#report("left", [exit]);
      if (cell.status === "stopping") return;
      // The host has the clock for this stop.
      if (cell.annex.stopTimeoutMs !== Infinity) {
        cell.annex.stopTimeoutMs = NEVER_MS;
      }
      // The error itself, and not the copy that has been to the host and back.
      const [first] = this.#crashes;
      if (first && exit.reason === "crashed") {
        leave(cell, { ...exit, error: first[0] });
      } else if (when === "now" || first) leave(cell, exit);
      else close(cell, { exit, drain: when === "drained", final: false });
    },
    kill: () => {
      this.#dismissed = true;
      if (this.cell && this.cell.status !== "held") kill(this.cell, KILLED);
      else this.#report("left", [KILLED]);
    },
    remove: (exit) => {
      this.#dismissed = this.#removed = true;
      this.#guest.forget(this.#slot);
      if (this.cell === undefined) return;
      kill(this.cell, exit);
      this.#guest.residents--;
    },
    release: () => this.#inlet?.release(),
    signal: (from, exit) =>
      this.cell && signalExit(this.cell, targetOf(from), exit),
    logLevel: (level) => this.cell && void (this.cell.log.level = level),
  };

  /** Takes a message of a flight. */
  board(envelope: Envelope, seq: number): void {
    this.#inlet?.board(envelope, seq);
  }

  /** The isolate is ending. The tells that it was sent from inside go to its mailbox on the host. */
  evict(): void {
    if (this.cell === undefined) return;
    const outside = this.#guest.system.locate(this.cell.address);
    for (const tell of this.#inlet!.evict()) outside.deliver(tell);
  }

  /** Crashes it if it has been in one turn for longer than `limitMs`. Only an async turn is seen here. */
  checkTurn(now: number, limitMs: number): void {
    const envelope = this.cell?.status === "busy" && this.cell.envelope;
    if (!envelope || this.#crashes.length > 0) return;
    if (this.#turn?.envelope !== envelope) {
      this.#turn = { envelope, since: now };
    }
    if (now - this.#turn.since <= limitMs) return;
    const why =
      `A turn ran for more than ${limitMs} ms. Raise "maxTurnMs" to allow more`;
    const error = new ActorError(why, { code: "timeout" });
    crash(this.cell!, error, envelope.method, { resumable: false });
  }

  judge(): Directive {
    return this.#removed ? "stop" : "restart";
  }

  crashed(error: unknown, where: string, resumable: boolean): void {
    const cell = this.cell!;
    if (!this.#dismissed) {
      const closing = cell.closing?.exit;
      if (this.#crashes.push([error, where, resumable, closing]) === 1) {
        this.#reportCrash();
      }
      return;
    }
    cell.log.error(`Crashed in ${where} as it stopped: ${describe(error)}`, {
      error,
    });
    leave(cell, cell.closing!.exit);
  }

  started(): void {
    this.#inlet!.paused = false;
    this.#report("started", []);
  }

  held(_: Cell, exit: Exit): void {
    this.#crashes = [];
    this.#inlet!.vacate();
    const begun = this.#pause();
    try {
      this.#report("left", [exit], begun);
    } catch {
      this.#report("left", [{ reason: exit.reason }], begun);
    }
  }

  async #start(start: Start): Promise<void> {
    const term = this.#term = start.term;
    this.#dismissed = false;
    let behaviour: Behaviour;
    try {
      behaviour = this.cell?.behaviour ?? await this.#guest.load(start);
    } catch (error) {
      if (term !== this.#term) return;
      this.#crashes = [[error, IN_MODULE, false]];
      return this.#reportCrash();
    }
    if (term !== this.#term || this.#dismissed) return;
    const { onUnknown, onExit } = behaviour.Class.prototype;
    this.#report("loaded", [
      onUnknown ? undefined : behaviour.messages,
      !!onExit,
      this.#guest.classes.versions,
    ]);
    this.#onBuild = (args, env) => {
      if (term !== this.#term || this.#dismissed) return;
      if (this.cell) restart(this.cell);
      else this.#build(behaviour, start, args, env);
      this.cell!.annex.stopTimeoutMs = start.stopTimeoutMs;
    };
  }

  #build(
    behaviour: Behaviour,
    start: Start,
    ...[args, env]: Parameters<Orders["build"]>
  ): void {
    const { system, board } = this.#guest;
    const { address } = targetOf(start.self);
    const cell = this.cell = new Cell(
      system,
      system.user,
      system.nextId(),
      address.path,
      behaviour,
      args,
    );
    Object.assign(cell.annex, {
      address,
      fosterParent: start.parent,
      env,
      overseer: this,
      // The host has the clock for this.
      startTimeoutMs: Infinity,
    });
    cell.log.level = start.logLevel;
    cell.mailbox = this.#inlet = new Inlet(cell, board, this.#slot, {
      overrun: () => this.#report("landed", [this.#ground()]),
      notice: () => this.#report("notice", []),
      stashed: (seq) => this.#report("stashed", [seq]),
      unstashed: (seq) => {
        this.#report("unstashed", [seq]);
        this.#guest.flush();
      },
    });
    this.#guest.residents++;
    cell.launch();
  }

  #reportCrash(): void {
    const [error, where, resumable, closing] = this.#crashes[0];
    const begun = this.#inlet && this.#pause();
    try {
      this.#report("crashed", [error, where, resumable, closing], begun);
    } catch {
      const text = describe(error).slice(0, 1000);
      const exit = closing && { reason: closing.reason };
      this.#report("crashed", [text, where, resumable, exit], begun);
    }
  }

  #pause(): number {
    this.#inlet!.paused = true;
    return this.#ground();
  }

  /** Ends the flight, and returns the number of the last message that began. */
  #ground(): number {
    this.#inlet!.ground();
    return this.#inlet!.begun;
  }

  #report<K extends keyof Reports>(
    report: K,
    args: Parameters<Reports[K]>,
    begun?: number,
  ): void {
    this.#guest.note("report", this.#slot, this.#term, report, args, begun);
  }
}
