import { checkKeys, checkNodeNames, invalid } from "../../actor/mod.ts";

/** The node option `observe`. An observer that is served by the node itself needs no leave. */
export interface ObserveOptions {
  /** Whether other nodes' observers may look at this one, or the names of those that may. True by default. */
  inspect?: boolean | readonly string[];
  /** Whether they may send messages, stop and kill actors and set log levels, or the names of those that may. False by default. */
  control?: boolean | readonly string[];
  /** Names of `env` settings, and of fields that look secret, whose values are shown. Case does not count. */
  expose?: readonly string[];
}

const isNames = (value: unknown) =>
  Array.isArray(value) && value.every((name) => typeof name === "string");

export function checkObserveOptions(
  action: string,
  options: ObserveOptions = {},
): void {
  checkKeys(action, options, ["inspect", "control", "expose"], "observe");
  for (const key of ["inspect", "control"] as const) {
    const { [key]: value = false } = options;
    if (typeof value === "boolean") continue;
    const name = `observe.${key}`;
    if (!isNames(value)) {
      invalid(action, name, "true, false or an array of node names", value);
    }
    checkNodeNames(action, name, value);
  }
  const { expose = [] } = options;
  if (isNames(expose)) return;
  invalid(action, "observe.expose", "an array of names", expose);
}
