import { explore } from "@troupe/actors/testing";
import { SCENARIOS } from "./scenarios.ts";

for (const [name, scenario] of Object.entries(SCENARIOS)) {
  Deno.test(`under random faults, ${name}`, () =>
    explore({ seeds: 10 }, scenario));
}
