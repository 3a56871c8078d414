import {
  type AllowOptions,
  type AllowSpawnOptions,
  ApplicationTable,
  type Cancel,
  checkChoice,
  checkKeys,
  checkMs,
  createGroup,
  createPool,
  type DeadLetter,
  type Entities,
  type EntityOptions,
  type Group,
  type GroupOptions,
  inspect,
  type Inspection,
  LocalHandle,
  type Logger,
  type LogThreshold,
  type Pool,
  type PoolOptions,
  type Ref,
  requireLocalCell,
  type SingletonOptions,
  SPAWN_KEYS,
  type SpawnRequest,
  Starter,
  type StopOptions,
  type System,
  targetOf,
} from "../actor/mod.ts";
import type {
  Crdt,
  CrdtType,
  Persister,
  ReplicateOptions,
  Replicator,
} from "../crdt/mod.ts";
import { ClientView, cronGate, Elections } from "../cluster/mod.ts";
import type {
  CheckpointOptions,
  MigrateOptions,
  Migration,
  RestoreOptions,
} from "../registry/mod.ts";
import type { Store } from "../storage/mod.ts";
import {
  type ClassTable,
  type Isolates,
  ISOLATION_KEYS,
  type IsolationOptions,
  type Remoting,
  type Routes,
  type Secret,
} from "../transport/mod.ts";
import { isolated } from "./isolation/isolated.ts";
import { clusterOf } from "./cluster.ts";
import { startMigration } from "./migration.ts";
import { startNaming } from "./naming.ts";
import type { Networking } from "./networking.ts";
import type { Node } from "./node.ts";
import { arbiterOf, startDiscovery } from "./discovery.ts";
import type { NodeDiscovery, Placement } from "../registry/mod.ts";
import type { NodeOptions } from "./options.ts";
import { startPlacement } from "./placement.ts";
import { Probe } from "./probe/probe.ts";
import { closeStore } from "./store.ts";
import { startPersister, startReplicator } from "./replication.ts";

const STOP_TIMEOUT_MS = 5_000;

/** What the observer and the test kit see of a node. */
export interface Internals extends Networking {
  readonly system: System;
  readonly classes: ClassTable;
  readonly isolates: Isolates | undefined;
  /** Undefined for a node with no `storage`. */
  readonly store: Store | undefined;
}

export class RunningNode extends LocalHandle implements Node {
  readonly applications: ApplicationTable;
  readonly persisted: Persister;
  readonly log: Logger;
  readonly closed: Promise<void>;
  readonly #parts: Internals;
  readonly #elections: Elections;
  readonly #placement: Placement;
  readonly #discovery: NodeDiscovery | undefined;
  readonly #starter: Starter;
  readonly #migration: Migration;
  readonly #replicator: Replicator;
  readonly #probe: Probe;
  readonly #closed = Promise.withResolvers<void>();
  #stopping = false;

