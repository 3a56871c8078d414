import { describe } from "../../actor/mod.ts";
import { MAX_LINKS, type NodeVigil } from "./node_vigil.ts";
import { Query } from "./query.ts";
import type { Subject } from "./subject.ts";
import type { Veil } from "./veil.ts";

/** The most elections, entity types, applications, jobs and replicated values that are named. */
const MAX_LISTED = 100;

/** A node's part in the picture of its cluster. */
export function summarise(
  subject: Subject,
  vigil: NodeVigil,
  veil: Veil,
): object {
  const { system, membership, remoting } = subject;
  const { crashes, deadLetters } = system.vitals;
  const some = <T>(all: T[]) => all.slice(0, MAX_LISTED);
  return {
    partition: membership.partition,
    actors: vigil.actors,
    crashCount: crashes,
    deadLetterCount: deadLetters.values().reduce((a, b) => a + b, 0),
    latest: vigil.samples.newest().next().value?.[1],
    links: remoting?.traffic().slice(0, MAX_LINKS) ?? [],
    elections: some(subject.elections.list())
      .map(({ name, leader }) => ({ name, leader })),
    entities: some(subject.placement.hosted()),
    applications: some(subject.applications.list())
      .map(({ name, status, mode }) => ({ name, status, mode })),
    cron: some(system.cron.list()).map((
      { lastFailure, nextAt, lastAt, ...job },
    ) => ({
      ...job,
      nextAt: nextAt?.getTime(),
      lastAt: lastAt?.getTime(),
      lastFailure: lastFailure && veil.text(describe(lastFailure.error)),
    })),
  };
}

/** Its replicas of users' values. */
export function readReplicas(
  { replicator }: Subject,
  veil: Veil,
  given: unknown,
): object {
  const query = new Query("read replicated values", given, ["q"]);
  const q = query.text("q", "").toLowerCase();
  const values: object[] = [];
  let matches = 0;
  for (const { key, type, replica } of replicator.replicas()) {
    if (!key.toLowerCase().includes(q) || ++matches > MAX_LISTED) continue;
    values.push({ key, type, value: veil.field(key, replica.value) });
  }
  return { matches, values };
}
