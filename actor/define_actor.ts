import { Actor, type ActorClass } from "./actor.ts";
import { checkFunction, checkKeys, invalid } from "./check.ts";

/**
 * Makes an actor class from a plain object of functions, for small cases.
 * `state` builds `this.state` from the spawn's `args`, anew at each restart.
 * The other functions are its messages and hooks.
 *
 * @example
 * ```ts
 * import { defineActor, startNode } from "@troupe/actors";
 *
 * const Counter = defineActor({
 *   state: (start: number) => ({ count: start }),
 *   add(n: number): number {
 *     return this.state.count += n;
 *   },
 * });
 *
 * await using node = await startNode();
 * console.log(await node.spawn(Counter, { args: [10] }).ask.add(2));
 * ```
 */
export function defineActor<
  Methods extends object,
  State = undefined,
  Args extends unknown[] = [],
>(
  definition:
    & { state?: (...args: Args) => State }
    & Methods
    & ThisType<Actor & Omit<Methods, "state"> & { state: State }>,
): ActorClass<Actor & Omit<Methods, "state">, Args> {
  const action = "define an actor";
  checkKeys(action, definition, Object.keys(definition ?? {}), "definition");
  const { state, ...methods } = definition;
  if (state !== undefined) checkFunction(action, "state", state);

  class PlainActor extends Actor {
    state: State | undefined;
    constructor(...args: Args) {
      super();
      this.state = state?.apply(this, args);
    }
  }
  for (const [name, value] of Object.entries(methods)) {
    if (typeof value !== "function") {
      invalid(action, name, "a function (data goes in state)", value);
    }
    if (name === "ctx" || name === "constructor") {
      throw new TypeError(`Cannot ${action}: "${name}" is reserved. Rename it`);
    }
    Object.defineProperty(PlainActor.prototype, name, { value });
  }
  return PlainActor as unknown as ActorClass<
    Actor & Omit<Methods, "state">,
    Args
  >;
}
