import {
  ActorError,
  ActorRef,
  type Cancel,
  type Cell,
  type Crash,
  describe,
  Envelope,
  type Inspection,
  KILLED,
  type LogThreshold,
  MAX_CRASH_TEXT,
  type Ref,
  type System,
  targetOf,
} from "../../actor/mod.ts";
import type { Versions } from "../values/classes.ts";
import { resolve } from "../session/border.ts";
import { type Host, Session } from "../session/session.ts";
import { type Board, MAX_TENANTS } from "./board.ts";
import { Direct } from "./direct.ts";
import { Inquiries } from "./inquiries.ts";
import type { Enclosure, Launcher } from "./launcher.ts";
import { dispatch, type GuestNotes, type HostNotes } from "./notes.ts";
import type { Isolation } from "./options.ts";
import { hostDialect } from "./passes.ts";
import { Pipe } from "./pipe.ts";
import { Placement } from "./placement.ts";

/** How long an isolate gets to answer a note. */
const ANSWER_MS = 1_000;
/** How long a killed one gets to give up its messages. Only one that is stuck in a turn needs it all. */
const KILL_MS = 250;
/** How soon a new log level reaches an isolate that is sent no message. */
const LOG_LEVEL_SYNC_MS = 500;
const LEVELS = ["debug", "info", "warn", "error"];

/** One worker or subprocess, as its host sees it. Nothing that it says is trusted. */
export class Isolate {
  readonly session: Session<Pipe>;
  readonly direct: Direct;
  readonly ended: Promise<void>;
  /** Whether it can be given actors. */
  open = true;
  /** Whether its actors have ever had children. An observer asks no other about them. */
  fertile = false;
  readonly name: string;
  readonly #system: System;
  readonly #enclosure: Enclosure;
  readonly #placements = new Map<number, Placement>();
  readonly #byPath = new Map<string, Cell>();
  readonly #freeSlots: number[] = [];
  readonly #inquiries: Inquiries;
  readonly #timers: Cancel[] = [];
  /** The classes that its modules have registered. */
  readonly #versions: Record<string, number> = Object.create(null);
  #lastTerm = 0;
  /** The placements that have not been released. */
  #tenants = 0;
  /** Nothing is heard from it once it has said its last, or broken the protocol. */
  #voice: "none yet" | "heard" | "finished" | "broken" = "none yet";
  #logLevel: LogThreshold;
  /** Set once it is being terminated. */
  #cause: { error: unknown } | undefined;

