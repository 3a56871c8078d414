import type { Behaviour, Handler } from "./behaviour.ts";
import { admit } from "./mailbox/admission.ts";
import { joinBacklog, LONG_BACKLOG } from "./mailbox/backlog.ts";
import { Envelope, type Reply } from "./envelope.ts";
import type { Exit } from "./exit.ts";
import type { Life } from "./life.ts";
import { type Closing, type Ending, leave, start } from "./lifecycle.ts";
import type { ActorLog } from "./log/logger.ts";
import { type Mailbox, Queue } from "./mailbox/mailbox.ts";
import type { Ref } from "./ref/ref_types.ts";
import type { Runnable } from "./scheduler/scheduler.ts";
import type { Overseer } from "./supervision.ts";
import type { System } from "./system.ts";
import { type Address, nothingToCancel, Target } from "./ref/target.ts";
import type { Tenure } from "./turn/tenure.ts";
import type { Cancel } from "./scheduler/timers.ts";
import type { Turn } from "./turn/current.ts";
import { takeTurn } from "./turn/turn.ts";

/**
 * Where an actor is in its life.
 *
 *     new → starting → ready ⇄ busy → stopping → dead
 *      ↑                                  ↓
 *      └──────────────────────────────── held
 *
 * `busy` is an async turn that waits. `held` is the pause before a restart,
 * with a mailbox and no instance.
 */
export type Status =
  | "new"
  | "starting"
  | "ready"
  | "busy"
  | "stopping"
  | "held"
  | "dead";

/** What few actors need. An actor that uses none of it does not pay for it. */
export class Annex {
  address: Address | null = null;
  /** Children by name. An unnamed child joins when its path is first built. */
  names: Map<string, Cell> | null = null;
  watchers: Set<(exit: Exit) => void> | null = null;
  /** Callers of `ready` and `stop`. */
  waiters: Map<Reply, Envelope> | null = null;
  overseer: Overseer | null = null;
  startTimeoutMs: number | undefined = undefined;
  stopTimeoutMs: number | undefined = undefined;
  /** The timer of the present status: start timeout, back-off or stop deadline. */
  cancelTimer: Cancel | null = null;
  restarts = 0;
  /** Its own layer of `env`, by upper-case name. */
  env: Map<string, unknown> | null = null;
  log: ActorLog | null = null;
  /** In an isolate: the parent that it has outside. */
  fosterParent: Ref | undefined = undefined;
  tenure: Tenure | undefined = undefined;
}

/**
 * An actor: its place in the tree and its mailbox. It outlives the instances
 * of the actor's class, each of which has a {@linkcode Life}.
 */
export class Cell extends Target implements Runnable {
  status: Status = "new";
  mailbox: Mailbox = new Queue();
  life: Life | null = null;
  /** What the open turn is running. */
  envelope: Envelope | null = null;
  turn: Turn | null = null;
  /** A stop that waits for the open turn, or for the mailbox to empty. */
  closing: Closing | null = null;
  /** Set from when an instance begins to end; it stays once the actor is dead. */
  ending: Ending | null = null;
  /** Whether deliveries need a closer look: see `admit`. */
  guarded: boolean;
  #scheduled = false;
  #annex: Annex | null = null;
  // Children are a linked list, newest first, so that they cost no table.
  lastChild: Cell | null = null;
  #older: Cell | null = null;
  #younger: Cell | null = null;