  /** `joined` resolves once the node has tried its seeds. */
  constructor(
    parts: Internals,
    options: NodeOptions,
    joined: Promise<unknown>,
  ) {
    super(parts.system);
    this.#parts = parts;
    this.#replicator = startReplicator(parts.system, parts.membership);
    this.persisted = startPersister(
      parts.system,
      parts.membership,
      parts.store,
    );
    this.applications = new ApplicationTable(parts.system, () => this.stop());
    const elections = this.#elections = new Elections(
      parts.system,
      parts.store,
      arbiterOf(options),
    );
    const placement = this.#placement = startPlacement(
      parts,
      elections,
      options,
      joined,
    );
    parts.system.clustering = {
      entities: (type) => placement.entities(type),
      singleton: (name) => placement.singleton(name),
      cluster: clusterOf(
        parts.membership,
        startNaming(parts.system, parts.membership, this.applications),
        elections,
      ),
      cronGate: (job, terms) => cronGate(elections, job, terms),
    };
    this.#discovery = startDiscovery(parts, this.applications, options);
    this.#starter = new Starter(parts.system, this.applications);
    this.#migration = startMigration(parts);
    this.#probe = new Probe({
      ...parts,
      options,
      elections,
      placement,
      applications: this.applications,
      replicator: this.#replicator,
      stopping: () => this.#stopping,
    });
    this.log = parts.system.log;
    this.closed = this.#closed.promise;
  }

  static internalsOf(node: Node): Internals {
    if (node instanceof RunningNode) return node.#parts;
    throw new TypeError("Cannot use it as a node: pass what startNode gave");
  }

  static probeOf(node: Node): Probe {
    RunningNode.internalsOf(node);
    return (node as RunningNode).#probe;
  }

  get address(): string {
    return this.#parts.remoting?.address ?? "";
  }

  get addresses(): string[] {
    return this.#parts.remoting?.addresses ?? [];
  }

  get routes(): Routes {
    return this.#remoting("use routes").routes;
  }

  get discovery(): NodeDiscovery {
    if (this.#discovery !== undefined) return this.#discovery;
    throw new TypeError(
      'Cannot use discovery: this node has no registrar. Start it with a "registrar"',
    );
  }

  setSecret(secret: Secret): void {
    this.#remoting("change the secret").setSecret(secret);
    this.#probe.veil.hide(secret);
  }

  allowStart(application: string, options: AllowOptions = {}): Cancel {
    return this.#starter.allow(application, options);
  }

  spawn<A>(Class: unknown, options?: SpawnRequest): Ref<A> {
    return this.#parts.system.spawn(Class, options).ref as Ref<A>;
  }

  async spawnIsolated<A>(
    module: string | URL,
    options: IsolationOptions & SpawnRequest = {},
  ): Promise<Ref<A>> {
    checkKeys("isolate an actor", options, [...ISOLATION_KEYS, ...SPAWN_KEYS]);
    const part = (keys: readonly string[]) =>
      Object.fromEntries(
        Object.entries(options).filter(([key]) => keys.includes(key)),
      );
    const ref = this.spawn<A>(
      isolated(module, part(ISOLATION_KEYS)),
      part(SPAWN_KEYS),
    );
    // Its start timeout and its supervision bound the wait.
    await ref.with({ timeoutMs: Infinity }).ready();
    return ref;
  }

  async inspect(ref: Ref): Promise<Inspection> {
    const { system, isolates } = this.#parts;
    const action = "inspect an actor";
    return await isolates?.inspect(targetOf(ref, action).ref) ??
      await inspect(requireLocalCell(system, ref, action));
  }

  pool<A>(Class: unknown, options?: PoolOptions): Pool<A> {
    const { system } = this.#parts;
    system.checkRunning("start a pool");
    return createPool(system.user, Class, options);
  }

  group<A>(refs: readonly Ref<A>[], options?: GroupOptions): Group<A> {
    const { system } = this.#parts;
    system.checkRunning("start a group");
    return createGroup(system.user, refs, options);
  }

  override entities<A>(
    type: string,
    Class?: unknown,
    options?: EntityOptions,
  ): Entities<A> {
    return this.#placement.entities(type, Class, options) as Entities<A>;
  }

  override singleton<A>(
    name: string,
    Class?: unknown,
    options?: SingletonOptions,
  ): Ref<A> {
    return this.#placement.singleton(name, Class, options) as Ref<A>;
  }

  allowSpawn(
    type: string,
    Class: unknown,
    options: AllowSpawnOptions = {},
  ): Cancel {
    return this.#parts.system.spawner.allow(type, Class, options);
  }

  allowMigration(type: string, Class: unknown, options?: AllowOptions): Cancel {
    return this.#migration.allow(type, Class, options);
  }

  migrate<A>(
    ref: Ref<A>,
    to: string,
    options?: MigrateOptions,
  ): Promise<Ref<A>> {
    return this.#migration.migrate(ref, to, options) as Promise<Ref<A>>;
  }

  checkpoint(ref: Ref, options?: CheckpointOptions): Promise<Uint8Array> {
    return this.#migration.checkpoint(ref, options);
  }

  restore<A>(
    checkpoint: Uint8Array,
    options?: RestoreOptions,
  ): Promise<Ref<A>> {
    return this.#migration.restore(checkpoint, options) as Promise<Ref<A>>;
  }

  replicate<T extends Crdt>(
    key: string,
    Type: CrdtType<T>,
    options: ReplicateOptions = {},
  ): T {
    checkKeys("replicate a value", options, ["persist"]);
    checkChoice("replicate a value", "persist", options.persist, [true, false]);
    if (this.#parts.membership instanceof ClientView) {
      throw new TypeError(
        `Cannot replicate a value: this node is a client. Give it "listen", or ask an actor on a member`,
      );
    }
    const open = () => this.#replicator.replicate("user", key, Type);
    return options.persist ? this.persisted.persist(key, open) : open();
  }

  onDeadLetter(listener: (letter: DeadLetter) => void): Cancel {
    return this.#parts.system.deadLetters.subscribe(listener);
  }

  setLogLevel(ref: Ref, level: LogThreshold): void {
    const { system } = this.#parts;
    requireLocalCell(system, ref, "set a log level").log.level = level;
  }

  stop(options: StopOptions = {}): Promise<void> {
    checkKeys("stop the node", options, ["timeoutMs"]);
    checkMs("stop the node", "timeoutMs", options.timeoutMs);
    const { system } = this.#parts;
    system.cron.close();
    // A second call can bring the deadline forward.
    const timeoutMs = options.timeoutMs ?? STOP_TIMEOUT_MS;
    const stopActors = () => system.stop(system.user, timeoutMs);
    const actors = this.#placement.handOver(timeoutMs)?.then(stopActors) ??
      stopActors();
    if (!this.#stopping) {
      this.#closed.resolve(actors.then(() => this.#close(timeoutMs)));
    }
    this.#stopping = true;
    return this.closed;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#stopping ? this.closed : this.stop();
  }

  #remoting(action: string): Remoting {
    const { remoting } = this.#parts;
    if (remoting !== undefined) return remoting;
    throw new TypeError(
      `Cannot ${action}: this node is local. Start it with a "secret"`,
    );
  }

  async #close(timeoutMs: number): Promise<void> {
    const { system, membership, remoting } = this.#parts;
    await Promise.all([
      this.#placement.end(),
      this.#migration.flush(timeoutMs),
    ]);
    await this.#parts.isolates?.ended();
    await Promise.all([
      this.#elections.leave(),
      this.#discovery?.stop(),
      this.#replicator.close(),
      this.persisted.close(),
    ]);
    await membership.leave();
    // Before the links close, so that those who watch this node hear "shutdown".
    await system.stop(system.root, STOP_TIMEOUT_MS);
    await remoting?.close();
    await closeStore(system, this.#parts.store);
    await system.close();
  }
}
