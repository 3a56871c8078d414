import { Actor } from "./actor.ts";
import { Behaviour } from "./behaviour.ts";
import { Call } from "./ref/call.ts";
import { Cell } from "./cell.ts";
import { CronTable } from "./cron/mod.ts";
import { DeadLetters } from "./mailbox/dead_letters.ts";
import { Deadlocks } from "./ref/deadlock.ts";
import { NobodyWaits } from "./turn/deferred.ts";
import { envLayer } from "./env.ts";
import type { Envelope } from "./envelope.ts";
import { ActorError, describe } from "./errors.ts";
import { KILLED, SHUTDOWN } from "./exit.ts";
import type { Life } from "./life.ts";
import { crash, kill, stop } from "./lifecycle.ts";
import { Locator } from "./ref/locator.ts";
import { NodeLog } from "./log/logger.ts";
import { LogThrottle } from "./log/throttle.ts";
import type { ConsoleLike, LogSink, LogThreshold } from "./log/types.ts";
import type { Meter } from "./scheduler/meter.ts";
import {
  type Clustering,
  LocalHandle,
  type NodeHandle,
} from "./node_handle.ts";
import type { AsyncContext, Clock, Platform, Random } from "./platform.ts";
import { Spawner } from "./remote_spawn.ts";
import type { Route } from "./ref/route.ts";
import { Scheduler } from "./scheduler/scheduler.ts";
import type { Spans } from "./turn/spans.ts";
import { spawn, type SpawnRequest } from "./spawn.ts";
import { type Address, ANYWHERE, homeOf, type Target } from "./ref/target.ts";
import { Timers } from "./scheduler/timers.ts";
import { Turn } from "./turn/current.ts";
import { Vitals } from "./vitals.ts";

export interface SystemOptions {
  /** Made from the boot if absent. */
  readonly name: string | undefined;
  /** Random by default. */
  readonly boot?: string;
  readonly platform: Platform;
  readonly logLevel: LogThreshold;
  readonly sinks: (LogSink | ConsoleLike)[];
  readonly env: object;
  readonly tap?: Tap;
}

/** Lets the test kit see and change what actors do. Without one, nothing pays for it. */
export interface Tap {
  /** Sees each envelope that reaches a cell, and may change it. True means that it dealt with it. */
  intercept(cell: Cell, envelope: Envelope): boolean;
  /** What the instance gets as `ctx`. */
  context?(life: Life): object;
}

/** Finds what forwards to an actor that has moved away. */
export interface Departed {
  withId(id: number): Target | undefined;
  /** What a lookup of `path` leads to, given what is there now. */
  atPath(path: string, found: Target | undefined): Target | undefined;
}

/** How long a node that stops waits for its log sinks to flush. */
const SINKS_TIMEOUT_MS = 5_000;

/** The root of the tree, and the parents of users' actors and of the node's own. */
class Guardian extends Actor {}

/** The local runtime of one boot of one node: its tree of actors, and what they share. */
export class System {
  readonly name: string;
  /** Tells this run of the node from every other under its name. */
  readonly boot: string;
  readonly clock: Clock;
  readonly random: Random;
  readonly asyncContext: AsyncContext<unknown>;
  readonly tap: Tap | null;
  readonly log: NodeLog;
  readonly throttle: LogThrottle;
  readonly timers: Timers;
  readonly scheduler: Scheduler;
  readonly deadlocks: Deadlocks;
  readonly deadLetters: DeadLetters = new DeadLetters(this);
  /** The paths outside the tree. */
  readonly routes: Map<string, Route> = new Map();
  /** What gives the target for a path that is `ANYWHERE`, by its first segment. */
  readonly resolvers: Map<string, (path: string) => Target | undefined> =
    new Map();
  readonly store: Map<string, unknown> = new Map();
  /** By id, actors that their refs find for a moment even once they have ended. */
  readonly lingering: Map<number, Cell> = new Map();
  readonly cron: CronTable;
  readonly spawner: Spawner;
  readonly handle: NodeHandle;
  readonly root: Cell;
  /** `/user`. */
  readonly user: Cell;
  /** `/system`. */
  readonly services: Cell;
  /** Makes the target for an address on another node. The transport sets it. */
  reach: ((address: Address) => Target) | undefined;
  /** The workers and subprocesses of this node, if it can have any. */
  isolates: { reach(address: Address): Target } | undefined;
  /** Set only while someone looks. */
  meter: Meter | null = null;
  readonly vitals: Vitals = new Vitals();
  #clustering: Clustering | undefined;
  /** Set if the node is tracing. */
  spans: Spans | null = null;
  /** The actors that have migrated from this node, once one has. */
  departed: Departed | undefined;
  #lastId = 0;

  constructor(options: SystemOptions) {
    const { platform, logLevel: level, sinks } = options;
    const { clock, asyncContext } = platform;
    const env = envLayer("start a node", options.env);
    this.clock = clock;
    this.random = platform.random;
    this.asyncContext = asyncContext;
    this.tap = options.tap ?? null;
    this.boot = options.boot ?? this.token();
    this.name = options.name ?? `node-${this.boot.slice(0, 8)}`;
    const wallTime = () => clock.wallTime();
    this.log = new NodeLog({
      node: this.name,
      wallTime,
      level,
      sinks,
      asyncContext,
    });
    this.throttle = new LogThrottle(this.log, () => clock.now());
    const onBug = (error: unknown) => this.#report("The runtime", error);
    this.timers = new Timers(clock, onBug);
    this.scheduler = new Scheduler(platform, onBug);
    this.deadlocks = new Deadlocks(clock);
    this.cron = new CronTable(this);
    this.handle = new LocalHandle(this);
    this.spawner = new Spawner(this);
    new NobodyWaits(this, NobodyWaits.PATH);

    this.root = new Cell(this, null, 0, null, Behaviour.of(Guardian), []);
    this.root.annex.env = env;
    this.root.wake();
    this.services = spawn(this.root, Guardian, { name: "system" });
    this.user = spawn(this.root, Guardian, { name: "user" });
  }

