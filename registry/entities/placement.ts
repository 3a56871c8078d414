import {
  ActorError,
  Behaviour,
  bounce,
  call,
  checkKeys,
  checkName,
  checkSpawn,
  type Entities,
  type EntityOptions,
  type Envelope,
  invalid,
  type Ref,
  Route,
  type SingletonOptions,
  SPAWN_KEYS,
  StateVersions,
  type System,
  toPlain,
} from "../../actor/mod.ts";
import {
  ClientView,
  type ClusterView,
  ELECTION_KEYS,
  type Elections,
} from "../../cluster/mod.ts";
import type { Store } from "../../storage/mod.ts";
import type { ClassTable } from "../../transport/mod.ts";
import { Committer } from "../durable/committer.ts";
import { DurableActor } from "../durable/durable_actor.ts";
import type { Trouble } from "../durable/entry.ts";
import { Values } from "../durable/values.ts";
import { EntityTarget, EntityType } from "./entity_type.ts";
import { type Answer, type Claim, Hosts, type Standing } from "./hosts.ts";
import { LeaderRights, SINGLETON_KEY } from "./leader_rights.ts";
import { QuorumLease } from "./lease.ts";
import { RingRights } from "./ring_rights.ts";
import type { Rights, ShardOptions } from "./shard.ts";
import { keyFromPath } from "./waybill.ts";

const PATH = "/system/placement";
const IDLE_TIMEOUT_MS = 120_000;
/** How long a node that stops waits for its last messages to entities. */
const FLUSH_MS = 1_000;
const ACTOR_KEYS = SPAWN_KEYS.filter((key) => key !== "name");

export interface PlacementOptions {
  readonly system: System;
  readonly view: ClusterView;
  readonly elections: Elections;
  readonly classes: ClassTable;
  readonly store: Store | undefined;
  readonly joined: Promise<unknown>;
  /** Whether entities need a quorum, and what becomes of their messages without one. */
  readonly minority: "refuse" | "hold" | undefined;
  /** How often hosts renew their leases, and how long one waits for another's answer. */
  readonly beatMs: number;
  readonly patienceMs: number;
}

/** A node's entities and singletons, and where other nodes ask about them. */
export class Placement extends Route {
  readonly #options: PlacementOptions;
  readonly #lease: QuorumLease;
  readonly #types = new Map<string, EntityType>();
  #storage: { committer: Committer; values: Values } | undefined;
  /** Once the node is stopping: the least time that a call of its `stop` has allowed. */
  #stopMs: number | undefined;
  #ended = false;

