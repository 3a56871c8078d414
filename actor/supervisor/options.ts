import {
  checkChoice,
  checkCount,
  checkKeys,
  checkMs,
  invalid,
} from "../check.ts";
import { type BackoffOptions, checkBackoff } from "../supervision.ts";
import { type ChildSpec, isChildSpec } from "./child_spec.ts";

/**
 * Who restarts with a child: nobody (`one-for-one`), all the others
 * (`one-for-all`), or those after it (`rest-for-one`). `dynamic` is
 * one-for-one with a template, from which `startChild` makes children.
 */
export type Strategy =
  | "one-for-one"
  | "one-for-all"
  | "rest-for-one"
  | "dynamic";

/** The argument of a supervisor's constructor. */
export interface SupervisorOptions<
  A = unknown,
  Args extends unknown[] = unknown[],
> {
  /** Who restarts with a child. `"one-for-one"` by default. */
  strategy?: Strategy;
  /** Started in this order, each once the one before it is ready. */
  children?: readonly ChildSpec[];
  /** What `startChild` starts. The `"dynamic"` strategy needs it, and no other takes it. */
  // deno-lint-ignore no-explicit-any
  template?: ChildSpec<A, unknown[] extends Args ? any : Args>;
  /** The most restarts in any `withinMs`, over all children, after which the supervisor fails. 5 by default. */
  maxRestarts?: number;
  /** The sliding window of `maxRestarts`. 5,000 by default. */
  withinMs?: number;
  /** A pause before each restart. There is none by default. */
  backoff?: BackoffOptions;
  /** How children stop. `"reverse"` by default, but `"parallel"` under `"dynamic"`. */
  stopOrder?: "reverse" | "parallel";
  /** Whether it shuts down once any significant child has ended, the default, or once all have. */
  autoShutdown?: "any-significant" | "all-significant";
}

/** The options that decisions depend on, with their defaults. */
export type Rules =
  & Required<Omit<SupervisorOptions, "children" | "template" | "backoff">>
  & Pick<SupervisorOptions, "backoff">;

const ACTION = "start a supervisor";

export function checkSupervisor(options: SupervisorOptions): void {
  checkKeys(ACTION, options, [
    "strategy",
    "children",
    "template",
    "maxRestarts",
    "withinMs",
    "backoff",
    "stopOrder",
    "autoShutdown",
  ]);
  checkChoice(ACTION, "strategy", options.strategy, [
    "one-for-one",
    "one-for-all",
    "rest-for-one",
    "dynamic",
  ]);
  checkCount(ACTION, "maxRestarts", options.maxRestarts, 0);
  checkMs(ACTION, "withinMs", options.withinMs);
  if (options.backoff !== undefined) checkBackoff(ACTION, options.backoff);
  checkChoice(ACTION, "stopOrder", options.stopOrder, ["reverse", "parallel"]);
  checkChoice(ACTION, "autoShutdown", options.autoShutdown, [
    "any-significant",
    "all-significant",
  ]);
  if (options.children !== undefined) checkChildren(options.children);
  checkTemplate(options);
}

function checkChildren(children: readonly ChildSpec[]): void {
  if (!Array.isArray(children)) {
    invalid(ACTION, "children", "an array", children);
  }
  const names = new Set<string>();
  for (const [index, spec] of children.entries()) {
    if (!isChildSpec(spec)) {
      invalid(ACTION, `children[${index}]`, "made by child(Class)", spec);
    }
    const { name } = spec.options;
    if (name === undefined) continue;
    if (names.has(name)) {
      throw new TypeError(
        `Cannot ${ACTION}: two children are named "${name}". Rename one`,
      );
    }
    names.add(name);
  }
}

function checkTemplate({ strategy, template }: SupervisorOptions): void {
  if (strategy !== "dynamic") {
    if (template === undefined) return;
    throw new TypeError(
      `Cannot ${ACTION}: only a dynamic one takes a "template". Set "strategy" to "dynamic"`,
    );
  }
  if (isChildSpec(template)) {
    const { name, args } = template.options;
    if (name === undefined && args === undefined) return;
  }
  invalid(ACTION, "template", "made by childTemplate(Class)", template);
}

export function rulesOf(options: SupervisorOptions): Rules {
  const {
    strategy = "one-for-one",
    maxRestarts = 5,
    withinMs = 5_000,
    stopOrder = strategy === "dynamic" ? "parallel" : "reverse",
    autoShutdown = "any-significant",
  } = options;
  const backoff = options.backoff && { ...options.backoff };
  return { strategy, maxRestarts, withinMs, stopOrder, autoShutdown, backoff };
}
