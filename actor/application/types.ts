import type { Exit } from "../exit.ts";
import type { Ref, StopOptions } from "../ref/ref_types.ts";
import type { ChildSpec } from "../supervisor/child_spec.ts";

/**
 * `node.applications`: named groups of actors that start and stop in order.
 * Calls of `start` and `stop` take effect one after another.
 *
 * @example
 * ```ts
 * import { Actor, child, startNode } from "@troupe/actors";
 *
 * class Db extends Actor {
 *   count(): number {
 *     return 3;
 *   }
 * }
 *
 * await using node = await startNode();
 * const db = child(Db, { name: "db" });
 * const shop = node.applications.define("shop", {
 *   members: [db],
 *   roles: { stock: db },
 * });
 * await node.applications.start("shop");
 * console.log(await shop.roles.stock.ask.count());
 * ```
 */
export interface Applications {
  /** Describes an application, and starts nothing. It throws if the name is taken or its dependencies close a cycle. */
  define<Roles extends Record<string, ChildSpec> = Record<never, never>>(
    name: string,
    options: ApplicationOptions<Roles>,
  ): Application<Roles>;
  /** Starts its dependencies and then it, unless they run. On a failure, it stops all that it started and rejects. */
  start(name: string): Promise<void>;
  /** Stops its members in reverse. It rejects with the code `in-use` while a running application depends on it. */
  stop(name: string, options?: StopOptions): Promise<void>;
  /** Every application as it is now, in the order of defining. */
  list(): ApplicationInfo[];
  /** The applications that match all of `query`, heaviest first. */
  find(query: ApplicationQuery): ApplicationInfo[];
}

/**
 * What follows when a member ends and is not restarted. A `temporary`
 * application goes on while any member is left. A `transient` one also ends if
 * the member failed. A `permanent` one ends in any case, and stops the node.
 */
export type ApplicationMode = "temporary" | "transient" | "permanent";

/** Where an application is. */
export type ApplicationStatus = "stopped" | "starting" | "running" | "stopping";

/** Options for {@linkcode Applications.define}. */
export interface ApplicationOptions<
  Roles extends Record<string, ChildSpec> = Record<string, ChildSpec>,
> {
  /** Started in this order, each once the one before is ready. Only a member that sets `restart` is restarted. */
  members: readonly ChildSpec[];
  /** The names of the applications that start before it and stop after it. */
  dependsOn?: readonly string[];
  /** What follows a member's end. `"temporary"` by default. */
  mode?: ApplicationMode;
  /** Labels to find it by. */
  tags?: readonly string[];
  /** Its rank among those found: a finite number, 0 or more. 1 by default. */
  weight?: number;
  /** Which named member, or child of a `Supervisor` among them, plays each role. */
  roles?: Roles;
  /** Settings for its members' `ctx.env`, which hide the node's. */
  env?: Readonly<Record<string, unknown>>;
}

/** An application as it was defined. */
export interface Application<Roles = Record<string, ChildSpec>> {
  /** Its name. It runs at `/user/NAME`. */
  readonly name: string;
  /** What follows a member's end. */
  readonly mode: ApplicationMode;
  /** The names of the applications that it needs. */
  readonly dependsOn: readonly string[];
  /** Labels to find it by. */
  readonly tags: readonly string[];
  /** Its rank among those found. */
  readonly weight: number;
  /** A ref for each role. It resolves per message, so it holds through a stop and a start. */
  readonly roles: {
    readonly [Role in keyof Roles]: Roles[Role] extends ChildSpec<infer A>
      ? Ref<A>
      : never;
  };
}

/** An application at one moment. */
export interface ApplicationInfo extends Application {
  /** Where it is. */
  readonly status: ApplicationStatus;
  /** The parent of its members, unless it is stopped. Watch it to hear of its end. */
  readonly ref: Ref | undefined;
  /** How it ended, if it has run and is stopped. */
  readonly exit: Exit | undefined;
}

/** What {@linkcode Applications.find} looks for. */
export interface ApplicationQuery {
  /** It has this name. */
  name?: string;
  /** It has all of these tags. */
  tags?: readonly string[];
  /** It has a role of this name. */
  role?: string;
  /** It has this status. */
  status?: ApplicationStatus;
}
