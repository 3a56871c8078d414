// `deno task bench [NAME…]`: Troupe beside its peers. docs/benchmarks.md has the method.

import { fanOut, simulatedMinuteMs } from "./alone.ts";
import { besideErlang, besidePeers, WORKLOADS } from "./compare.ts";
import { memory, onPostgres, onSqlite, type Pair, STORED } from "./durable.ts";
import { reportGossip, reportGossipHour } from "./gossip.ts";
import { crunch, postedMessages, workerTells } from "./isolation.ts";
import { reportScaling } from "./scaling.ts";
import { compileErlang, median } from "./sides.ts";
import { heading, ratio, row, verdict, whole } from "./table.ts";
import { reportTimers } from "./timers.ts";

const MAX_SIMULATED_MINUTE_MS = 100;

type Reports = Record<string, () => Promise<void>>;

/** Each prints a row of the first table. */
const ROWS: Reports = {
  ...Object.fromEntries(
    Object.keys(WORKLOADS)
      .map((name) => [name, () => besideErlang(name, hasErlang && folder)]),
  ),
  worker_pool: async () =>
    beside("worker_pool", await crunch(2), await crunch(1), 1.8, "one worker"),
  async worker_tell() {
    const [ours, theirs] = [await workerTells(), await postedMessages()];
    beside("worker_tell", ours, theirs, 5, "postMessage");
  },
  simulation: reportSimulation,
  topic: reportTopic,
  durable_sqlite: async () => durable("durable_sqlite", await onSqlite(folder)),
  durable_postgres: async () => durable("durable_postgres", await onPostgres()),
  durable_memory: reportMemory,
};

/** Each prints a table of its own. */
const TABLES: Reports = {
  peers: besidePeers,
  timers: reportTimers,
  scaling: reportScaling,
  gossip: reportGossip,
};

/** The last is too long for the default run. */
const ALL: Reports = { ...ROWS, ...TABLES, gossip_hour: reportGossipHour };

const chosen = Deno.args.length > 0
  ? Deno.args
  : Object.keys({ ...ROWS, ...TABLES });
for (const name of chosen.filter((name) => !Object.hasOwn(ALL, name))) {
  const names = Object.keys(ALL).join(", ");
  console.error(`There is no workload "${name}". Use: ${names}`);
  Deno.exit(2);
}

const folder = await Deno.makeTempDir();
let hasErlang = false;
try {
  const rows = chosen.filter((name) => name in ROWS);
  if (rows.length > 0) {
    hasErlang = await compileErlang(folder);
    if (!hasErlang) {
      console.log(
        "No Erlang, so no ratios. On Debian: apt-get install erlang-base",
      );
    }
    heading("per second", ["Troupe", "peer", "ratio"], "target");
  }
  for (const name of new Set([...rows, ...chosen])) await ALL[name]();
} finally {
  await Deno.remove(folder, { recursive: true });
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
  row(name, [whole(ours), whole(theirs), ratio(ours, theirs)], note);
}

async function reportSimulation(): Promise<void> {
  const times: number[] = [];
  for (let seed = 0; seed <= 3; seed++) {
    times.push(await simulatedMinuteMs(seed));
  }
  const ms = median(times.slice(1));
  const target = `a minute of five nodes, under ${MAX_SIMULATED_MINUTE_MS} ms`;
  const note = verdict(target, ms < MAX_SIMULATED_MINUTE_MS);
  row("simulation", [`${whole(ms)} ms`, "", ""], note);
}

async function reportTopic(): Promise<void> {
  const { messages, perSecond } = await fanOut(1_000_000);
  const target =
    `${messages} network messages to 1,000,000 subscribers on 10 nodes`;
  row("topic", [whole(perSecond), "", ""], verdict(target, messages === 10));
}

function durable(name: string, pair: Pair | undefined): void {
  if (pair) beside(name, pair.ours, pair.theirs, 5, "a transaction a write");
  else row(name, [], "No PostgreSQL. On Debian: apt-get install postgresql");
}

async function reportMemory(): Promise<void> {
  const { few, many, woken } = await memory(folder);
  const target = `bytes for 1,000 awake of ${whole(STORED)} stored, after ${
    whole(woken)
  } woke, at most 1.25× those of 1,000 alone`;
  row(
    "durable_memory",
    [whole(many), whole(few), ratio(many, few)],
    verdict(target, many <= 1.25 * few),
  );
}
