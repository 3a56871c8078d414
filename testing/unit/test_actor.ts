import {
  type Actor,
  type ActorClass,
  type Cancel,
  type DeadLetter,
  type Envelope,
  type Exit,
  invalid,
  type Ref,
  type SpawnOptions,
  Target,
  targetOf,
} from "../../actor/mod.ts";
import { RunningNode } from "../../node/mod.ts";
import { createWorld } from "../simulate.ts";
import { everythingWaits } from "../world.ts";
import { type Expectations, expectationsOf } from "./expectations.ts";
import type { FailOptions, Operation } from "./journal.ts";
import type { Probe } from "./probe.ts";
import { Stage } from "./stage.ts";

/** What a test can set up, before the actor starts too. */
export interface TestSetup {
  /**
   * The probe at `path`, or at `/user/NAME` for a bare name, on `node` or else
   * the actor's own. It is what the actor's lookup or spawn of that path gets.
   */
  probe<B>(path: string, node?: string): Probe<B>;
  /** Makes the actor's calls of `operation` fail: always, a number of `times`, or `after` some. */
  fail(operation: Operation, options?: FailOptions): void;
}

/** One actor on the real runtime, among probes, on a clock that stands still. */
export interface ActorTest<A> extends TestSetup, AsyncDisposable {
  /** The actor. */
  readonly ref: Ref<A>;
  /** What it has done so far. */
  readonly expect: Expectations<A>;
  /** The tells that were lost. */
  readonly deadLetters: readonly DeadLetter[];
  /** A ref to the actor whose messages have `sender` as `ctx.sender`. */
  from(sender: Ref): Ref<A>;
  /** Resolves when all that can run without time passing has run. */
  settle(): Promise<void>;
  /** Moves the clock, running all that comes due. */
  advance(ms: number): Promise<void>;
}

/** Options for {@linkcode testActor}, beside those of `spawn`. */
export interface TestActorOptions<Args extends unknown[]> extends SpawnOptions {
  /** The constructor's arguments, or a function that sets up probes and returns them. */
  args?: Args | ((setup: TestSetup) => Args);
  /** The classes whose children are spawned for real. Other children are probes. */
  real?: readonly (new (...args: never[]) => Actor)[];
  /** Passes every message and reply through the codec, as if it crossed between nodes. */
  strict?: boolean;
}

/** Delivers to another target, in another's name. */
class Proxying extends Target {
  readonly system: Target["system"];
  readonly address: Target["address"];

  constructor(readonly to: Target, readonly sender: Target) {
    super();
    this.system = to.system;
    this.address = to.address;
  }

  deliver(envelope: Envelope): void {
    envelope.sender = this.sender;
    this.to.deliver(envelope);
  }

  watch(notify: (exit: Exit) => void): Cancel {
    return this.to.watch(notify);
  }
}

/**
 * Spawns one actor, at `/user/actor` unless it is named, and resolves once it
 * has started or is waiting to. It needs no permission.
 */
export async function testActor<A extends Actor, Args extends unknown[]>(
  Class: ActorClass<A, Args>,
  options: NoInfer<TestActorOptions<Args>> = {},
): Promise<ActorTest<A>> {
  const { args, real = [], strict = false, ...spawnOptions } = options;
  const world = createWorld({});
  const { timeline } = world;
  const stage = new Stage(real, strict);
  const machine = world.add({
    options: { name: "test", logLevel: "debug" },
    tap: stage,
  });
  machine.clock.chargesForWork = false;

  // Events run by themselves, up to the time that the test has allowed.
  let horizon = 0;
  let pumping = false;
  timeline.onAdd = async () => {
    if (pumping) return;
    pumping = true;
    for (;;) {
      await everythingWaits();
      if (world.closing || timeline.nextAt > horizon) break;
      timeline.step();
    }
    pumping = false;
  };
  const advance = (ms: number): Promise<void> => {
    if (!Number.isFinite(ms) || ms < 0) {
      invalid("advance time", "ms", "a finite number, 0 or more", ms);
    }
    return new Promise((resolve) => {
      horizon = Math.max(horizon, timeline.after(ms, resolve, "last").at);
    });
  };

  const { system } = RunningNode.internalsOf(await machine.boot());
  stage.enter(system);
  const setup: TestSetup = {
    probe: <B>(name: string, node = system.name) => {
      const path = name.startsWith("/") ? name : `/user/${name}`;
      return stage.probeAt({ node, path }).probe as Probe<B>;
    },
    fail: (operation, options = {}) => stage.journal.plan(operation, options),
  };
  const cell = stage.star = system.spawn(Class, {
    name: "actor",
    ...spawnOptions,
    args: typeof args === "function" ? args(setup) : args,
  });
  await advance(0);
  return {
    ...setup,
    ref: cell.ref as Ref<A>,
    expect: expectationsOf(stage.journal.entries),
    deadLetters: world.deadLetters,
    from: (sender) =>
      new Proxying(cell, targetOf(sender, "send", "sender")).ref as Ref<A>,
    settle: () => advance(0),
    advance,
    [Symbol.asyncDispose]: () => world.close(true),
  };
}
