import type { Cell } from "./cell.ts";
import { invalid } from "./check.ts";

/**
 * Settings by case-insensitive name. An actor's own hide its parents', which
 * hide its application's, which hide its node's. It is not the process's environment.
 */
export interface Env {
  /** The nearest value of that name. */
  get<T = unknown>(name: string): T | undefined;
  /** Whether any layer has that name. */
  has(name: string): boolean;
  /** All that `get` can see, by upper-case name. */
  toObject(): Record<string, unknown>;
}

/** Checks an `env` option, and makes a layer of it. */
export function envLayer(action: string, env: object): Map<string, unknown> {
  if (typeof env !== "object" || env === null || Symbol.iterator in env) {
    invalid(action, "env", "a plain object", env);
  }
  const layer = new Map<string, unknown>();
  for (const [name, value] of Object.entries(env)) {
    if (layer.has(name.toUpperCase())) {
      throw new TypeError(
        `Cannot ${action}: "env" has "${name}" twice, since case does not count. Keep one`,
      );
    }
    layer.set(name.toUpperCase(), value);
  }
  return layer;
}

export function envOf(cell: Cell): Env {
  const layers: Map<string, unknown>[] = [];
  for (let at: Cell | null = cell; at !== null; at = at.parent) {
    if (at.extras?.env) layers.push(at.extras.env);
  }
  const layerWith = (name: string) =>
    layers.find((layer) => layer.has(name.toUpperCase()));
  return {
    get: <T>(name: string) => layerWith(name)?.get(name.toUpperCase()) as T,
    has: (name) => layerWith(name) !== undefined,
    toObject: () =>
      Object.fromEntries(layers.toReversed().flatMap((layer) => [...layer])),
  };
}
