import type { Cell } from "../cell.ts";
import type { Envelope } from "../envelope.ts";
import type { Exit } from "../exit.ts";
import { ActorRef } from "./ref.ts";
import type { Ref } from "./ref_types.ts";
import type { System } from "../system.ts";
import type { Cancel } from "../scheduler/timers.ts";

/** What a ref names, in a form that can cross to another node. */
export interface Address {
  readonly node: string;
  readonly path: string;
  /** With `id`, it pins one actor on one boot. Without, the path resolves per message. */
  readonly boot?: string;
  readonly id?: number;
}

/** The `node` of an address that any node resolves for itself, such as that of a cluster-wide name. */
export const ANYWHERE = "*";

/** Whatever stands behind a `Ref`: an actor, a path to look up, an actor elsewhere. */
export abstract class Target {
  #ref: Ref | null = null;

  /** The node that holds this object, not always the one that it names. */
  abstract readonly system: System;
  abstract readonly address: Address;

  /** Takes the envelope, or bounces it. It never throws and never runs a turn. */
  abstract deliver(envelope: Envelope): void;

  /** Calls `notify` exactly once when it ends, at once if it has, unless cancelled. */
  abstract watch(notify: (exit: Exit) => void): Cancel;

  get ref(): Ref {
    return this.#ref ??= this.makeRef();
  }

  /** For an entity that is awake on this node, its cell. */
  get resident(): Cell | undefined {
    return undefined;
  }

  protected makeRef(): Ref {
    return new ActorRef(this);
  }

  /** How errors and logs name it. */
  get label(): string {
    const { node, path } = this.address;
    return node === this.system.name || node === ANYWHERE
      ? path
      : `${path} on ${node}`;
  }
}

/** The node that `node` is, or is an isolate of: `a` for `a/1`. */
export function homeOf(node: string): string {
  const slash = node.indexOf("/");
  return slash < 0 ? node : node.slice(0, slash);
}

/** Equal for two addresses only if they name the same thing in the same way. */
export function addressKey({ node, path, boot, id }: Address): string {
  return `${node} ${boot ?? ""} ${id ?? ""} ${path}`;
}

/** A `Cancel` with nothing to call off. */
export const nothingToCancel: Cancel = () => {};
