// One run of XState's interpreter, with all that it would do by itself, later,
// taken over: delays become data, and events from invoked actors become turns.

import {
  type AnyActorRef,
  type AnyEventObject,
  type AnyStateMachine,
  createActor,
  type Snapshot,
} from "xstate";
import { realign } from "./realign.ts";

/** A delayed event. Actors are named by the ids that lead down to them from the machine. */
export interface Delay {
  readonly key: number;
  readonly id: string | undefined;
  readonly source: readonly string[];
  readonly target: readonly string[];
  readonly event: AnyEventObject;
  readonly delayMs: number;
}

/** XState's persisted snapshot of a machine. */
export type Persisted = Snapshot<unknown> & {
  value: unknown;
  context: object;
  /** Only a child that is a machine has children, a value and a context. */
  children: Record<string, { src: unknown; snapshot: Persisted }>;
};

/** The `state` of an actor that runs a machine. */
export interface MachineState {
  /** Null until it has started. */
  readonly snapshot: Persisted | null;
  readonly delays: readonly Delay[];
  readonly lastKey: number;
}

export interface RunHost {
  /** Has `step` run in a later turn. */
  later(step: () => void): void;
  log(...values: unknown[]): void;
  warn(message: string): void;
}

/** The members through which the actors of a system get their ids, and send each other events. */
interface Internals {
  _bookId(): string;
  _relay(source: unknown, target: AnyActorRef, event: AnyEventObject): void;
}

export class Run {
  readonly #root: ReturnType<typeof createActor<AnyStateMachine>>;
  #delays: Delay[];
  #lastKey: number;
  #stepping = false;

  constructor(
    machine: AnyStateMachine,
    input: unknown,
    stored: MachineState,
    host: RunHost,
  ) {
    const state = realign(machine, stored, host.warn);
    this.#delays = [...state.delays];
    this.#lastKey = state.lastKey;
    const snapshot = state.snapshot && withNewFields(machine, state.snapshot);
    const root = this.#root = createActor(machine, {
      input,
      snapshot: snapshot ?? undefined,
      logger: host.log,
    });
    // `step` throws it. Without a listener, XState would throw it from a timer too.
    root.subscribe({ error() {} });

    const system = root.system as typeof root.system & Internals;
    // XState counts from 0 in each process, and a spawn would replace the restored actor of that id.
    const { _bookId: bookId, _relay: relay } = system;
    const restored = new Set(snapshot && idsBelow(snapshot));
    system._bookId = () => {
      let id = bookId();
      while (restored.has(id)) id = bookId();
      return id;
    };
    system._relay = (...event) =>
      this.#stepping ? relay(...event) : host.later(() => relay(...event));
    system.scheduler.schedule = (source, target, event, delayMs, id) => {
      this.#delays.push({
        key: ++this.#lastKey,
        id,
        source: this.#pathOf(source),
        target: this.#pathOf(target),
        event,
        // A deadline that has passed.
        delayMs: Math.max(delayMs, 0),
      });
    };
    system.scheduler.cancel = (source, id) =>
      this.#cancel(source, (delay) => delay.id === id);
    system.scheduler.cancelAll = (source) => this.#cancel(source, () => true);
  }

  /** Runs `action`, and gives the state after it, or throws what the machine has failed with. */
  step(action: () => void): MachineState {
    this.#stepping = true;
    try {
      action();
    } finally {
      this.#stepping = false;
    }
    const { status, error } = this.#root.getSnapshot();
    if (status === "error") throw error;
    return {
      snapshot: this.#root.getPersistedSnapshot() as Persisted,
      delays: status === "done" ? [] : [...this.#delays],
      lastKey: this.#lastKey,
    };
  }

  /** From a snapshot, it runs no entry action. */
  start(): void {
    this.#root.start();
  }

  send(event: AnyEventObject): void {
    this.#root.send(event);
  }

  elapse(key: number): void {
    const delay = this.#delays.find((each) => each.key === key);
    if (delay === undefined) return;
    this.#delays = this.#delays.filter((each) => each !== delay);
    delay.target.reduce<AnyActorRef | undefined>(
      (parent, id) => parent?.getSnapshot().children?.[id],
      this.#root,
    )?.send(delay.event);
  }

  /** Stops the invoked actors too. It runs no exit action. */
  stop(): void {
    const { status, children = {} } = this.#root.getSnapshot();
    this.#root.stop();
    // XState leaves those of a machine that has failed running.
    if (status !== "error") return;
    this.#stepping = true;
    for (const child of Object.values<AnyActorRef | undefined>(children)) {
      child?.send({ type: "xstate.stop" });
    }
    this.#stepping = false;
  }

  #cancel(source: AnyActorRef, matches: (delay: Delay) => boolean): void {
    const path = JSON.stringify(this.#pathOf(source));
    this.#delays = this.#delays.filter((delay) =>
      !matches(delay) || JSON.stringify(delay.source) !== path
    );
  }

  #pathOf(actor: AnyActorRef): string[] {
    if (actor === this.#root) return [];
    if (actor._parent) return [...this.#pathOf(actor._parent), actor.id];
    throw new TypeError(
      `Cannot delay an event for ${actor.id}: it is no part of this machine. Delay a transition, and send from its action`,
    );
  }
}

function* idsBelow({ children = {} }: Persisted): Generator<string> {
  for (const [id, { snapshot }] of Object.entries(children)) {
    yield id;
    yield* idsBelow(snapshot);
  }
}

/** Fields that a fixed initial context has gained start as they do in a new machine. */
function withNewFields(machine: AnyStateMachine, old: Persisted): Persisted {
  const { context } = machine.config;
  return typeof context === "object"
    ? { ...old, context: { ...context, ...old.context } }
    : old;
}
