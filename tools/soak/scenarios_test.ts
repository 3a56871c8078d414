import { explore, simulate } from "@troupe/actors/testing";
import { setsAndMapsConverge } from "./convergence.ts";
import { moneyAddsUp } from "./entities.ts";
import { watchersHearOnce } from "./messaging.ts";
import { SCENARIOS, unencrypted } from "./scenarios.ts";

for (const [name, scenario] of Object.entries(SCENARIOS)) {
  Deno.test(`under random faults, ${name}`, () =>
    explore({ seeds: 10 }, scenario));
}

Deno.test("a node whose clock is set back past its last 8 boots loses no change", () =>
  simulate({
    seed: 2197,
    faults: [{
      kind: "skew",
      atMs: 13738,
      forMs: 25071,
      node: "n1",
      offsetMs: 49784,
      rate: 1.02,
    }, {
      kind: "network",
      atMs: 14600,
      forMs: 28573,
      latencyMs: [1, 117],
      loss: 0.13,
      duplication: 0,
      reordering: 0.04,
    }, { kind: "pause", atMs: 28287, forMs: 331, node: "n2" }],
  }, setsAndMapsConverge));

Deno.test("a watch that waits out a partition, while its actor's node restarts, gets one notice", () =>
  simulate({
    seed: 1541,
    faults: [{
      kind: "partition",
      atMs: 595,
      forMs: 4186,
      nodes: ["n1"],
      oneWay: true,
    }, { kind: "crash", atMs: 2245, forMs: 237, node: "n1" }],
  }, watchersHearOnce));

Deno.test("a watch that spans a one-way partition, a crash and a reset gets one notice", () =>
  simulate({
    seed: 612,
    faults: [
      { kind: "pause", atMs: 16651, forMs: 29511, node: "n3" },
      {
        kind: "partition",
        atMs: 20518,
        forMs: 29793,
        nodes: ["n1", "n2"],
        oneWay: true,
      },
      { kind: "crash", atMs: 21380, forMs: 10306, node: "n2" },
      { kind: "reset", atMs: 29019, node: "n2" },
    ],
  }, watchersHearOnce));

Deno.test("tells to an account that is fenced as it hands over keep their order", () =>
  simulate({
    seed: 2776,
    faults: [
      { kind: "partition", atMs: 14429, forMs: 23148, nodes: ["n1", "n2"] },
      { kind: "reset", atMs: 15345, node: "n3" },
      { kind: "pause", atMs: 22183, forMs: 18774, node: "n3" },
      {
        kind: "network",
        atMs: 28373,
        forMs: 19553,
        latencyMs: [1, 75],
        loss: 0.11,
        duplication: 0.15,
        reordering: 0.18,
      },
    ],
  }, unencrypted(moneyAddsUp)));
