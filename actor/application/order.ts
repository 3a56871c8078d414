import { ActorError } from "../errors.ts";

/** An application's dependencies, or undefined if it is not defined. */
export type DependenciesOf = (name: string) => readonly string[] | undefined;

/** `names` and all that they need, each once and after its dependencies. */
export function dependenciesFirst(
  action: string,
  names: Iterable<string>,
  dependenciesOf: DependenciesOf,
): string[] {
  const order = new Set<string>();
  const path: string[] = [];
  const fail = (code: string, name: string, why: string): never => {
    const shown = [...path, name].join(" → ");
    throw new ActorError(`Cannot ${action}: ${shown} ${why}`, {
      code,
      safeToRetry: true,
    });
  };
  const visit = (name: string): void => {
    if (order.has(name)) return;
    if (path.includes(name)) {
      fail("dependency-cycle", name, 'is a cycle. Break it in "dependsOn"');
    }
    const needs = dependenciesOf(name) ?? fail(
      "no-application",
      name,
      `ends in one that is not defined. Define "${name}" first`,
    );
    path.push(name);
    for (const need of needs) visit(need);
    path.pop();
    order.add(name);
  };
  for (const name of names) visit(name);
  return [...order];
}
