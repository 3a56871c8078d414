// `deno task demo [--once] [FILE…]` counts words on a cluster of three
// processes, and kills one of them part-way.
//
// This is the launcher. It is no member of the cluster, and can neither read
// a file nor open a socket. The actors are in counter.ts and lead.ts.

import { constants } from "node:os";
import { parseArgs } from "node:util";
import { NodeProcess, PROJECT } from "./node_process.ts";
import { LEAD, NAMES, type Report, VICTIM } from "./protocol.ts";

const { once, files } = readCommandLine();
const secret = crypto.randomUUID();
const seeds: string[] = [];
const processes = new Map<string, NodeProcess>();
let observerUrl = "";
let words: number | undefined;
let ending = false;

function start(name: string): void {
  if (ending) return;
  const child = new NodeProcess({ name, secret, seeds, files }, {
    script: name === LEAD ? "lead.ts" : "follower.ts",
    readable: name !== LEAD ? [] : files.length > 0 ? files : [PROJECT],
    // A task runs in the project's folder; this is where the user was.
    cwd: Deno.env.get("INIT_CWD"),
    onReport,
    onExit({ code, signal }) {
      // Ctrl-C reaches the nodes too, and they may be the first to act on it.
      if (signal === "SIGINT") return interrupt(signal);
      const news = `Node ${name} ended with ${signal ?? `status ${code}`}`;
      if (name === LEAD || words === undefined) end(1, news);
      else if (!ending) console.log(news);
    },
  });
  processes.set(name, child);
  console.log(`Started ${name}, pid ${child.pid}: ${child.permissions}`);
}

async function onReport(report: Report): Promise<void> {
  if (ending) return;
  switch (report.type) {
    case "news":
      return console.log(report.text);
    case "listening":
      seeds.push(report.address);
      observerUrl = report.observerUrl;
      NAMES.filter((name) => name !== LEAD).forEach(start);
      return console.log(`Observer: ${observerUrl}`);
    case "stalled": {
      const victim = processes.get(VICTIM)!;
      if (victim.killed) return;
      console.log(`SIGKILL to ${VICTIM}, which holds chunk ${report.chunk}`);
      return await victim.kill();
    }
    case "recovered":
      await processes.get(VICTIM)!.kill();
      return start(VICTIM);
    case "done":
      words = report.words;
      if (once) return end(0);
      console.log(`words: ${words}`);
      return console.log(`The cluster is up at ${observerUrl} until Ctrl-C`);
    case "failed":
      return end(1, report.message);
  }
}

/** Prints the outcome only once the nodes are gone, so that nothing can follow it. */
async function end(status: number, error?: string): Promise<void> {
  if (ending) return;
  ending = true;
  await Promise.all([...processes.values()].map((child) => child.kill()));
  if (error !== undefined) console.error(error);
  else if (once && status === 0) console.log(`words: ${words}`);
  Deno.exit(status);
}

function interrupt(signal: "SIGINT" | "SIGTERM"): void {
  end(words === undefined ? 128 + constants.signals[signal] : 0);
}

function readCommandLine(): { once: boolean; files: string[] } {
  try {
    const { values, positionals } = parseArgs({
      args: Deno.args,
      options: { once: { type: "boolean", default: false } },
      allowPositionals: true,
    });
    if (positionals.includes("")) throw new Error("a file's name is empty");
    return { once: values.once, files: positionals };
  } catch (error) {
    console.error(`Cannot start the demo: ${(error as Error).message}`);
    console.error("Usage: deno task demo [--once] [FILE…]");
    Deno.exit(1);
  }
}

for (const signal of ["SIGINT", "SIGTERM"] as const) {
  Deno.addSignalListener(signal, () => interrupt(signal));
}
// `deno task` passes signals on, but it cannot pass on its own SIGKILL.
const parent = Deno.ppid;
setInterval(() => Deno.ppid !== parent && interrupt("SIGTERM"), 250);

start(LEAD);
