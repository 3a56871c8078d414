import { Starter } from "./application/mod.ts";
import { call } from "./ref/call.ts";
import { checkChoice, checkKeys, checkMs, invalid, show } from "./check.ts";
import type { Cluster, ElectionTerms, Entities } from "./cluster/public.ts";
import type { CronGate } from "./cron/mod.ts";
import type { Cron } from "./cron/public.ts";
import { topicAt } from "./topic/mod.ts";
import type { Topic } from "./topic/public.ts";
import { Handle } from "./ref/handle.ts";
import { type Names, NameTable } from "./ref/names.ts";
import type { Ref } from "./ref/ref_types.ts";
import {
  type RemoteSpawnOptions,
  type RemoteStartOptions,
  Spawner,
} from "./remote_spawn.ts";
import { currentActor } from "./turn/current.ts";
import type { System } from "./system.ts";
import type { Target } from "./ref/target.ts";

/** The part of a node that its actors see, as `ctx.node`. */
export interface NodeHandle {
  /** Its name, unique in the cluster. */
  readonly name: string;
  /** Its view of the cluster. */
  readonly cluster: Cluster;
  /** Its registered names. */
  readonly names: Names;
  /** Its scheduled jobs. */
  readonly cron: Cron;
  /** Values that all of its actors share. They stay in memory, on this node. */
  readonly store: Map<string, unknown>;
  /** A ref to whichever actor is at `path`, such as `/user/counter`, when each message is sent. */
  lookup<A>(path: string): Ref<A>;
  /** The entities of a type that any member hosts. */
  entities<A>(type: string): Entities<A>;
  /** A ref to the singleton of that name, wherever it runs. */
  singleton<A>(name: string): Ref<A>;
  /** The topic of that name on this node, to subscribe to. */
  topic<T>(name: string): Topic<T>;
  /** Another node, by name. Nothing is sent until it is used. */
  remote(name: string): RemoteNode;
}

/** Another node. Watch it to hear when it stops or is lost. */
export interface RemoteNode {
  /** Its name. */
  readonly name: string;
  /** A ref to whichever actor is at `path` there when each message arrives. */
  lookup<A>(path: string): Ref<A>;
  /** The topic of that name there, to subscribe to. */
  topic<T>(name: string): Topic<T>;
  /** Spawns what that node has allowed under the name `type`. */
  spawn<A>(type: string, options?: RemoteSpawnOptions): Promise<Ref<A>>;
  /** Starts an application that it has allowed, unless that is running, and gives the parent of its members. */
  start(application: string, options?: RemoteStartOptions): Promise<Ref>;
}

/** The parts of a node's handle that the folders above provide. */
export interface Clustering extends Pick<NodeHandle, "cluster"> {
  entities(type: string): Entities<unknown>;
  singleton(name: string): Ref;
  cronGate(job: string, terms: ElectionTerms): CronGate;
}

const REMOTE_KEYS = ["env", "link", "timeoutMs"];
const MAX_PATH_LENGTH = 4096;

function locate(system: System, node: string, path: string): Target {
  if (
    typeof path !== "string" || path.length > MAX_PATH_LENGTH ||
    !/^\/$|^(\/[^/]+)+$/.test(path)
  ) {
    const expected =
      `a path such as "/user/counter", of at most ${MAX_PATH_LENGTH} characters`;
    invalid("look up an actor", "path", expected, path);
  }
  return system.locate({ node, path });
}

/** Its target is the node's root, which ends when the node does. */
class NodeByName extends Handle implements RemoteNode {
  readonly kind = "node";

  static {
    Handle.define("node", (target) => new NodeByName(target));
  }

  get name(): string {
    return Handle.targetOf(this).address.node;
  }

  lookup<A>(path: string): Ref<A> {
    return this.#locate(path).ref as Ref<A>;
  }

  topic<T>(name: string): Topic<T> {
    return topicAt(Handle.targetOf(this).system, this.name, name);
  }

  spawn<A>(type: string, options: RemoteSpawnOptions = {}): Promise<Ref<A>> {
    checkKeys(`spawn on ${this.name}`, options, [
      "name",
      "args",
      ...REMOTE_KEYS,
    ]);
    return this.#request(Spawner.PATH, "spawn", type, options);
  }

  start(application: string, options: RemoteStartOptions = {}): Promise<Ref> {
    checkKeys(`start on ${this.name}`, options, REMOTE_KEYS);
    return this.#request(Starter.PATH, "start", application, options);
  }

  #request<A>(
    path: string,
    verb: string,
    name: string,
    { timeoutMs, ...request }: RemoteStartOptions,
  ): Promise<Ref<A>> {
    const action = `${verb} on ${this.name}`;
    const target = this.#locate(path);
    const life = currentActor(target.system)?.life;
    if (typeof name !== "string") {
      throw new TypeError(
        `Cannot ${action}: ${
          show(name)
        } is no name. Pass the one that ${this.name} has allowed`,
      );
    }
    checkMs(action, "timeoutMs", timeoutMs);
    checkChoice(action, "link", request.link, [true, false]);
    if (request.link && !life) {
      throw new TypeError(
        `Cannot ${action}: only an actor can "link". Call it from a method, or leave that out`,
      );
    }
    const asked = call<Ref<A>>(target, "ask", verb, [name, request], {
      timeoutMs,
    });
    if (request.link) asked.then((ref) => life!.link(ref), () => {});
    return asked;
  }

  #locate(path: string): Target {
    return locate(Handle.targetOf(this).system, this.name, path);
  }
}

export class LocalHandle implements NodeHandle {
  readonly name: string;
  readonly names: Names;
  readonly store: Map<string, unknown>;
  readonly cron: Cron;
  readonly #system: System;

  constructor(system: System) {
    this.#system = system;
    this.name = system.name;
    this.store = system.store;
    this.cron = system.cron;
    this.names = new NameTable(system);
  }

  get cluster(): Cluster {
    return this.#system.clustering.cluster;
  }

  entities<A>(type: string): Entities<A> {
    return this.#system.clustering.entities(type) as Entities<A>;
  }

  singleton<A>(name: string): Ref<A> {
    return this.#system.clustering.singleton(name) as Ref<A>;
  }

  lookup<A>(path: string): Ref<A> {
    return locate(this.#system, this.name, path).ref as Ref<A>;
  }

  topic<T>(name: string): Topic<T> {
    return topicAt(this.#system, this.name, name);
  }

  remote(name: string): RemoteNode {
    if (typeof name !== "string" || name === "") {
      invalid("reach a node", "name", "a node's name", name);
    }
    return new NodeByName(locate(this.#system, name, "/"));
  }
}
