import { call } from "./call.ts";
import { checkKeys, invalid } from "./check.ts";
import type { Cron } from "./cron/public.ts";
import { topicAt } from "./topic/mod.ts";
import type { Topic } from "./topic/public.ts";
import { Handle } from "./handle.ts";
import { type Names, NameTable } from "./names.ts";
import type { Ref } from "./ref_types.ts";
import {
  REMOTE_SPAWN_KEYS,
  type RemoteSpawnOptions,
  Spawner,
} from "./remote_spawn.ts";
import type { System } from "./system.ts";
import type { Target } from "./target.ts";

/** The part of a node that its actors see, as `ctx.node`. */
export interface NodeHandle {
  /** Its name, unique in the cluster. */
  readonly name: string;
  /** Its registered names. */
  readonly names: Names;
  /** Its scheduled jobs. */
  readonly cron: Cron;
  /** Values that all of its actors share. They stay in memory, on this node. */
  readonly store: Map<string, unknown>;
  /** A ref to whichever actor is at `path`, such as `/user/counter`, when each message is sent. */
  lookup<A>(path: string): Ref<A>;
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
}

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
    checkKeys(`spawn on ${this.name}`, options, REMOTE_SPAWN_KEYS);
    const spawner = this.#locate(Spawner.PATH);
    return call(spawner, "ask", "spawn", [type, options], undefined);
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
