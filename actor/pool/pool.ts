import { Behaviour } from "../behaviour.ts";
import type { Cell } from "../cell.ts";
import { checkKeys, invalid } from "../check.ts";
import { ActorError, describe } from "../errors.ts";
import { type Exit, SHUTDOWN } from "../exit.ts";
import { crash, stop } from "../lifecycle.ts";
import { ActorRef } from "../ref/ref.ts";
import { checkSpawn, spawn, SPAWN_KEYS, type SpawnRequest } from "../spawn.ts";
import type { StandIn } from "../stand_in.ts";
import { Keeper } from "./keeper.ts";
import { MAX_MEMBERS, Member } from "./member.ts";
import { checkRouting, Router, RouterActor } from "./router.ts";
import type { Pool, PoolOptions, PoolStats, RoutingOptions } from "./types.ts";

function checkSize(action: string, size: unknown): asserts size is number {
  const count = size as number;
  if (Number.isInteger(count) && count >= 1 && count <= MAX_MEMBERS) return;
  invalid(action, "size", `a whole number from 1 to ${MAX_MEMBERS}`, size);
}

class PoolActor extends RouterActor {
  readonly #workers: Workers;

  constructor(workers: Workers) {
    super();
    this.#workers = workers;
  }

  override onStart(): Promise<void> {
    return this.#workers.started();
  }
}

/** A pool's cell, and the children that it routes to. */
class Workers {
  readonly cell: Cell;
  readonly router: Router;
  readonly #Class: unknown;
  readonly #options: SpawnRequest;
  /** Names are never used again, since a removed worker keeps its own while it drains. */
  #spawned = 0;
  /** Why the pool has ended, or is about to. */
  #failure: { error: unknown; escalate: boolean } | undefined;

  constructor(
    parent: Cell,
    Class: unknown,
    { name, mailbox, ...options }: SpawnRequest,
    routing: RoutingOptions,
  ) {
    this.#Class = Class;
    this.#options = {
      ...options,
      mailbox: mailbox && { ...mailbox, overflow: mailbox.overflow ?? "fail" },
    };
    this.cell = spawn(parent, PoolActor, {
      name,
      args: [this],
      supervision: {
        decide: () => this.#failure?.escalate ? "escalate" : "stop",
      },
      // The workers' own timeouts bound its start.
      startTimeoutMs: Infinity,
      stopTimeoutMs: options.stopTimeoutMs,
    });
    this.cell.mailbox = this.router = new Router(this.cell, {
      ...routing,
      follow: false,
      overflow: (mailbox?.overflow ?? mailbox?.fallback) !== undefined,
    });
  }

  grow(size: number): void {
    const members = [...this.router.members];
    while (members.length < size) {
      const name = `worker-${++this.#spawned}`;
      const worker = spawn(this.cell, this.#Class, { ...this.#options, name });
      const { supervision = {} } = this.#options;
      worker.annex.overseer = new Keeper(supervision, this.#onEnd);
      members.push(new Member(worker, String(members.length), worker));
    }
    this.router.members = members;
  }

  /** Waits for the members from index `from` on. One that is removed meanwhile no longer matters. */
  async started(from = 0): Promise<void> {
    await Promise.allSettled(
      this.router.members.slice(from).map(({ target }) =>
        target.ref.with({ timeoutMs: Infinity }).ready()
      ),
    );
    if (this.#failure) throw this.#failure.error;
  }

  async resize(size: number): Promise<void> {
    const { cell, router } = this;
    const action = `resize ${cell.path}`;
    checkSize(action, size);
    if (cell.doomed || cell.closing !== null) {
      throw new ActorError(`Cannot ${action}: it has stopped`, {
        code: "no-actor",
        safeToRetry: true,
      });
    }
    const { members } = router;
    if (size > members.length) {
      this.grow(size);
      return await this.started(members.length);
    }
    router.members = members.slice(0, size);
    await Promise.all(members.slice(size).map(({ cell }) => retire(cell!)));
  }

  readonly #onEnd = (worker: Cell, exit: Exit): void => {
    const { cell } = this;
    const escalate = worker.ending!.directive === "escalate";
    if (cell.doomed || this.#failure) return;
    if (exit.reason !== "crashed") return;
    const wanted = this.router.members.some(({ cell }) => cell === worker);
    if (!wanted && !escalate) return;
    const error = escalate ? exit.error : new ActorError(
      `Cannot start ${worker.path}: ${describe(exit.error)}`,
      { code: "crashed", cause: exit.error },
    );
    this.#failure = { error, escalate };
    cell.system.scheduler.post(() => {
      if (!cell.doomed) crash(cell, error, worker.path);
    });
  };
}

function retire(worker: Cell): Promise<void> {
  return new Promise((resolve) => {
    worker.watch(() => resolve());
    stop(worker, { exit: SHUTDOWN, drain: true, final: true });
  });
}

class PoolRef extends ActorRef implements Pool<unknown> {
  readonly #workers: Workers;

  constructor(workers: Workers) {
    super(workers.cell);
    this.#workers = workers;
  }

  resize(size: number): Promise<void> {
    return this.#workers.resize(size);
  }

  stats(): PoolStats {
    return this.#workers.router.stats();
  }
}

/** Makes a pool under `parent`. Its workers' mailboxes take messages at once. */
export function createPool<A>(
  parent: Cell,
  Class: unknown,
  options: PoolOptions = {},
): Pool<A> {
  const action = `start a pool of ${Behaviour.of(Class).name}`;
  checkKeys(action, options, ["size", "routing", "key", ...SPAWN_KEYS]);
  const {
    size = (Class as typeof StandIn).poolSize,
    routing,
    key,
    ...spawning
  } = options;
  checkSize(action, size);
  checkRouting(action, options);
  checkSpawn(action, spawning);
  const workers = new Workers(parent, Class, spawning, { routing, key });
  workers.grow(size);
  return new PoolRef(workers) as Pool<unknown> as Pool<A>;
}
