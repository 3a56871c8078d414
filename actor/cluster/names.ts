import type { Ref } from "../ref/ref_types.ts";
import type { GuardOptions } from "./partition.ts";

/** `node.cluster.names`: names that each lead to one actor, from any node. */
export interface ClusterNames {
  /**
   * Gives an actor of this node a name until it ends. It rejects with
   * `name-taken` if another holds it. It is a guarded write.
   */
  register(name: string, ref: Ref, options?: RegisterOptions): Promise<void>;
  /** Frees a name that an actor of this node holds, and returns whether one did. */
  unregister(name: string): boolean;
  /** A ref to whoever holds the name when each message is sent. A watch ends when that holder loses it. */
  lookup<A>(name: string): Ref<A>;
  /** The actor that holds the name now, as far as this node knows. */
  holder<A>(name: string): Ref<A> | undefined;
  /** The names in use, sorted. */
  list(): string[];
}

/** Options for {@linkcode ClusterNames.register}. */
export interface RegisterOptions extends GuardOptions {
  /** Called once if the name is lost to an earlier registration, as after a partition. It is not a turn of the actor. */
  onLost?: (holder: Ref) => unknown;
}

/** `node.cluster.groups`: named sets of actors, on any nodes. */
export interface ClusterGroups {
  /** Adds an actor of this node at once, until it ends. Resolves when the node's neighbours know, or after a second. */
  join(group: string, ref: Ref): Promise<void>;
  /** Removes an actor of this node, and returns whether it was a member. */
  leave(group: string, ref: Ref): boolean;
  /** Its members as far as this node knows, in an order that all nodes share. */
  members<A>(group: string): Ref<A>[];
  /** The groups that have members, sorted. */
  list(): string[];
  /** Calls `listener` soon with the members, if there are any, and then after changes. Returns the way to stop. */
  subscribe<A>(
    group: string,
    listener: (change: GroupChange<A>) => void,
  ): () => void;
  /** A ref that gives each message to one member, or to all. A watch ends when the group is empty. */
  lookup<A>(group: string, options?: GroupRefOptions): Ref<A>;
}

/** Options for {@linkcode ClusterGroups.lookup}. */
export interface GroupRefOptions {
  /** `"round-robin"` by default. A broadcast `ask` takes the first success, and a `send` needs every member's. */
  routing?: "round-robin" | "broadcast";
}

/** How a group differs from when its subscriber last heard. */
export interface GroupChange<A = unknown> {
  /** All its members. */
  readonly members: Ref<A>[];
  /** Those that are new. */
  readonly joined: Ref<A>[];
  /** Those that have left or ended, or whose node is gone. */
  readonly left: Ref<A>[];
}

/** `node.cluster.applications`: the applications that run on any member. */
export interface ClusterApplications {
  /** Those that match all of `query`, heaviest first. */
  find(query?: ClusterApplicationQuery): ClusterApplication[];
  /**
   * A ref that gives each message to `role` in one of the applications that
   * match, at random by weight, and in this node's zone if any is there.
   */
  lookup<A>(
    role: string,
    query?: Omit<ClusterApplicationQuery, "role">,
  ): Ref<A>;
}

/** What {@linkcode ClusterApplications.find} looks for. */
export interface ClusterApplicationQuery {
  /** It has this name. */
  name?: string;
  /** It has all of these tags. */
  tags?: readonly string[];
  /** It has a role of this name. */
  role?: string;
}

/** An application that runs on one node. */
export interface ClusterApplication {
  /** Its name. */
  readonly name: string;
  /** The name of its node. */
  readonly node: string;
  /** The zone of its node. */
  readonly zone: string | undefined;
  /** Labels to find it by. */
  readonly tags: readonly string[];
  /** Its rank among those found, and its share of a role's messages. */
  readonly weight: number;
  /** A ref for each role, on that node. */
  readonly roles: Readonly<Record<string, Ref>>;
}
