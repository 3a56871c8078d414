// The project's fault scenarios. `deno task test` runs a few seeds, and `deno task soak` many.

import type { Scenario } from "@troupe/actors/testing";
import {
  countersConverge,
  membersConverge,
  setsAndMapsConverge,
} from "./convergence.ts";
import { deliveryKeepsItsWord } from "./delivery.ts";
import { leadersNeverOverlap } from "./elections.ts";
import { entitiesAreLinearizable, moneyAddsUp } from "./entities.ts";
import { messagesKeepOrder, watchersHearOnce } from "./messaging.ts";

export const SCENARIOS: Record<string, Scenario> = {
  "members agree on who is alive, their metadata and the ring": membersConverge,
  "counters converge": countersConverge,
  "sets, maps and registers converge through many restarts":
    setsAndMapsConverge,
  "messages keep their order and never repeat, and asks settle truthfully":
    messagesKeepOrder,
  "each kind of delivery keeps its word, with large messages and small queues":
    deliveryKeepsItsWord,
  "a watcher gets one notice, after the last message": watchersHearOnce,
  "leases never overlap, terms rise, and an election settles":
    leadersNeverOverlap,
  "durable entities are linearizable, and lose no acknowledged write":
    entitiesAreLinearizable,
  "transfers between durable accounts add up": moneyAddsUp,
};

/** The same scenario among `insecure` nodes. Encryption takes over half of a run's time. */
export function unencrypted(scenario: Scenario): Scenario {
  return (sim) => {
    const [cluster, start] = [sim.cluster.bind(sim), sim.start.bind(sim)];
    sim.start = (options, onBoot) =>
      start({ ...options, insecure: true }, onBoot);
    sim.cluster = (size, { options, onBoot } = {}) =>
      cluster(size, {
        onBoot,
        options: (name) => ({
          ...typeof options === "function" ? options(name) : options,
          insecure: true,
        }),
      });
    return scenario(sim);
  };
}
