// `deno task bench [NAME…]`: Troupe beside Erlang/OTP. docs/benchmarks.md has the method.

import { fanOut, simulatedMinuteMs } from "./alone.ts";
import { memory, onPostgres, onSqlite, type Pair, STORED } from "./durable.ts";
import { reportGossip, reportGossipHour } from "./gossip.ts";
import { crunch, postedMessages, workerTells } from "./isolation.ts";
import { compileErlang, erlang, median, troupe } from "./sides.ts";

const RUNS = 3;
const MAX_IDLE_BYTES = 400;
const MAX_SIMULATED_MINUTE_MS = 100;

/** Each workload's size, and the least ratio to Erlang that it aims for. */
const WORKLOADS: Record<string, [size: number, target?: number]> = {
  tell: [2_000_000, 1],
  ping_pong: [2_000_000, 6],
  ring: [2_000_000, 6],
  ask: [500_000, 4],
  skynet: [1_111_111, 3],
  idle: [200_000],
  remote_tell: [500_000, 3],
  remote_ask: [102_400, 6],
  remote_ask_one: [5_000, 0.5],
  remote_ask_one_insecure: [5_000, 0.85],
  mixed: [50_000],
  remote_mixed: [5_000],
};
const NAMES = [
  ...Object.keys(WORKLOADS),
  "worker_pool",
  "worker_tell",
  "simulation",
  "topic",
  "durable_sqlite",
  "durable_postgres",
  "durable_memory",
  "gossip",
];

/** Too long for the default run. */
const ALL = [...NAMES, "gossip_hour"];

const chosen = Deno.args.length > 0 ? Deno.args : NAMES;
for (const name of chosen.filter((name) => !ALL.includes(name))) {
  console.error(`There is no workload "${name}". Use: ${ALL.join(", ")}`);
  Deno.exit(2);
}

const whole = (figure: number) => Math.round(figure).toLocaleString("en");
const verdict = (target: string, met: boolean) =>
  `${target}: ${met ? "met" : "MISS"}`;
const row = (
  name: string,
  ours: string,
  theirs: string,
  ratio: string,
  note: string,
) =>
  console.log(
    `${name.padEnd(24)}${ours.padStart(12)}${theirs.padStart(12)}${
      ratio.padStart(7)
    }  ${note}`,
  );

const folder = await Deno.makeTempDir();
try {
  const hasErlang = await compileErlang(folder);
  if (!hasErlang) {
    console.log(
      "No Erlang, so no ratios. On Debian: apt-get install erlang-base",
    );
  }
  row("per second", "Troupe", "peer", "ratio", "target");
  for (const name of chosen) {
    if (name === "simulation") await reportSimulation();
    else if (name === "gossip") await reportGossip();
    else if (name === "gossip_hour") await reportGossipHour();
    else if (name === "worker_pool") {
      beside(name, await crunch(2), await crunch(1), 1.8, "one worker");
    } else if (name === "worker_tell") {
      beside(
        name,
        await workerTells(),
        await postedMessages(),
        5,
        "postMessage",
      );
    } else if (name === "topic") await reportTopic();
    else if (name === "durable_sqlite") durable(name, await onSqlite(folder));
    else if (name === "durable_postgres") durable(name, await onPostgres());
    else if (name === "durable_memory") await reportMemory();
    else await compare(name, hasErlang);
  }
} finally {
  await Deno.remove(folder, { recursive: true });
}

async function compare(name: string, hasErlang: boolean): Promise<void> {
  const [size, target] = WORKLOADS[name];
  const ours = await troupe(name, size, RUNS);
  const best = name === "idle" ? Math.min : Math.max;
  // Erlang's side is never encrypted.
  const same = name.replace("_insecure", "");
  const theirs = hasErlang && best(...await erlang(folder, same, size, RUNS));
  const note = name === "idle"
    ? verdict(
      `bytes an actor, at most ${MAX_IDLE_BYTES}`,
      ours <= MAX_IDLE_BYTES,
    )
    : theirs && target
    ? verdict(`${target}×`, ours >= target * theirs)
    : "";
  const ratio = theirs ? `${(ours / theirs).toFixed(2)}×` : "";
  row(name, whole(ours), theirs ? whole(theirs) : "", ratio, note);
}

/** A row whose peer is not Erlang. */
function beside(
  name: string,
  ours: number,
  theirs: number,
  target: number,
  peer: string,
): void {
  const note = verdict(`${target}× ${peer}`, ours >= target * theirs);
  row(name, whole(ours), whole(theirs), `${(ours / theirs).toFixed(2)}×`, note);
}

async function reportSimulation(): Promise<void> {
  const times: number[] = [];
  for (let seed = 0; seed <= RUNS; seed++) {
    times.push(await simulatedMinuteMs(seed));
  }
  const ms = median(times.slice(1));
  const target = `a minute of five nodes, under ${MAX_SIMULATED_MINUTE_MS} ms`;
  row(
    "simulation",
    `${whole(ms)} ms`,
    "",
    "",
    verdict(target, ms < MAX_SIMULATED_MINUTE_MS),
  );
}

async function reportTopic(): Promise<void> {
  const { messages, perSecond } = await fanOut(1_000_000);
  const target =
    `${messages} network messages to 1,000,000 subscribers on 10 nodes`;
  row("topic", whole(perSecond), "", "", verdict(target, messages === 10));
}

function durable(name: string, pair: Pair | undefined): void {
  if (pair) beside(name, pair.ours, pair.theirs, 5, "a transaction a write");
  else {row(
      name,
      "",
      "",
      "",
      "No PostgreSQL. On Debian: apt-get install postgresql",
    );}
}

async function reportMemory(): Promise<void> {
  const { few, many, woken } = await memory(folder);
  const target = `bytes for 1,000 awake of ${whole(STORED)} stored, after ${
    whole(woken)
  } woke, at most 1.25× those of 1,000 alone`;
  row(
    "durable_memory",
    whole(many),
    whole(few),
    `${(many / few).toFixed(2)}×`,
    verdict(target, many <= 1.25 * few),
  );
}
