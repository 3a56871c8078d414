import {
  Actor,
  type Address,
  Behaviour,
  bounce,
  Cell,
  type DeadLetter,
  describe,
  glance,
  Locator,
  type LogRecord,
  type Platform,
  type Ref,
  System,
  type Target,
  targetOf,
  toPlain,
} from "../../actor/mod.ts";
import { resolve } from "../session/border.ts";
import { type Classes, ClassTable } from "../values/classes.ts";
import { msgpackCodec } from "../values/msgpack.ts";
import { RemoteTarget, type Way } from "../peer/remote_target.ts";
import { Session } from "../session/session.ts";
import type { Board } from "./board.ts";
import { FIRST_DIRECT } from "./direct.ts";
import { Inlet, isLiveTell } from "./inlet.ts";
import type { Setup } from "./launcher.ts";
import {
  dispatch,
  type GuestNotes,
  type HostNotes,
  type Start,
} from "./notes.ts";
import { guestDialect, mayLeave, NOT_HANDED } from "./passes.ts";
import { Pipe } from "./pipe.ts";
import { Tenant } from "./tenant.ts";

/** What an isolate's thread is handed. */
export interface GuestWorld {
  readonly platform: Platform;
  readonly board: Board;
  /** How often an idle thread must show that it is alive. */
  readonly pulseMs: number;
  write(bytes: Uint8Array): undefined;
  import(module: string): Promise<Record<string, unknown>>;
  /** Answers the node's observer. It never rejects. */
  answer(question: unknown[]): Promise<object>;
}

/** A tenant is named for its whole path on the host, so that its children's paths go on from there. */
class GuestSystem extends System {
  protected override walk(path: string): Cell | undefined {
    for (let end = 0; (end = path.indexOf("/", end + 1)) > 0;) {
      const tenant = this.user.extras?.names?.get(path.slice(0, end));
      if (tenant !== undefined) return super.walk(path, tenant, end);
    }
    return this.user.extras?.names?.get(path) ?? super.walk(path);
  }
}

/** The inside of an isolate: a runtime of its own, whose only way out is its host. */
export class Guest {
  readonly system: System;
  readonly board: Board;
  /** What its modules export as `classes`. */
  readonly classes: ClassTable = new ClassTable("isolate an actor");
  /** How many of its cells are no children: `/user`, `/system` and the tenants'. */
  residents = 2;
  readonly #loaded = new WeakSet<object>();
  readonly #world: GuestWorld;
  readonly #session: Session<Pipe>;
  readonly #tenants = new Map<number, Tenant>();
  /** The last direct tell, if the host has yet to hear that it has come. */
  #arrived: number | undefined;
  #fertile = false;
  #ended = false;