  constructor(
    readonly system: System,
    readonly parent: Cell | null,
    readonly id: number,
    public name: string | null,
    readonly behaviour: Behaviour,
    readonly args: readonly unknown[],
  ) {
    super();
    this.guarded = system.tap !== null;
    if (parent === null) return;
    system.vitals.spawned++;
    if (name !== null) enter(parent, this, name);
    this.#older = parent.lastChild;
    if (this.#older !== null) this.#older.#younger = this;
    parent.lastChild = this;
  }

  get annex(): Annex {
    return this.#annex ??= new Annex();
  }

  /** The annex, only if there is one. */
  get extras(): Annex | null {
    return this.#annex;
  }

  get address(): Address {
    if (this.#annex?.address) return this.#annex.address;
    // Outermost first and in a loop, since a tree can be deeper than the stack.
    const line: Cell[] = [this];
    for (let up = this.parent; up && !up.#annex?.address; up = up.parent) {
      line.push(up);
    }
    for (const cell of line.reverse()) buildAddress(cell);
    return this.annex.address!;
  }

  /** An entity is known by a ref that outlives this cell. */
  protected override makeRef(): Ref {
    return this.#annex?.tenure?.persona.ref ?? super.makeRef();
  }

  get path(): string {
    return this.address.path;
  }

  get log(): ActorLog {
    return this.annex.log ??= this.system.log.forActor(this.path);
  }

  /** Whether it has ended for good, or is about to. */
  get doomed(): boolean {
    return this.ending !== null && this.ending.directive !== "restart";
  }

  /** The method that it is in, or else its status. */
  get activity(): string {
    return this.envelope?.method ?? this.status;
  }

  deliver(envelope: Envelope): void {
    const { kind } = envelope;
    const plain = (kind === "tell" || kind === "ask") && !this.guarded &&
      envelope.priority === "normal";
    if (!plain && !admit(this, envelope)) return;
    if (envelope.reply !== null) envelope.reply.holder = this;
    const { mailbox } = this;
    if (mailbox.size < LONG_BACKLOG) mailbox.put(envelope);
    else joinBacklog(this, envelope);
    if (!this.#scheduled) this.wake();
  }

  /** Queues a turn that is no message. A notice names whose end it reports. */
  enqueue(label: string, task: Task, about: Target | null = null): void {
    if (this.doomed || this.closing?.drain) return;
    this.mailbox.put(
      new Envelope("task", label, [task], about, null, "normal"),
    );
    this.wake();
  }

  watch(notify: (exit: Exit) => void): Cancel {
    if (this.status === "dead") {
      if (this.mailbox.detour) return this.mailbox.detour.watch(notify);
      notify(this.ending!.exit);
      return nothingToCancel;
    }
    const watchers = this.annex.watchers ??= new Set();
    watchers.add(notify);
    return () => void watchers.delete(notify);
  }

  /** Has the scheduler look at it, if it is in a state to act. */
  wake(): void {
    if (this.#scheduled) return;
    if (this.status !== "ready" && this.status !== "new") return;
    this.#scheduled = true;
    this.system.scheduler.push(this);
  }

  /** Has the scheduler start it, once it has been spawned. */
  launch(): void {
    this.#scheduled = true;
    this.system.scheduler.pushChild(this);
  }

  run(budget: number): number {
    let turns = 0;
    for (;; turns++) {
      const { status, closing } = this;
      const ready = status === "ready";
      if (!ready && status !== "new") break;
      // Ending is not put off, or a parent that it has just told could end first.
      if (ready && closing !== null && hasWorkedOff(this, closing)) {
        leave(this, closing.exit);
      } else if (turns >= budget) {
        this.system.scheduler.push(this);
        return turns;
      } else if (ready) {
        const envelope = this.mailbox.take();
        if (envelope === null) break;
        const { meter } = this.system;
        if (meter === null) takeTurn(this, envelope);
        else meter.take(this, envelope);
      } else start(this);
    }
    this.#scheduled = false;
    return turns;
  }

  /** The sibling that was spawned before it. An actor that has ended has none. */
  get older(): Cell | null {
    return this.#older;
  }

  /** Newest first. The child just given may end meanwhile. */
  *children(): Generator<Cell> {
    for (let child = this.lastChild; child !== null;) {
      const older: Cell | null = child.#older;
      yield child;
      child = older;
    }
  }

  /** Leaves its parent, and frees its name. */
  detach(): void {
    const { parent } = this;
    if (parent === null) return;
    this.system.vitals.ended++;
    if (this.name !== null) parent.#annex?.names?.delete(this.name);
    if (this.#older !== null) this.#older.#younger = this.#younger;
    if (this.#younger !== null) this.#younger.#older = this.#older;
    else parent.lastChild = this.#older;
    this.#older = this.#younger = null;
  }
}

function hasWorkedOff(cell: Cell, { drain }: Closing): boolean {
  return !drain || cell.mailbox.size === 0;
}

function enter(parent: Cell, child: Cell, name: string): void {
  (parent.annex.names ??= new Map()).set(name, child);
}

function buildAddress(cell: Cell): void {
  const { parent, system, id } = cell;
  if (parent !== null && cell.name === null) {
    cell.name = `$${id}`;
    if (cell.status !== "dead") enter(parent, cell, cell.name);
  }
  const base = parent?.parent ? parent.path : "";
  const path = `${base}/${cell.name ?? ""}`;
  cell.annex.address = { node: system.name, path, boot: system.boot, id };
}

/** A turn that is no message: a timer or a hook. */
export interface Task {
  /** What to run, with the instance as `this`; undefined if it was called off. */
  claim(): Handler | undefined;
  readonly args: unknown[];
}
