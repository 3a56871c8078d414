import {
  type Inspection,
  MAX_TIES,
  type Place,
  type Ties,
} from "../../actor/mod.ts";
import type { Subject } from "./subject.ts";

const MAX_TEXT_LENGTH = 1_024;

/** What an isolate says of one of its actors. */
export interface Inside extends Omit<Inspection, "children">, Ties {
  readonly children: Place[];
}

/**
 * Undefined if the isolate has no such actor, or does not answer. Its code is
 * not trusted, so only known fields are taken, each as its type.
 */
export async function lookInside(
  { system, isolates }: Subject,
  at: Place,
  settle: (place: Place) => Place,
): Promise<Inside | undefined> {
  const seen = await isolates?.inspect(system.locate(at).ref, true);
  if (seen === undefined) return undefined;
  const { ties } = seen as { ties?: Partial<Ties> };
  const place = (given?: Place) =>
    settle({ node: text(given?.node), path: text(given?.path) });
  return {
    class: text(seen.class),
    status: text(seen.status) as Inspection["status"],
    method: seen.method && text(seen.method),
    backlog: seen.backlog,
    restarts: seen.restarts,
    details: seen.details,
    trouble: seen.trouble,
    turnMs: count(ties?.turnMs),
    stashed: count(ties?.stashed) ?? 0,
    children: some(seen.children).map(place),
    links: some(ties?.links).map(place),
    watches: some(ties?.watches).map(place),
    waitsFor: some(ties?.waitsFor)
      .map((wait) => ({ ...place(wait), method: text(wait?.method) })),
  };
}

function text(value: unknown): string {
  return typeof value === "string" ? value.slice(0, MAX_TEXT_LENGTH) : "";
}

function count(value: unknown): number | undefined {
  return Number.isSafeInteger(value) ? value as number : undefined;
}

function some<T>(items: readonly T[] | undefined): T[] {
  return Array.isArray(items) ? items.slice(0, MAX_TIES) : [];
}