  get clustering(): Clustering {
    if (this.#clustering !== undefined) return this.#clustering;
    throw new ActorError(
      "Cannot use the cluster: an isolated actor reaches only the refs that it was handed. Pass it one",
      { code: "not-allowed", safeToRetry: true },
    );
  }

  set clustering(clustering: Clustering) {
    this.#clustering = clustering;
  }

  nextId(): number {
    return ++this.#lastId;
  }

  /** 80 random bits as text: unique, and too many to guess. */
  token(): string {
    return this.random.bytes(10).toHex();
  }

  /** Spawns under `/user`. */
  spawn(Class: unknown, options?: SpawnRequest): Cell {
    this.checkRunning("spawn an actor");
    return spawn(this.user, Class, options);
  }

  checkRunning(action: string): void {
    if (this.user.closing === null && !this.user.doomed) return;
    throw new ActorError(
      `Cannot ${action}: the node ${this.name} has stopped`,
      {
        code: "no-actor",
        safeToRetry: true,
      },
    );
  }

  /** Whether the actor is part of the node, which alone may end it. */
  owns(cell: Cell): boolean {
    const { parent } = cell;
    return parent === null || parent === this.root ||
      (parent.parent === this.root && parent !== this.user);
  }

  /** The child of that name, which is made if need be, and does nothing but hold others. */
  guardian(parent: Cell, name: string): Cell {
    return parent.extras?.names?.get(name) ?? spawn(parent, Guardian, { name });
  }

  /** What is at a local address now. */
  find({ node, path, boot, id }: Address): Target | undefined {
    if (node === ANYWHERE) {
      return this.resolvers.get(path.split("/", 2)[1])?.(path);
    }
    if (node !== this.name) return undefined;
    const found = this.routes.get(path) ?? this.walk(path);
    if (boot === undefined) return this.departed?.atPath(path, found) ?? found;
    if (boot !== this.boot) return undefined;
    if (id === found?.address.id) return found;
    return this.departed?.withId(id!) ?? this.lingering.get(id!);
  }

  /** The target for any address. */
  locate(address: Address): Target {
    if (address.node !== this.name) {
      const resolved = this.find(address);
      if (resolved !== undefined) return resolved;
      const own = homeOf(address.node) === this.name;
      const far = own ? this.isolates?.reach(address) : this.reach?.(address);
      return far ?? new Locator(this, address);
    }
    const pinned = address.boot === undefined ? undefined : this.find(address);
    return pinned ?? new Locator(this, address);
  }

  /** Calls a user's callback, and logs what it throws or rejects with. */
  guard(what: string, callback: () => unknown): void {
    try {
      const result = callback();
      if (result instanceof Promise) {
        result.catch((error) => this.#report(what, error));
      }
    } catch (error) {
      this.#report(what, error);
    }
  }

  /** Stops `user` or `root`, with all below it. It resolves soon after `timeoutMs` at the latest. */
  stop(guardian: Cell, timeoutMs: number): Promise<void> {
    return new Promise((resolve) => {
      guardian.watch(() => resolve());
      stop(guardian, { exit: SHUTDOWN, drain: true, final: true }, timeoutMs);
    });
  }

  /** The asks and other calls made from this node that still wait. */
  calls(): Call[] {
    return this.timers.pending().filter((entry) => entry instanceof Call);
  }

  /**
   * For a simulated crash. Every actor is killed, and none of its code hears of
   * it through a hook, a listener or a call that it is waiting for.
   */
  halt(): void {
    this.log.level = "off";
    this.deadLetters.clear();
    for (const call of this.calls()) {
      if (call.caller?.system === this) call.settled = true;
    }
    kill(this.root, KILLED);
  }

  /** Ends all that is left once the actors have stopped. */
  async close(): Promise<void> {
    for (const route of this.routes.values()) route.close(SHUTDOWN);
    await new Promise<void>((resolve) => {
      this.timers.after(SINKS_TIMEOUT_MS, resolve, { keepAlive: true });
      this.log.close().then(resolve);
    });
    this.timers.close();
  }

  /** The actor at `path`. With `from`, the first `skip` characters have led there already. */
  protected walk(
    path: string,
    from: Cell = this.root,
    skip = 0,
  ): Cell | undefined {
    let cell: Cell | undefined = from;
    for (let start = skip + 1; cell !== undefined && start < path.length;) {
      const slash = path.indexOf("/", start);
      const end = slash < 0 ? path.length : slash;
      cell = cell.extras?.names?.get(path.slice(start, end));
      start = end + 1;
    }
    return cell;
  }

  #report(what: string, error: unknown): void {
    this.log.error(`${what} threw: ${describe(error)}`, { error });
  }
}

/**
 * Crashes the actor that an unhandled rejection is traced to, and returns
 * whether there is one. `context` is the async context's value at the rejection.
 */
export function blameActor(context: unknown, error: unknown): boolean {
  if (!(context instanceof Turn)) return false;
  const { life, envelope } = context;
  const where = `a promise that ${envelope.method} left unhandled`;
  life.post(() => {
    if (!life.ended) return crash(life.cell, error, where);
    life.log.warn(`After the instance ended, ${where} rejected`, { error });
  });
  return true;
}
