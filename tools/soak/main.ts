// `deno task soak --seeds N [--from S]`

import { parseArgs } from "node:util";
import { explore } from "@troupe/actors/testing";
import { SCENARIOS } from "./scenarios.ts";

const { values } = parseArgs({
  args: Deno.args,
  options: {
    seeds: { type: "string", default: "200" },
    from: { type: "string", default: "1" },
  },
});
const [count, from] = [values.seeds, values.from].map(Number);
if (!(Number.isSafeInteger(count) && count > 0 && Number.isSafeInteger(from))) {
  console.error(
    "Cannot soak: --seeds and --from take whole numbers, as in --seeds 1000",
  );
  Deno.exit(2);
}

const seeds = Array.from({ length: count }, (_, at) => from + at);
for (const [name, scenario] of Object.entries(SCENARIOS)) {
  try {
    await explore({ seeds }, scenario);
    console.log(`ok, ${count} seeds: ${name}`);
  } catch (error) {
    console.log(`FAILED: ${name}\n${(error as Error).message}`);
    Deno.exitCode = 1;
  }
}
