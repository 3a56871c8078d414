// Node a: it reads the input, deals it out to counters, and adds up their answers.

import { setTimeout as delay } from "node:timers/promises";
import { ActorError, type Node } from "@troupe/actors";
import { serveObserver } from "@troupe/actors/observer";
import { type Counter, joinCluster, progressOf } from "./counter.ts";
import { type Chunk, Input, projectFiles } from "./input.ts";
import { NAMES, readOrders, report, say, VICTIM } from "./protocol.ts";

/** The counters' names. The ring decides which node each one runs on. */
const COUNTERS = Array.from({ length: 12 }, (_, i) => `counter-${i + 1}`);
const STEPS = 10;
const FATAL_STEP = 4;
const RETRY_MS = 100;
const PATIENCE_MS = 60_000;

interface Answer {
  words: number;
  /** The node that gave it. */
  owner: string;
}

/** Counts the input a tenth at a time. Even an empty step asks every counter once. */
async function countAll(node: Node, input: Input): Promise<number> {
  let total = 0;
  for (let step = 1; step <= STEPS; step++) {
    const fatal = step === FATAL_STEP;
    const goal = step < STEPS ? input.size * step / STEPS : Infinity;
    const answers: Answer[] = [];
    await node.cluster.whenSize(NAMES.length, {
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    do {
      const chunks = await input.take(COUNTERS.length);
      const asks = chunks.map((chunk, i) =>
        count(node, COUNTERS[i], chunk, fatal)
      );
      answers.push(...await Promise.all(asks));
    } while (!input.done && input.bytesRead < goal);

    // A chunk may be sent many times, but only one answer to it gets here.
    for (const { words } of answers) total += words;
    await showProgress(node, input, answers);
    if (fatal) report({ type: "recovered" });
  }
  return total;
}

/**
 * Has the counter of that name count a chunk, wherever the ring puts it now.
 * Once gossip finds a node dead the ring drops it, and a retry goes elsewhere.
 */
async function count(
  node: Node,
  name: string,
  chunk: Chunk,
  fatal: boolean,
): Promise<Answer> {
  const deadline = Date.now() + PATIENCE_MS;
  const firstOwner = node.cluster.ownerOf(name);
  while (true) {
    const owner = node.cluster.ownerOf(name);
    const counter = node.remote(owner).lookup<Counter>(`/user/${name}`);
    try {
      const words = fatal && owner === VICTIM
        ? await counter.ask.stall(chunk)
        : await counter.ask.count(chunk);
      if (owner !== firstOwner) {
        say(`Chunk ${chunk.number} lost on ${firstOwner}, retried on ${owner}`);
      }
      return { words, owner };
    } catch (error) {
      if (!(error instanceof ActorError) || Date.now() > deadline) throw error;
      if (error.code === "no-actor") await spawnCounter(node, owner, name);
      else await delay(RETRY_MS);
    }
  }
}

async function spawnCounter(node: Node, owner: string, name: string) {
  try {
    await node.remote(owner).spawn<Counter>("counter", { name });
  } catch (error) {
    // The node may be dying, or only just up. The caller tries again.
    if (!(error instanceof ActorError)) throw error;
    await delay(RETRY_MS);
  }
}

async function showProgress(node: Node, input: Input, answers: Answer[]) {
  const progress = progressOf(node);
  // Replicas lag a little. The wait is bounded, as an increment can die with its node.
  for (let i = 0; i < 100 && progress.value < input.bytesRead; i++) {
    await delay(10);
  }
  const share = input.size > 0 ? Math.min(1, progress.value / input.size) : 1;
  const bar = "█".repeat(Math.round(share * 20)).padEnd(20, "░");
  const percent = `${Math.round(share * 100)}%`.padStart(4);
  const chunks = NAMES.map((name) =>
    `${name} ${answers.filter(({ owner }) => owner === name).length}`
  );
  say(`${bar} ${percent}  chunks: ${chunks.join(", ")}`);
}

try {
  const orders = await readOrders();
  const files = orders.files.length > 0 ? orders.files : await projectFiles();
  const input = await Input.open(files, STEPS * COUNTERS.length);
  say(`Counting ${input.size} bytes in ${files.length} file(s)`);

  const node = await joinCluster(orders);
  node.cluster.subscribe(({ type, member }) =>
    say(`Gossip: ${member.name} ${type}`)
  );
  const { url } = await serveObserver(node);
  report({ type: "listening", address: node.address, observerUrl: url });
  report({ type: "done", words: await countAll(node, input) });
} catch (error) {
  report({ type: "failed", message: (error as Error).message });
}
