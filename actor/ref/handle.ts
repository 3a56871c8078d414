import type { Target } from "./target.ts";

const kinds = new Map<string, (target: Target) => Handle>();

/**
 * A typed face on a target, other than a `Ref`, that can travel in a message
 * as a ref does: a deferred reply, a topic. Its `kind` is part of the protocol.
 */
export abstract class Handle {
  abstract readonly kind: string;
  readonly #target: Target;

  constructor(target: Target) {
    this.#target = target;
  }

  /** Says how to rebuild handles of `kind` when they arrive. */
  static define(kind: string, revive: (target: Target) => Handle): void {
    kinds.set(kind, revive);
  }

  /** Undefined for a kind that this release does not know. */
  static revive(kind: string, target: Target): Handle | undefined {
    return kinds.get(kind)?.(target);
  }

  static targetOf(handle: Handle): Target {
    return handle.#target;
  }
}