  constructor(setup: Setup, world: GuestWorld) {
    const { name, boot, host, settings, logLevel, maxTurnMs = Infinity } =
      setup;
    const { board } = world;
    this.#world = world;
    this.board = board;
    // What a turn has sent leaves before the next begins, which may never end.
    const betweenTurns = (): void => {
      board.beat();
      const { descendants } = this;
      if (descendants > 0 && !this.#fertile) {
        this.#fertile = true;
        this.note("fertile");
      }
      this.flush();
      board.settle(descendants);
    };
    // An async turn ends outside the scheduler, which starts again by `soon`.
    const { clock } = world.platform;
    const soon = (task: () => void): void =>
      clock.soon(() => (betweenTurns(), task()));
    const system = this.system = new GuestSystem({
      name,
      boot,
      platform: { ...world.platform, clock: { ...clock, soon }, betweenTurns },
      logLevel,
      sinks: [{ write: (record) => this.#log(record) }],
      env: {},
    });
    const session = this.#session = new Session(
      { system, codec: msgpackCodec, settings },
      { ...host, ...settings },
      {
        ...guestDialect(name),
        classes: this.classes,
        versions: setup.classes,
        lenient: true,
        recipient: (address) => this.#recipient(address),
        numbered: (target, envelope, seq) => {
          if (seq >= FIRST_DIRECT) {
            this.#arrived = seq;
            return target.deliver(envelope);
          }
          const tenant = target instanceof Cell && target.extras?.overseer;
          if (tenant instanceof Tenant) tenant.board(envelope, seq);
        },
        note: ([kind, ...args]) => dispatch(this.#notes, kind, args),
      },
      (cargo) =>
        new Pipe(system, cargo, world.write, (why) => this.end(new Error(why))),
    );
    const out: Way = {
      deliver(target, envelope) {
        if (envelope.kind === "tell") board.countUnposted();
        session.outgoing.deliver(target, envelope);
      },
      watch: (target, notify) => session.outgoing.watch(target, notify),
    };
    system.reach = (address) =>
      new RemoteTarget(
        system,
        address,
        () =>
          mayLeave(address, name)
            ? out
            : ["not-allowed", `it is a ref that ${NOT_HANDED}`],
      );
    system.deadLetters.divert((letter) => this.#deadLetter(letter));
    system.vitals.divert = (crash) =>
      this.#say(
        "crashed",
        [crash],
        () => [{ ...crash, message: "", stack: "" }],
      );
    system.timers.every(world.pulseMs, () => {
      board.beat();
      if (maxTurnMs === Infinity) return;
      const now = system.timers.now();
      for (const tenant of this.#tenants.values()) {
        tenant.checkTurn(now, maxTurnMs);
      }
    });
  }

  /** How many actors live below its tenants. */
  get descendants(): number {
    const { spawned, ended } = this.system.vitals;
    return spawned - ended - this.residents;
  }

  backlogOf({ mailbox }: Cell): number {
    return mailbox instanceof Inlet ? mailbox.backlog : mailbox.size;
  }

  /** Takes a batch from the host. */
  receive(bytes: Uint8Array): void {
    // The host answers for what it holds.
    if (this.board.halted) return;
    this.board.beat();
    this.#session.receive(bytes);
    this.#confirmArrival();
  }

  flush(): void {
    this.#session.carrier.flush();
  }

  /** Has the host end the isolate, and take `error` as its actors' exit. */
  end(error: unknown): void {
    if (this.#ended) return;
    this.#ended = true;
    this.board.halt();
    this.#confirmArrival();
    for (const tenant of this.#tenants.values()) tenant.evict();
    this.#evictChildren();
    this.#say("ending", [error], () => [describe(error).slice(0, 1000)]);
  }

  note<K extends keyof GuestNotes>(
    kind: K,
    ...args: Parameters<GuestNotes[K]>
  ): void {
    this.#session.note([kind, ...args]);
  }

  forget(slot: number): void {
    this.#tenants.delete(slot);
  }

  async load({ module, export: name }: Start): Promise<Behaviour> {
    this.board.countLoad(1);
    const exports = await this.#world.import(module).finally(() => {
      this.board.beat();
      this.board.countLoad(-1);
    });
    if (exports.classes !== undefined && !this.#loaded.has(exports)) {
      this.classes.add(
        `load ${module.slice(0, 200)}`,
        exports.classes as Classes,
      );
      this.#loaded.add(exports);
    }
    const Class = exports[name];
    if (typeof Class === "function" && Class.prototype instanceof Actor) {
      return Behaviour.of(Class);
    }
    const why = name in exports
      ? "it is no class that extends Actor, from the same copy of Troupe as the host's"
      : `there is no such export. Pass one of these as "export": ${
        Object.keys(exports).join(", ")
      }`;
    throw new TypeError(
      `Cannot spawn "${name}" of ${module.slice(0, 200)}: ${why}`,
    );
  }

  readonly #notes: HostNotes = {
    order: (slot, order, args) => {
      const tenant = this.#tenants.get(slot) ?? new Tenant(this, slot);
      this.#tenants.set(slot, tenant);
      dispatch(tenant.orders, order, args);
    },
    logLevel: (level) => void (this.system.log.level = level),
    inspect: (id, ref) => {
      const cell = this.#recipient(targetOf(ref).address);
      const seen = cell instanceof Cell
        ? { ...glance(cell), backlog: this.backlogOf(cell) }
        : undefined;
      this.#say(
        "inspected",
        [id, seen],
        () => [id, { ...seen!, details: toPlain(seen!.details) }],
      );
    },
    // Not at once: no actor's code may run in the middle of a batch.
    consult: (id, question) =>
      this.system.scheduler.post(async () => {
        const answer = await this.#world.answer(question);
        const message =
          'Cannot hear from the isolate: its answer is too large. Ask for less, or raise "maxFrameBytes" in "links"';
        const failure = { code: "too-large", message };
        this.#say("consulted", [id, answer], () => [id, { failure }]);
      }),
    close: () => this.end(undefined),
  };

  #confirmArrival(): void {
    if (this.#arrived === undefined) return;
    this.note("arrived", this.#arrived);
    this.#arrived = undefined;
    this.flush();
    // The host may not hear of it then, and would take them for dead letters.
    if (this.board.halted) this.#evictChildren();
  }

  /** Makes a dead letter of each tell that waits for an actor which has no cell on the host. */
  #evictChildren(): void {
    const cells = [this.system.user];
    for (const cell of cells) {
      for (const child of cell.children()) cells.push(child);
      if (cell.mailbox instanceof Inlet) continue;
      cell.life?.unstash();
      for (let envelope; (envelope = cell.mailbox.take());) {
        if (!isLiveTell(envelope)) continue;
        bounce(cell, envelope, "no-actor", "its isolate has ended");
      }
    }
  }

  /** The host sends a tenant's flights to the address that the tenant has there. */
  #recipient(address: Address): Target {
    const { system } = this;
    if (address.node === system.name) return resolve(system, address);
    return system.user.extras?.names?.get(address.path) ??
      new Locator(system, address);
  }

  #log({ level, message, actor, fields }: LogRecord): void {
    this.#say("log", [level, message, actor, fields], () => [
      level,
      message.slice(0, 10_000),
      actor,
      toPlain(fields) as LogRecord["fields"],
    ]);
  }

  #deadLetter(
    { code, reason, method, args, recipient, sender }: DeadLetter,
  ): void {
    const known = (ref?: Ref) =>
      ref && mayLeave(targetOf(ref).address, this.system.name)
        ? ref
        : undefined;
    const refs = [known(recipient), known(sender)] as const;
    this.#say(
      "deadLetter",
      [code, reason, method, [...args], ...refs],
      () => [code, reason, method, [], ...refs],
    );
  }

  /** Sends a note at once, since the turn may never end, and in a plainer form if it cannot cross. */
  #say<K extends keyof GuestNotes>(
    kind: K,
    args: Parameters<GuestNotes[K]>,
    plainer: () => Parameters<GuestNotes[K]>,
  ): void {
    try {
      this.note(kind, ...args);
    } catch {
      this.note(kind, ...plainer());
    }
    this.flush();
  }
}
