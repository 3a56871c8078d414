// Other ways to reach an actor than its place in the tree.

import { Cell } from "../cell.ts";
import { checkName } from "../check.ts";
import type { Envelope } from "../envelope.ts";
import { ActorError } from "../errors.ts";
import type { Exit } from "../exit.ts";
import type { Life } from "../life.ts";
import { targetOf } from "./ref.ts";
import type { Ref, SelfRef } from "./ref_types.ts";
import { Route } from "./route.ts";
import type { System } from "../system.ts";
import type { Cancel } from "../scheduler/timers.ts";

/** A node's registered names. The name `db` is the path `/names/db`, from any node. */
export interface Names {
  /** Gives a local actor a name until it ends. A name in use is an error, `name-taken`. */
  register(name: string, ref: Ref): void;
  /** Frees a name, and returns whether it was in use. Its watchers hear `"unregistered"`. */
  unregister(name: string): boolean;
  /** A ref to whoever holds the name when each message is sent. */
  lookup<A>(name: string): Ref<A>;
  /** The names in use. */
  list(): string[];
}

/** A ref that can be taken back, from `ctx.alias()`. */
export interface Alias<A> extends Disposable {
  /** Works as `ctx.self` does, until revoked. */
  readonly ref: SelfRef<A>;
  /** Messages to it fail with `no-actor` from now on, and its watchers hear `"revoked"`. */
  revoke(): void;
}

/** A path that leads to an actor for as long as both last. */
class Redirect extends Route {
  readonly #unwatch: Cancel;

  constructor(path: string, readonly cell: Cell) {
    super(cell.system, path);
    this.#unwatch = cell.watch((exit) => this.close(exit));
  }

  protected get whyClosed(): string {
    return "it was revoked, or its actor has ended";
  }

  protected receive(envelope: Envelope): void {
    this.cell.deliver(envelope);
  }

  override close(exit: Exit): void {
    this.#unwatch();
    super.close(exit);
  }
}

/** The live actor of this node that `ref` leads to now, if there is one. */
export function localCell(
  system: System,
  ref: Ref,
  action: string,
): Cell | undefined {
  const target = targetOf(ref, action);
  const found = target instanceof Cell
    ? target
    : target.resident ?? system.find(target.address);
  const cell = found instanceof Redirect ? found.cell : found;
  return cell instanceof Cell && cell.system === system &&
      cell.status !== "dead"
    ? cell
    : undefined;
}

/** As {@linkcode localCell}, for an action that needs one. */
export function requireLocalCell(
  system: System,
  ref: Ref,
  action: string,
): Cell {
  const cell = localCell(system, ref, action);
  if (cell !== undefined) return cell;
  throw new ActorError(
    `Cannot ${action}: ${ref} is no live actor of this node, ${system.name}`,
    { code: "no-actor", safeToRetry: true },
  );
}

export function makeAlias(life: Life): Alias<unknown> {
  const { cell } = life;
  const route = new Redirect(`/aliases/${cell.system.token()}`, cell);
  const alias = () => route.close({ reason: "revoked" });
  const revoke = life.own(alias);
  return { ref: route.ref, revoke, [Symbol.dispose]: revoke };
}

const PREFIX = "/names/";

export class NameTable implements Names {
  readonly #system: System;

  constructor(system: System) {
    this.#system = system;
  }

  register(name: string, ref: Ref): void {
    checkName("register a name", name);
    const action = `register the name "${name}"`;
    const cell = requireLocalCell(this.#system, ref, action);
    const holder = this.#holder(name)?.cell;
    if (holder === undefined) return void new Redirect(PREFIX + name, cell);
    if (holder === cell) return;
    throw new ActorError(
      `Cannot ${action}: ${holder.path} holds it. Unregister it first`,
      { code: "name-taken", safeToRetry: true },
    );
  }

  unregister(name: string): boolean {
    const holder = this.#holder(name);
    holder?.close({ reason: "unregistered" });
    return holder !== undefined;
  }

  lookup<A>(name: string): Ref<A> {
    checkName("look up a name", name);
    return this.#system.handle.lookup(PREFIX + name);
  }

  list(): string[] {
    return [...this.#system.routes.keys()]
      .filter((path) => path.startsWith(PREFIX))
      .map((path) => path.slice(PREFIX.length));
  }

  #holder(name: string): Redirect | undefined {
    return this.#system.routes.get(PREFIX + name) as Redirect | undefined;
  }
}
