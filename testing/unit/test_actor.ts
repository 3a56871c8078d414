import {
  type Actor,
  type ActorClass,
  type Cancel,
  checkChoice,
  checkKeys,
  checkMs,
  checkSpawn,
  type DeadLetter,
  type Envelope,
  type Exit,
  invalid,
  type Publisher,
  type Ref,
  type Reminder,
  SPAWN_KEYS,
  type SpawnOptions,
  type System,
  Target,
  targetOf,
} from "../../actor/mod.ts";
import { RunningNode } from "../../node/mod.ts";
import { DurableActor } from "../../registry/mod.ts";
import { createWorld } from "../simulate.ts";
import { whoWaits } from "../who_waits.ts";
import { fakeEntities, quietStorage } from "./entity_stage.ts";
import { type Expectations, expectationsOf } from "./expectations.ts";
import type { FailOptions, Operation } from "./journal.ts";
import { ManualTime } from "./manual_time.ts";
import type { Probe } from "./probe.ts";
import type { Scriptable } from "./script.ts";
import { Stage } from "./stage.ts";

/** What a test can set up, before the actor starts too. */
export interface TestSetup {
  /**
   * The probe at `path`, or at `/user/NAME` for a bare name, on `node` or else
   * the actor's own. It is what the actor's lookup or spawn of that path gets.
   */
  probe<B>(path: string, node?: string): Probe<B>;
  /** The probe that the actor gets from `ctx.node.entities(type).get(key)`. */
  entity<B>(type: string, key: string): Probe<B>;
  /** The probe that the actor gets from `ctx.node.singleton(name)`. */
  singleton<B>(name: string): Probe<B>;
  /**
   * Scripts all the probes that stand for children or pools of a class, or for
   * remote spawns of a type, ahead of their spawn. A probe's own script wins.
   */
  children<B>(type: (new (...args: never[]) => B) | string): Scriptable<B>;
  /** Opens a topic on the actor's node, for it to subscribe to or be handed. */
  topic<T>(name: string): Publisher<T>;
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
  /** The reminders of a durable actor, awake or asleep, the earliest first. */
  reminders(): Reminder[];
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
  /** Runs it as the entity of this key, as a `DurableActor` needs. `name` is then its type. */
  key?: string;
  /** The classes whose children are spawned for real. Other children are probes. */
  real?: readonly (new (...args: never[]) => Actor)[];
  /** Passes every message and reply through the codec, as if it crossed between nodes. */
  strict?: boolean;
  /** How much real time a call to the actor may spend stuck before it fails and says why. 5,000 by default. */
  patienceMs?: number;
}

const OPTIONS: readonly string[] = [
  "key",
  "real",
  "strict",
  "patienceMs",
  ...SPAWN_KEYS,
];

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
 * Spawns one actor, at `/user/actor` unless it has a `name` or a `key`, and resolves once it
 * has started or is waiting to. It needs no permission.
 *
 * @example
 * ```ts
 * import { Actor } from "@troupe/actors";
 * import { testActor } from "@troupe/actors/testing";
 *
 * class Egg extends Actor {
 *   boil(): void {
 *     this.ctx.after(180_000, () => this.ctx.log.info("Done"));
 *   }
 * }
 *
 * await using t = await testActor(Egg);
 * await t.ref.ask.boil();
 * await t.advance(180_000);
 * t.expect.logged("info").with("Done").once();
 * ```
 */
