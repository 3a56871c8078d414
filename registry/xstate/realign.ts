// A snapshot names its delays and invoked actors by their states, numbers and
// sources. XState ignores those that a changed machine no longer knows, and the
// machine would wait for them for ever.

import { type AnyStateMachine, type AnyStateNode, StateMachine } from "xstate";
import type { Delay, MachineState, Persisted } from "./run.ts";

const INLINE = "xstate.invoke.";

type Warn = (message: string) => void;
type Children = Persisted["children"];

/** The state in the terms of `machine`. What has no successor there is dropped, and `warn` hears of it. */
export function realign(
  machine: AnyStateMachine,
  state: MachineState,
  warn: Warn,
): MachineState {
  let { delays } = state;

  function visit(logic: unknown, old: Persisted, path: string[]): Persisted {
    if (!(logic instanceof StateMachine) || old.status !== "active") return old;
    const { value, context } = old;
    const nodes: AnyStateNode[] =
      logic.resolveState({ value: value as string, context })._nodes;
    delays = realignDelays(nodes, delays, path, warn);
    const children: Children = {};
    for (const [oldId, child] of Object.entries(old.children)) {
      const heir = heirOf(logic, nodes, old.children, oldId);
      if (heir === undefined) {
        warn(`Drops the actor "${oldId}": the machine has no "${child.src}"`);
        continue;
      }
      const { id, src } = heir;
      delays = moved(delays, path, oldId, id);
      const snapshot = visit(heir.logic, child.snapshot, [...path, id]);
      children[id] = { ...child, src, snapshot };
    }
    return { ...old, children };
  }

  const snapshot = state.snapshot && visit(machine, state.snapshot, []);
  return { ...state, snapshot, delays };
}

/** What a child is now: the active `invoke` of its id, or the one that a renamed state has in its place, or as it was. */
function heirOf(
  machine: AnyStateMachine,
  nodes: AnyStateNode[],
  children: Children,
  oldId: string,
): { id: string; src: unknown; logic: unknown } | undefined {
  const { actors } = machine.implementations;
  const invokes = nodes.flatMap((node) =>
    node.invoke.map(({ id, src }, at) => ({
      id,
      src: src as string,
      logic: actors[src as string] ?? [node.config.invoke!].flat()[at].src,
      // XState makes up an id from the place and the state.
      renamed: id === `${at}.${node.id}` && oldId.startsWith(`${at}.`),
    }))
  );
  const { src } = children[oldId];
  if (typeof src !== "string") return { id: oldId, src, logic: src };
  const same = invokes.find(({ id }) => id === oldId);
  const alike = invokes.filter((invoke) =>
    invoke.renamed && !(invoke.id in children) &&
    (invoke.src === src ||
      invoke.src.startsWith(INLINE) && src.startsWith(INLINE))
  );
  const spawned = src in actors
    ? { id: oldId, src, logic: actors[src] }
    : undefined;
  // A spawned actor may have taken the id of an invoked one.
  if (same && (same.src === src || !spawned)) return same;
  return alike.length === 1 ? alike[0] : spawned;
}

/** Gives each `after` that the active states lack to the one that has its state or its length. It keeps its time. */
function realignDelays(
  nodes: AnyStateNode[],
  delays: readonly Delay[],
  path: string[],
  warn: Warn,
): Delay[] {
  const afters = nodes.flatMap((node) => node.after);
  const isOwn = ({ event, target }: Delay) =>
    event.type.startsWith("xstate.after.") && target.length === path.length &&
    isBelow(target, path);
  const taken = new Set(delays.filter(isOwn).map(({ event }) => event.type));
  return delays.flatMap((delay) => {
    const old = delay.event.type;
    const known = afters.some(({ eventType }) => eventType === old);
    if (known || !isOwn(delay)) return delay;
    const [type, rival] = new Set(
      afters.filter(({ eventType, target, source, delay: length }) =>
        // One that leads nowhere may have come and gone already.
        target !== undefined && !taken.has(eventType) &&
        (old.endsWith(`.${source.id}`) ||
          old.startsWith(`xstate.after.${length}.`))
      ).map(({ eventType }) => eventType),
    );
    if (type === undefined || rival !== undefined) {
      warn(`Drops the delay "${old}": its state no longer waits for it`);
      return [];
    }
    taken.add(type);
    return { ...delay, id: type, event: { type } };
  });
}

/** The delays, once the child `from` of the actor at `path` is called `to`. */
function moved(
  delays: readonly Delay[],
  path: string[],
  from: string,
  to: string,
): readonly Delay[] {
  if (from === to) return delays;
  const move = (ids: readonly string[]) =>
    isBelow(ids, [...path, from]) ? ids.with(path.length, to) : ids;
  return delays.map((delay) => (
    { ...delay, source: move(delay.source), target: move(delay.target) }
  ));
}

function isBelow(ids: readonly string[], path: readonly string[]): boolean {
  return path.every((id, at) => ids[at] === id);
}
