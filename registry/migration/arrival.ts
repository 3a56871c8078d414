import {
  ActorError,
  type Address,
  type Cell,
  checkSpawn,
  configure,
  describe,
  Envelope,
  kill,
  KILLED,
  Lanes,
  makeCell,
  MARKS,
  MessageTimer,
  PRIORITIES,
  Queue,
  RestoredLife,
  type System,
  targetOf,
} from "../../actor/mod.ts";
import {
  CannotCross,
  type ClassTable,
  type Dialect,
  PLAIN,
  raise,
} from "../../transport/mod.ts";
import { DistantAsker } from "./askers.ts";
import type { Entry } from "./catalogue.ts";
import {
  type ActorRecord,
  type Contents,
  expect,
  type MessageRecord,
} from "./checkpoint.ts";
import { obstacle } from "./errors.ts";

/**
 * A checkpoint, built and waiting. All that can go wrong has by the end of the
 * constructor; nothing runs, and no timer counts, until `begin`.
 */
export class Arrival {
  readonly cells: Cell[] = [];
  readonly #system: System;
  readonly #lives: RestoredLife[] = [];
  readonly #beginnings: (() => void)[] = [];

  /** `name` replaces that of the first actor. */
  constructor(
    system: System,
    classes: ClassTable,
    actors: readonly ActorRecord[],
    entries: readonly Entry[],
    name: string | undefined,
  ) {
    this.#system = system;
    system.checkRunning("take it in");
    const dialect = {
      ...PLAIN,
      classes,
      fromWire: (wire: unknown) => this.#address(wire),
    };
    let path = actors[0].path;
    try {
      // All the cells come first, since any value can refer to any of them.
      actors.forEach((actor, at) => {
        const cell = makeCell(
          at === 0 ? system.user : this.cells[actor.parent],
          entries[at].behaviour.Class,
          {
            name: (at === 0 ? name : null) ?? actor.name ?? undefined,
            args: [],
          },
        );
        this.cells.push(cell);
        this.#lives.push(new RestoredLife(cell));
      });
      actors.forEach((actor, at) => {
        path = actor.path;
        this.#fill(this.#lives[at], actor, entries[at], dialect);
      });
    } catch (error) {
      this.discard();
      const known = error instanceof ActorError || error instanceof CannotCross;
      const code = known ? error.code : "invalid-message";
      const cause = error instanceof ActorError ? error.cause : undefined;
      throw obstacle(code, `${path}: ${describe(error)}`, cause);
    }
  }

  /** False if it was stopped or killed as it waited, with its node or by its path. */
  get intact(): boolean {
    return this.#system.user.closing === null &&
      this.#lives.every(({ ended, cell }) => !ended && cell.closing === null);
  }

  begin(): void {
    for (const begin of this.#beginnings) begin();
    for (const life of this.#lives) life.begin();
  }

  discard(): void {
    if (this.cells.length > 0) kill(this.cells[0], KILLED);
  }

  #address(wire: unknown): Address {
    if (!Array.isArray(wire) || wire.length !== 1) return PLAIN.fromWire(wire);
    expect(Number.isInteger(wire[0]) && wire[0] in this.cells, "a ref");
    return this.cells[wire[0]].address;
  }

  #fill(
    life: RestoredLife,
    { contents: lowered, version }: ActorRecord,
    { versions }: Entry,
    dialect: Dialect,
  ): void {
    const { cell } = life;
    const contents = Object.fromEntries(
      Object.entries(lowered).map((
        [part, value],
      ) => [part, raise(this.#system, value, dialect)]),
    ) as unknown as Contents;
    const { args, options } = contents;
    checkSpawn("apply its options", { ...options, args });
    configure(cell, options);
    (cell.args as unknown[]).push(...args);

    const state = versions.migrate(contents.state, version);
    const instance = construct(life);
    // The checkpoint has those of the constructor's that still stand.
    life.holdings?.watches?.clear();
    life.holdings?.links?.clear();
    if (!("state" in instance)) {
      const why = `${cell.behaviour.name} has no "state" field here`;
      throw obstacle("incompatible", why);
    }
    // Fields that the class has gained start as they do in a new actor.
    instance.state = isPlain(state) && isPlain(instance.state)
      ? { ...instance.state, ...state }
      : state;

    const timers = contents.timers.map((record) => {
      const { method, args, remainingMs, periodMs } = record;
      const valid = Array.isArray(args) && isAtLeast(0, remainingMs) &&
        (periodMs === null || isAtLeast(1, periodMs));
      expect(valid, "a timer");
      return new MessageTimer(life, method, args, periodMs);
    });
    const mailbox = contents.mailbox.map((entry) =>
      typeof entry === "number" ? tick(timers[entry]) : message(cell, entry)
    );
    const stash = contents.stash.map((record) => message(null, record));
    const [watches, links] = [contents.watches, contents.links]
      .map((refs) => refs.map((ref) => targetOf(ref).ref));

    this.#beginnings.push(() => {
      timers.forEach((timer, at) => {
        timer.start(contents.timers[at].remainingMs);
      });
      putFirst(cell, mailbox);
      for (const envelope of stash) life.stashQueue.push(envelope);
      for (const { reply } of [...mailbox, ...stash]) {
        (reply as DistantAsker | null)?.follow();
      }
      for (const ref of watches) life.watch(ref);
      for (const ref of links) life.link(ref);
    });
  }
}

function construct(life: RestoredLife): object {
  try {
    return life.construct();
  } catch (error) {
    const why = `its constructor threw: ${describe(error)}`;
    throw obstacle("crashed", why, error);
  }
}

function tick(timer: MessageTimer | undefined): Envelope {
  expect(timer instanceof MessageTimer, "a tick");
  timer.queued = true;
  return new Envelope("task", timer.method, [timer], null, null, "normal");
}

function message(holder: Cell | null, record: MessageRecord): Envelope {
  const { method, args, priority, delivery, sender, asker } = record;
  const valid = typeof method === "string" && Array.isArray(args) &&
    PRIORITIES.includes(priority) && Object.hasOwn(MARKS, delivery);
  expect(valid, "a message");
  const from = sender === null ? null : targetOf(sender);
  const reply = asker === null ? null : new DistantAsker(targetOf(asker));
  if (reply) reply.holder = holder;
  const kind = reply ? "ask" : "tell";
  const envelope = new Envelope(kind, method, args, from, reply, priority);
  envelope.marks = MARKS[delivery];
  return envelope;
}

/** Ahead of whatever has found the actor by its path meanwhile. */
function putFirst(cell: Cell, envelopes: readonly Envelope[]): void {
  const { mailbox } = cell;
  const ranked = envelopes.some(({ priority }) => priority !== "normal");
  if (ranked && mailbox instanceof Queue) {
    (cell.mailbox = new Lanes(cell)).putBack(mailbox);
  }
  const queue = new Queue();
  for (const envelope of envelopes) queue.push(envelope);
  cell.mailbox.putBack(queue);
}

function isAtLeast(least: number, value: unknown): boolean {
  return typeof value === "number" && value >= least;
}

function isPlain(value: unknown): value is object {
  return typeof value === "object" && value !== null &&
    Object.getPrototypeOf(value) === Object.prototype;
}
