import type { Actor, ActorClass } from "../actor.ts";
import { Behaviour } from "../behaviour.ts";
import { checkChoice, checkKeys } from "../check.ts";
import {
  checkSpawn,
  SPAWN_KEYS,
  type Spawning,
  type SpawnOptions,
} from "../spawn.ts";

/**
 * When a child comes back: a `permanent` one after any exit, a `transient` one
 * after a failure, and a `temporary` one never.
 */
export type Restart = "permanent" | "transient" | "temporary";

/** Options for {@linkcode child}: those of `spawn`, but the supervisor does the supervision. */
export interface ChildOptions extends Omit<SpawnOptions, "supervision"> {
  /** When it comes back. `"permanent"` by default. */
  restart?: Restart;
  /** Whether its end, once it is not restarted, can shut the supervisor down. */
  significant?: boolean;
}

/** How to start a child. Make one with {@linkcode child} or {@linkcode childTemplate}. */
export interface ChildSpec<
  A = unknown,
  // deno-lint-ignore no-explicit-any
  Args extends unknown[] = any[],
> {
  /** The child's class. */
  readonly Class: new (...args: Args) => A;
  /** Its options. */
  readonly options: Readonly<ChildOptions & { args?: readonly unknown[] }>;
}

const KEYS = [
  ...SPAWN_KEYS.filter((key) => key !== "supervision"),
  "restart",
  "significant",
];
const RESTARTS: readonly Restart[] = ["permanent", "transient", "temporary"];

const checked = new WeakSet<object>();

/** Describes a child of a supervisor. It is typed like `spawn`, and starts nothing. */
export function child<A extends Actor, Args extends unknown[]>(
  Class: ActorClass<A, Args>,
  ...options: Spawning<ChildOptions, Args>
): ChildSpec<A, Args> {
  return makeSpec(Class, options[0] ?? {}, KEYS);
}

/** Describes the children of a dynamic supervisor, which get their arguments from `startChild`. */
export function childTemplate<A extends Actor, Args extends unknown[]>(
  Class: ActorClass<A, Args>,
  options: Omit<ChildOptions, "name"> = {},
): ChildSpec<A, Args> {
  const keys = KEYS.filter((key) => key !== "name" && key !== "args");
  return makeSpec(Class, options, keys);
}

function makeSpec<A, Args extends unknown[]>(
  Class: new (...args: Args) => A,
  options: ChildSpec["options"],
  keys: readonly string[],
): ChildSpec<A, Args> {
  const action = `supervise ${Behaviour.of(Class).name}`;
  checkKeys(action, options, keys);
  const { restart = "permanent", significant, ...spawning } = options;
  checkSpawn(action, spawning);
  checkChoice(action, "restart", restart, RESTARTS);
  checkChoice(action, "significant", significant, [true, false]);
  if (significant && restart === "permanent") {
    throw new TypeError(
      `Cannot ${action}: a permanent child never ends, so it cannot be significant. Set "restart" to "transient" or "temporary"`,
    );
  }
  const spec = Object.freeze({ Class, options: Object.freeze({ ...options }) });
  checked.add(spec);
  return spec;
}

/** Whether `child` or `childTemplate` made it, so that it needs no further check. */
export function isChildSpec(value: unknown): value is ChildSpec {
  return checked.has(value as object);
}
