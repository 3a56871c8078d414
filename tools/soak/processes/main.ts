// `deno task soak:processes [--minutes N] [--seed S] [--verbose]`

import { parseArgs } from "node:util";
import { makeNamespaces } from "../../services/namespaces.ts";
import { Driver } from "./driver.ts";
import { Records } from "./records.ts";
import { SURVIVORS } from "./schedule.ts";
import { judgeAsks, judgeGrowth, type Verdict } from "./verdicts.ts";

const MAX_MINUTES = 240;
/** For each check, since one bug can breach it thousands of times. */
const SHOWN_BREACHES = 5;

function readArguments(): { minutes: number; seed: number; verbose: boolean } {
  try {
    const { values } = parseArgs({
      args: Deno.args,
      options: {
        minutes: { type: "string", default: "20" },
        seed: { type: "string", default: "1" },
        verbose: { type: "boolean", default: false },
      },
    });
    const [minutes, seed] = [values.minutes, values.seed].map(Number);
    if (!(minutes > 0 && minutes <= MAX_MINUTES)) {
      throw new Error(`--minutes takes a number above 0, up to ${MAX_MINUTES}`);
    }
    if (!Number.isSafeInteger(seed)) {
      throw new Error("--seed takes a whole number");
    }
    if (Deno.build.os !== "linux" || Deno.uid() !== 0) {
      throw new Error(
        "network namespaces need root on Linux. Run it with sudo",
      );
    }
    return { minutes, seed, verbose: values.verbose };
  } catch (error) {
    console.error(`Cannot soak: ${(error as Error).message}`);
    console.error(
      "Usage: deno task soak:processes [--minutes N] [--seed S] [--verbose]",
    );
    Deno.exit(2);
  }
}

const { minutes, seed, verbose } = readArguments();
const records = new Records(verbose);
const verdicts: Verdict[] = [];
try {
  await using hosts = await makeNamespaces(5, {
    module: new URL("./member.ts", import.meta.url),
    // Nothing less lets Deno read /proc.
    flags: ["--allow-all", "--v8-flags=--expose-gc"],
    onLine: (name, line) => records.take(name, line),
  });
  const driver = new Driver(hosts, records);
  verdicts.push(await driver.storm(seed, minutes * 60_000));
  verdicts.push(await driver.audit());
} catch (error) {
  console.log(records.log.join("\n"));
  console.log(error);
  verdicts.push({
    figures: "The run was cut short",
    breaches: [(error as Error).message],
  });
}
verdicts.push(
  judgeAsks(records.overdue, records.pauses),
  ...SURVIVORS.map((name) =>
    judgeGrowth(name, records.samples.filter((each) => each.name === name))
  ),
  {
    figures: [
      "Counts:",
      ...[...records.counts].map(([what, times]) => `  ${what}: ${times}`)
        .sort(),
    ].join("\n"),
    breaches: records.breaches,
  },
);

for (const { figures } of verdicts) console.log(figures);
for (const { breaches } of verdicts) {
  for (const breach of breaches.slice(0, SHOWN_BREACHES)) {
    console.log(`BREACH: ${breach}`);
  }
}
const count = verdicts.flatMap(({ breaches }) => breaches).length;
console.log(`Seed ${seed}, ${minutes} minutes. Breaches: ${count}`);
// The timers of a round that was cut short would go on to signal processes that are gone.
Deno.exit(count === 0 ? 0 : 1);