  constructor(options: PlacementOptions) {
    super(options.system, PATH);
    const { system, view, beatMs } = this.#options = options;
    this.#lease = new QuorumLease({
      system,
      view,
      beatMs,
      surveyMs: beatMs,
      ask: (node) => this.#ask(node, "vouch", []),
    });
    for (const kind of ["entities", "singletons"]) {
      system.resolvers.set(kind, (path) => {
        const [, , name, segment, ...rest] = path.split("/");
        const key = keyFromPath(segment);
        const space = `${kind}/${name}`;
        return key && rest.length === 0
          ? new EntityTarget(system, space, key, () => this.#type(space))
          : undefined;
      });
    }
  }

  protected get whyClosed(): string {
    return "its node has stopped";
  }

  entities(
    name: string,
    Class?: unknown,
    options?: EntityOptions,
  ): Entities<unknown> {
    checkName("use entities", name);
    const type = this.#type(`entities/${name}`);
    if (Class === undefined && options === undefined) return type.entities;
    options ??= {};
    const action = `host the entities "${name}"`;
    checkKeys(action, options, ["idleTimeoutMs", ...ACTOR_KEYS]);
    const { idleTimeoutMs = IDLE_TIMEOUT_MS, ...spawning } = options;
    if (!(typeof idleTimeoutMs === "number" && idleTimeoutMs >= 10)) {
      invalid(
        action,
        "idleTimeoutMs",
        "10 milliseconds or more",
        idleTimeoutMs,
      );
    }
    checkSpawn(action, spawning);
    const lease = this.#options.minority && this.#lease;
    this.#host(
      action,
      type,
      Class,
      { ...spawning, idleTimeoutMs },
      Object.keys(options).length > 0,
      () => new RingRights(this.system.name, type.hosts, lease),
    );
    return type.entities;
  }

  singleton(name: string, Class?: unknown, options?: SingletonOptions): Ref {
    checkName("use a singleton", name);
    const type = this.#type(`singletons/${name}`);
    if (Class !== undefined || options !== undefined) {
      const action = `host the singleton "${name}"`;
      checkKeys(action, options!, [...ELECTION_KEYS, ...ACTOR_KEYS]);
      const { voters, leaseMs, ...spawning } = options!;
      checkSpawn(action, spawning);
      const rights = () =>
        new LeaderRights(this.#options.elections, type.hosts, name, {
          voters,
          leaseMs,
        });
      if (!Array.isArray(voters) || voters.includes(this.system.name)) {
        this.#host(
          action,
          type,
          Class,
          { ...spawning, idleTimeoutMs: Infinity },
          true,
          rights,
        );
      }
    }
    return type.entities.get(SINGLETON_KEY);
  }

  /** How many are awake here of each type that this node hosts, such as `entities/cart` or `singletons/clock`. */
  hosted(): { space: string; active: number }[] {
    return [...this.#types].flatMap(([space, { shard }]) =>
      shard ? [{ space, active: shard.size }] : []
    );
  }

  /** The node that messages to the entity or singleton at `path` go to, if this one has sent any to its type. */
  ownerOf(path: string): string | undefined {
    const [, kind, name, segment] = path.split("/");
    const key = keyFromPath(segment);
    return key && this.#types.get(`${kind}/${name}`)?.hosts.ring?.ownerOf(key);
  }

  /**
   * The first step of a stop: gives up what another node can take, while this one's
   * actors can still serve it. Undefined if there is nothing of that kind.
   */
  handOver(timeoutMs: number): Promise<unknown> | undefined {
    this.#stopMs = Math.min(timeoutMs, this.#stopMs ?? Infinity);
    const shards = [...this.#types.values()].flatMap(({ shard }) =>
      shard?.rights.hasHeir || shard?.retiring ? [shard] : []
    );
    return shards.length > 0
      ? Promise.all(shards.map((shard) => shard.retire(timeoutMs)))
      : undefined;
  }

  /** The last step: stops the rest, which this node's actors may have needed until now. */
  async end(): Promise<void> {
    const all = (step: (type: EntityType) => unknown) =>
      Promise.all([...this.#types.values()].map(step));
    const flush = () =>
      all(({ dispatcher }) =>
        dispatcher.flushed(Math.min(this.#stopMs!, FLUSH_MS))
      );
    await flush();
    await all(({ shard }) => shard?.retire(this.#stopMs!));
    this.#storage?.committer.abandon();
    await flush();
    this.#ended = true;
    for (const type of this.#types.values()) close(type);
  }

  protected receive(envelope: Envelope): void {
    const { kind, method, reply } = envelope;
    const from = kind === "ask" ? reply!.origin : undefined;
    if (from === undefined) return this.decline(envelope);
    if (method === "vouch") return reply!.resolve(this.#lease.vouch(from));
    const [space, standing, claim] = envelope.args as [
      string,
      Standing,
      Claim | undefined,
    ];
    const claimFits = claim === undefined ||
      (Array.isArray(claim?.hosts) && Array.isArray(claim.members));
    if (method === "survey" && isStanding(standing) && claimFits) {
      reply!.resolve(this.#answer(from, space, standing, claim));
    } else bounce(this, envelope, "invalid-message", "it is no survey");
  }

  #answer(
    from: string,
    space: string,
    standing: Standing,
    claim: Claim | undefined,
  ): Answer {
    const type = this.#types.get(space);
    const own = type?.hosts.hear(from, standing) ??
      { boot: this.system.boot, serial: 0, rank: 0, durable: false };
    if (claim === undefined || !this.#lease.lapsedOutside(claim.members)) {
      return own;
    }
    // A host must see the same ring, or it may yet start the asker's keys.
    if (own.rank > 0 && type!.hosts.names.join() !== claim.hosts.join()) {
      type!.hosts.refresh();
      return own;
    }
    return { ...own, leaving: type?.shard ? type.shard.leaving : [] };
  }

  #ask<T>(node: string, method: string, args: unknown[]): Promise<T> {
    const there = this.system.locate({ node, path: PATH });
    return call(there, "ask", method, args, {
      timeoutMs: this.#options.beatMs,
    });
  }

  #type(space: string): EntityType {
    let type = this.#types.get(space);
    if (type !== undefined) return type;
    const { system, view, joined, patienceMs, minority } = this.#options;
    const [kind, name] = space.split("/");
    const hosts = new Hosts({
      system,
      view,
      joined,
      ask: async (node, ...rest) => {
        const answer = await this.#ask<Answer>(node, "survey", [
          space,
          ...rest,
        ]);
        return isStanding(answer)
          ? answer
          : invalid("read a survey", "answer", "a standing", answer);
      },
    });
    const sharded = kind === "entities";
    type = new EntityType({
      system,
      space,
      hosts,
      patienceMs,
      isMember: (node) => view.locate(node) !== undefined,
      nobody: sharded
        ? [
          "no-actor",
          `no member hosts its type. Call node.entities("${name}", Class) on one`,
        ]
        : undefined,
      obstacle: () => {
        if (
          !sharded || minority === undefined ||
          view.partition.state === "majority"
        ) return undefined;
        const { reachable, quorum } = view.partition;
        const trouble: Trouble = [
          "no-quorum",
          `this node reaches ${reachable} of the ${quorum} members that a quorum needs`,
        ];
        return [trouble, minority === "refuse"];
      },
    });
    this.#types.set(space, type);
    if (this.#ended) close(type);
    return type;
  }

  #host(
    action: string,
    type: EntityType,
    Class: unknown,
    options: ShardOptions["options"],
    explicit: boolean,
    rights: () => Rights,
  ): void {
    const { system, view, store, classes } = this.#options;
    const behaviour = Behaviour.of(Class);
    const { shard } = type;
    if (shard !== undefined) {
      if (
        shard.behaviour === behaviour &&
        (!explicit || sameOptions(shard.options, options))
      ) return;
      const why =
        `Cannot ${action}: this node does already, with another class or other options. Leave the class out to get a handle`;
      throw new ActorError(why, { code: "name-taken", safeToRetry: true });
    }
    if (this.#stopMs !== undefined) {
      throw new ActorError(
        `Cannot ${action}: the node ${system.name} is stopping`,
        { code: "no-actor", safeToRetry: true },
      );
    }
    if (view instanceof ClientView) {
      throw new TypeError(
        `Cannot ${action}: this node is a client. Give it "listen", or leave the class out`,
      );
    }
    let ledger;
    if (behaviour.Class.prototype instanceof DurableActor) {
      if (store === undefined) {
        throw new TypeError(
          `Cannot ${action}: ${behaviour.name} is durable, and this node has no storage. Pass "storage" to startNode`,
        );
      }
      this.#storage ??= {
        committer: new Committer(store, system.clock),
        values: new Values(system, classes),
      };
      ledger = {
        ...this.#storage,
        versions: new StateVersions(action, behaviour.Class),
      };
    }
    const granted = rights();
    const [kind, name] = [
      granted instanceof RingRights ? "entities" : "singletons",
      type.entities.type,
    ];
    type.host({
      parent: system.guardian(system.guardian(system.root, kind), name),
      behaviour,
      options,
      ledger,
      rights: granted,
    });
  }
}

function close({ hosts, dispatcher }: EntityType): void {
  hosts.close();
  dispatcher.close();
}

function isStanding(value: Standing): boolean {
  return typeof value?.boot === "string" && Number.isFinite(value.serial) &&
    Number.isFinite(value.rank);
}

/** Functions and what else JSON cannot show are taken to be the same. */
function sameOptions(a: object, b: object): boolean {
  const show = (options: object) => JSON.stringify(toPlain(options));
  return show(a) === show(b);
}
