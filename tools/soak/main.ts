// `deno task soak --seeds N [--from S] [--insecure]`

import { parseArgs } from "node:util";
import { explore } from "@troupe/actors/testing";
import { SCENARIOS, unencrypted } from "./scenarios.ts";

/** Every scenario gets this many seeds between lines of progress. */
const BATCH = 50;

function readArguments(): { count: number; from: number; insecure: boolean } {
  try {
    const { values } = parseArgs({
      args: Deno.args,
      options: {
        seeds: { type: "string", default: "200" },
        from: { type: "string", default: "1" },
        insecure: { type: "boolean", default: false },
      },
    });
    const [count, from] = [values.seeds, values.from].map(Number);
    if (count > 0 && [count, from, from + count].every(Number.isSafeInteger)) {
      return { count, from, insecure: values.insecure };
    }
    throw new Error("it takes whole numbers, and at least one seed");
  } catch (error) {
    console.error(`Cannot soak: ${(error as Error).message}`);
    console.error("Usage: deno task soak --seeds N [--from S] [--insecure]");
    Deno.exit(2);
  }
}

const { count, from, insecure } = readArguments();
// One that has failed is left out from then on, or one bug would bury the rest.
const passing = new Map(Object.entries(SCENARIOS));
const total = passing.size;
for (let done = 0; done < count && passing.size > 0;) {
  const length = Math.min(BATCH, count - done);
  const seeds = Array.from({ length }, (_, at) => from + done + at);
  for (const [name, scenario] of passing) {
    try {
      await explore({ seeds }, insecure ? unencrypted(scenario) : scenario);
    } catch (error) {
      console.log(
        `FAILED: ${name} (${scenario.name})\n${(error as Error).message}`,
      );
      passing.delete(name);
      Deno.exitCode = 1;
    }
  }
  done += length;
  console.log(
    `${done} of ${count} seeds: ${passing.size} of ${total} scenarios pass`,
  );
}