  constructor(
    host: Host,
    launch: Launcher,
    readonly number: number,
    readonly isolation: Isolation,
  ) {
    const { system, settings } = host;
    const name = this.name = `${system.name}/${number}`;
    const boot = system.token();
    const done = Promise.withResolvers<void>();
    this.#system = system;
    this.#inquiries = new Inquiries(system.timers);
    this.ended = done.promise;
    this.#logLevel = system.log.level;
    this.#enclosure = launch(isolation, {
      name,
      boot,
      host: { name: system.name, boot: system.boot },
      settings,
      logLevel: this.#logLevel,
      maxTurnMs: isolation.maxTurnMs,
      tracing: system.spans !== null,
      classes: host.classes?.versions ?? {},
    }, {
      data: (bytes) => this.#receive(bytes),
      busy: (forMs) => this.#warnOfBusy(forMs),
      ended: (error, board) => {
        this.#end((this.#cause ?? { error }).error, board);
        done.resolve();
      },
    });
    this.session = new Session(
      host,
      { name, boot, ...settings },
      {
        ...hostDialect(name, system.random.bytes(32)),
        classes: host.classes,
        versions: this.#versions,
        lenient: true,
        recipient: (address) => resolve(system, address),
        note: ([kind, ...args]) => dispatch(this.#notes, kind, args),
      },
      (cargo) =>
        new Pipe(
          system,
          cargo,
          (bytes) => this.#enclosure.write(bytes),
          this.#fail,
        ),
    );
    this.direct = new Direct(this.session.outgoing);
    this.#timers.push(
      system.timers.every(LOG_LEVEL_SYNC_MS, () => this.#syncLogLevels()),
    );
  }

  place(cell: Cell): Placement {
    if (this.#placements.size === MAX_TENANTS) {
      throw new RangeError(
        `Cannot start ${cell.path}: its ${this.isolation.in} has ${MAX_TENANTS} actors already. Give it another "share"`,
      );
    }
    const slot = this.#freeSlots.pop() ?? this.#placements.size;
    const placement = new Placement(this, slot, cell);
    this.#placements.set(slot, placement);
    this.#tenants++;
    this.#byPath.set(cell.path, cell);
    return placement;
  }

  learn(classes: Versions): void {
    for (
      const name of Object.keys(this.session.border.classes?.versions ?? {})
    ) {
      if (Number.isSafeInteger(classes[name])) {
        this.#versions[name] = classes[name];
      }
    }
  }

  nextTerm(): number {
    return ++this.#lastTerm;
  }

  holds(slot: number, placement: Placement): boolean {
    return this.open && this.#placements.get(slot) === placement;
  }

  /** An actor has left. The isolate ends with the last, once it has said all that it has to. */
  release(slot: number, placement: Placement): void {
    if (!this.holds(slot, placement)) return;
    const free = (): void => {
      const { cell } = placement;
      if (this.#byPath.get(cell.path) === cell) this.#byPath.delete(cell.path);
      this.#placements.delete(slot);
      this.#freeSlots.push(slot);
    };
    // An instance keeps its slot, but not the isolate: on a stuck thread it never leaves.
    if (placement.left) placement.left.then(free);
    else free();
    if (--this.#tenants === 0) this.#close(ANSWER_MS);
  }

  /** Ends it if it has one actor, and returns whether it has. */
  closeIfAlone(): boolean {
    if (this.#tenants > 1) return false;
    this.#close(KILL_MS);
    return true;
  }

  note<K extends keyof HostNotes>(
    kind: K,
    ...args: Parameters<HostNotes[K]>
  ): void {
    this.session.note([kind, ...args]);
  }

  /** What the isolate says of one of its actors. Undefined if it has none such, or is too busy to say. */
  inspect(ref: Ref): Promise<Inspection | undefined> {
    const put = (id: number) => this.note("inspect", id, ref);
    return this.#inquiries.ask(ANSWER_MS, put) as Promise<
      Inspection | undefined
    >;
  }

  /** Whether it seems stuck: it has left a question open, and said nothing since. */
  get silent(): boolean {
    return this.#inquiries.overdue;
  }

  /** Its unchecked answer to an observer, if that comes in time. */
  consult(question: unknown[], patienceMs: number): Promise<unknown> {
    const put = (id: number) => this.note("consult", id, question);
    return this.#inquiries.ask(patienceMs, put);
  }

  /** Whether `path` is that of an actor placed here, or below one. */
  covers(path: string): boolean {
    return this.open && this.#cellAbove(path) !== undefined;
  }

  /** Whether `path` is below an actor placed here. */
  begot(path: string): boolean {
    const above = this.#cellAbove(path);
    // A slash alone, at the end, leads no further.
    return above !== undefined && path.length > above.path.length + 1;
  }

  readonly #notes: GuestNotes = {
    report: (slot, term, report, args, begun) =>
      this.#placements.get(slot)?.report(term, report, args, begun),
    log: (level, message, actor, fields) => {
      if (!LEVELS.includes(level)) {
        throw new Error("it sent a malformed record");
      }
      const cell = this.#cellAbove(String(actor).slice(0, 4096));
      const log = cell === undefined
        ? this.#system.log
        : cell.path === actor
        ? cell.log
        : this.#system.log.forActor(String(actor));
      log.emit(level, String(message), { ...fields, isolate: this.name });
    },
    deadLetter: (code, reason, method, args, recipient, sender) => {
      const from = sender instanceof ActorRef ? targetOf(sender) : null;
      // A listener may send the letter on, so it must not get a ref that the isolate lacks.
      const to = recipient instanceof ActorRef
        ? targetOf(recipient)
        : this.#system.locate({ node: this.name, path: "/" });
      const letter = new Envelope(
        "tell",
        String(method),
        [...args],
        from,
        null,
        "normal",
      );
      this.#system.deadLetters.report(
        to,
        letter,
        String(code).slice(0, 40),
        String(reason),
      );
    },
    inspected: (id, seen) => {
      if (seen !== undefined && !isInspection(seen)) {
        throw new Error("it sent a malformed inspection");
      }
      this.#inquiries.answer(id, seen);
    },
    consulted: (id, answer) => this.#inquiries.answer(id, answer),
    fertile: () => void (this.fertile = true),
    crashed: (crash) => {
      const text = (key: keyof Crash) =>
        String(crash[key]).slice(0, MAX_CRASH_TEXT);
      if (!this.begot(text("path"))) return;
      this.#system.vitals.record({
        time: this.#system.clock.wallTime(),
        path: text("path"),
        method: text("method"),
        decision: text("decision") as Crash["decision"],
        message: text("message"),
        stack: text("stack"),
      });
    },
    arrived: (seq) => this.direct.arrived(seq),
    ending: (error) => {
      this.#voice = "finished";
      this.#terminate(error);
    },
  };

  /** The actor placed here that is at `path`, or above it. */
  #cellAbove(path: string): Cell | undefined {
    for (let end = path.length; end > 0; end = path.lastIndexOf("/", end - 1)) {
      const cell = this.#byPath.get(path.slice(0, end));
      if (cell !== undefined) return cell;
    }
  }

  #receive(bytes: Uint8Array): void {
    if (this.#voice === "finished" || this.#voice === "broken") return;
    this.#voice = "heard";
    try {
      this.session.receive(bytes);
    } catch (error) {
      this.#fail(describe(error));
    }
  }

  readonly #fail = (why: string): void => {
    const message = `The ${this.isolation.in} broke the protocol: ${why}`;
    this.#voice = "broken";
    this.#terminate(new ActorError(message, { code: "invalid-message" }));
  };

  /** Asks it to end, and terminates it after `patienceMs`. */
  #close(patienceMs: number): void {
    if (!this.open) return;
    this.open = false;
    this.#cause = { error: undefined };
    this.note("close");
    this.session.carrier.flush();
    const terminate = () => this.#terminate(undefined);
    this.#timers.push(this.#system.timers.after(patienceMs, terminate));
  }

  #terminate(error: unknown): void {
    this.open = false;
    this.#cause ??= { error };
    this.#enclosure.terminate();
  }

  #end(error: unknown, board: Board | undefined): void {
    this.open = false;
    for (const cancel of this.#timers) cancel();
    this.#inquiries.abandon();
    const why = `its ${this.isolation.in} has ended`;
    const finished = this.#voice === "finished";
    const heard = finished || (board !== undefined && this.#voice !== "broken");
    let inDoubt = this.direct.lose(["no-actor", why], heard);
    // First, so that the asks which never began are taken back before the rest fail.
    for (const placement of this.#placements.values()) {
      inDoubt += placement.lose(error, board, heard);
    }
    if (finished) this.#warnOfLoss(inDoubt, false);
    else if (board === undefined) {
      const started = this.#voice !== "none yet";
      this.#warnOfLoss(inDoubt, started && "that only it had");
    } else {
      const uncounted = board.children > 0 && "that waited for children in it";
      this.#warnOfLoss(inDoubt + board.inDoubt, uncounted);
    }
    this.#placements.clear();
    if (error === undefined) this.session.close(["killed", why], KILLED);
    else {
      const exit = { reason: "crashed", error };
      this.session.close(
        ["crashed", `${why}: ${describe(error)}`, error],
        exit,
      );
    }
  }

  #syncLogLevels(): void {
    const { level } = this.#system.log;
    if (level !== this.#logLevel) this.note("logLevel", this.#logLevel = level);
    for (const placement of this.#placements.values()) placement.syncLogLevel();
  }

  /** How the log names it. */
  get #label(): string {
    const paths = this.#placements.values().take(5).map(({ cell }) =>
      cell.path
    );
    return `The ${this.isolation.in} of ${[...paths].join(", ") || this.name}`;
  }

  /** `uncounted` says which other tells may be lost. */
  #warnOfLoss(inDoubt: number, uncounted: string | false): void {
    if (inDoubt === 0 && !uncounted) return;
    const tells = inDoubt === 1 ? "1 tell is" : `${inDoubt} tells are`;
    const more = uncounted ? `, besides any ${uncounted}` : "";
    this.#system.log.warn(
      `${this.#label} ended abruptly. ${tells} in doubt${more}`,
      { inDoubt, isolate: this.name },
    );
  }

  #warnOfBusy(forMs: number): void {
    this.#system.throttle.warn(
      "stuck worker",
      `${this.#label} may be stuck: it has been in one turn for ${forMs} ms`,
      { isolate: this.name },
    );
  }
}

function isInspection(seen: Inspection | null): boolean {
  if (seen === null) return false;
  const { class: name, status, method = "", trouble = "", children } = seen;
  return [name, status, method, trouble].every((text) =>
    typeof text === "string"
  ) &&
    [seen.backlog, seen.restarts].every(Number.isSafeInteger) &&
    Array.isArray(children) && children.every((ref) => ref instanceof ActorRef);
}
