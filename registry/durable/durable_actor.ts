import { Actor } from "../../actor/mod.ts";

/**
 * An entity or a singleton whose `state` outlives its node. Each turn is a
 * transaction: what it changes is saved before its reply or its tells leave,
 * and a throw undoes it.
 *
 * @example
 * ```ts
 * import { DurableActor, memoryStorage, startNode } from "@troupe/actors";
 *
 * class Cart extends DurableActor<{ items: string[] }> {
 *   state = { items: [] as string[] };
 *   add(item: string): number {
 *     return this.state.items.push(item);
 *   }
 * }
 *
 * await using node = await startNode({ storage: memoryStorage() });
 * console.log(await node.entities("cart", Cart).get("alice").ask.add("book"));
 * ```
 */
export abstract class DurableActor<State> extends Actor {
  /** Give it its default in the subclass. What is stored replaces that before `onStart`. */
  abstract state: State;

  /** Throws if nothing would save the state. */
  constructor() {
    super();
    if (this.ctx.key !== undefined) return;
    const { name } = this.constructor;
    throw new TypeError(
      `Cannot spawn ${name}: a DurableActor needs a key to be stored under. Use node.entities(type, ${name}), or node.singleton. It cannot be isolated`,
    );
  }
}