export async function testActor<A extends Actor, Args extends unknown[]>(
  Class: ActorClass<A, Args>,
  ...[options = {}]: [] extends Args
    ? [options?: NoInfer<TestActorOptions<Args>>]
    : [options: NoInfer<TestActorOptions<Args> & { args: unknown }>]
): Promise<ActorTest<A>> {
  checkOptions(Class, options);
  const {
    args,
    key,
    real = [],
    strict = false,
    patienceMs = 5_000,
    ...spawning
  } = options as TestActorOptions<Args>;
  const world = createWorld({});
  const time = new ManualTime(world, patienceMs);
  const stage = new Stage(real, strict, () => time.wake());
  const { journal } = stage;
  const machine = world.add({
    options: {
      name: "test",
      logLevel: "debug",
      storage: key === undefined
        ? undefined
        : quietStorage((): System => system),
    },
    tap: stage,
  });
  machine.clock.chargesForWork = false;
  const node = await machine.boot();
  const { system } = RunningNode.internalsOf(node);
  const cast = stage.enter(system);
  const advance = async (ms: number): Promise<void> => {
    await time.advance(ms);
    journal.raise();
  };
  await advance(0);

  const setup: TestSetup = {
    probe<B>(name: string, node = system.name) {
      if (typeof name !== "string" || name === "") {
        invalid("make a probe", "path", "a name or a path", name);
      }
      const path = name.startsWith("/") ? name : `/user/${name}`;
      // A lookup refuses what is no path, or no node's name.
      system.handle.remote(node).lookup(path);
      return cast.at({ node, path }).probe as Probe<B>;
    },
    entity: <B>(type: string, key: string) =>
      asProbe<B>(system.handle.entities(type).get(key)),
    singleton: <B>(name: string) => asProbe<B>(system.handle.singleton(name)),
    children: (type) => cast.scriptsOf(type),
    topic: (name) => stage.openTopic(system.user.life!, name),
    fail: (operation, options = {}) => journal.plan(operation, options),
  };
  const { name = "actor", ...rest } = spawning;
  let actor: Target;
  try {
    const entity = key === undefined ? undefined : node.entities(name).get(key);
    fakeEntities(system, cast, entity?.path);
    const request = {
      ...rest,
      // On a clock that stands still, a back-off would hold up the next ask for ever.
      supervision: { backoff: { initialMs: 0 }, ...spawning.supervision },
      args: typeof args === "function" ? args(setup) : args,
    };
    if (entity === undefined) {
      actor = stage.star = system.spawn(Class, { ...request, name });
    } else {
      (node as RunningNode).entities(name, Class, {
        ...request,
        idleTimeoutMs: Infinity,
      });
      actor = targetOf(entity);
      // A start that fails shows in the log, and to the first message.
      entity.with({ timeoutMs: Infinity }).ready().catch(() => {});
    }
    await advance(0);
  } catch (error) {
    await time.close(false);
    throw error;
  }

  const { address } = actor;
  time.onIdle = () => {
    const stuck = system.calls().filter(({ caller, target }) =>
      caller === null && target.address === address
    );
    if (stuck.length === 0) return undefined;
    return () => {
      const why = [
        `nothing has happened for ${patienceMs} ms of real time, and the clock stands still. If the answer needs a timer or a timeout, await t.advance(ms) first. If it needs real I/O, raise "patienceMs"`,
        ...whoWaits([machine]),
      ].join("\n  ");
      for (const call of stuck) call.abandon("timeout", why);
    };
  };
  return {
    ...setup,
    ref: actor.ref as Ref<A>,
    expect: expectationsOf(journal),
    deadLetters: world.deadLetters,
    reminders: () =>
      stage.star?.extras?.tenure?.journal?.reminders.list() ?? [],
    from: (sender) =>
      new Proxying(actor, targetOf(sender, "send", "sender")).ref as Ref<A>,
    settle: () => advance(0),
    advance,
    async [Symbol.asyncDispose]() {
      await time.close(true);
      journal.raise();
    },
  };
}

function asProbe<B>(ref: Ref): Probe<B> {
  if ("on" in ref) return ref as Probe<B>;
  throw new TypeError(
    `Cannot make a probe: ${ref.path} is the actor under test. Use t.ref`,
  );
}

function checkOptions(
  Class: unknown,
  options: TestActorOptions<unknown[]>,
): void {
  const action = "test an actor";
  checkKeys(action, options, OPTIONS);
  const { real = [], strict, patienceMs, supervision } = options;
  if (!Array.isArray(real) || real.some((each) => typeof each !== "function")) {
    invalid(action, "real", "an array of classes", real);
  }
  const durable = typeof Class === "function" &&
    Class.prototype instanceof DurableActor;
  if (durable && options.key === undefined) {
    invalid(action, "key", "given for a DurableActor", undefined);
  }
  checkChoice(action, "strict", strict, [true, false]);
  checkMs(action, "patienceMs", patienceMs);
  checkSpawn(action, { supervision });
}
