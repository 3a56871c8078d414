import type { Partition } from "../../actor/mod.ts";
import type { LinkTraffic } from "../../transport/mod.ts";
import { askInside } from "./inside.ts";
import { MAX_LINKS } from "./node_vigil.ts";
import type { Subject } from "./subject.ts";
import { bounded, type Tally, tally } from "./tally.ts";

/** What a node's metrics are made from. Reading them starts no metering. */
export interface Counters extends Tally {
  readonly turns: number;
  readonly spawned: number;
  readonly restarts: number;
  readonly crashes: number;
  readonly lagMs: number;
  readonly heapBytes: number;
  readonly rssBytes: number;
  readonly deadLetters: [string, number][];
  readonly entities: [string, number][];
  readonly alive: number;
  readonly suspect: number;
  readonly partition: Partition;
  /** Only those to members: clients come and go, under names of their own. */
  readonly links: LinkTraffic[];
}

export async function readCounters(subject: Subject): Promise<Counters> {
  const { system, membership, remoting, placement, isolates } = subject;
  const { clock, vitals } = system;
  const began = clock.now();
  await new Promise<void>((resolve) => clock.later(resolve));
  const lagMs = clock.now() - began;
  const tallies = (await Promise.all([
    tally(system, [system.root]),
    ...(isolates?.fertile() ?? [])
      .map((isolate) => askInside(isolate, "tally").catch(() => undefined)),
  ])).filter((each) => each !== undefined);
  const members = membership.members();
  const alive = members.filter(({ status }) => status === "alive").length;
  const { heapUsed, rss } = Deno.memoryUsage();
  return {
    turns: system.scheduler.turns,
    spawned: vitals.spawned,
    restarts: vitals.restarts,
    crashes: vitals.crashes,
    longestTurnMs: Math.max(...tallies.map((each) => each.longestTurnMs)),
    lagMs,
    heapBytes: heapUsed,
    rssBytes: rss,
    actors: bounded(tallies.flatMap((each) => each.actors)),
    backlogs: bounded(tallies.flatMap((each) => each.backlogs)),
    deadLetters: bounded(vitals.deadLetters),
    entities: bounded(
      placement.hosted().map(({ space, active }) => [space, active]),
    ),
    alive,
    suspect: members.length - alive,
    partition: membership.partition,
    links: (remoting?.traffic() ?? [])
      .filter(({ peer }) => membership.locate(peer)).slice(0, MAX_LINKS),
  };
}
