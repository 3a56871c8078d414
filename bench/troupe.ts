// Troupe's side of the benchmark: `troupe.ts WORKLOAD SIZE RUNS [SEED]`.
// It prints one figure per run, after a run to warm up.

import { setImmediate } from "node:timers";
import { defineActor, type Ref, startNode } from "@troupe/actors";
import { Counter, Hop, Skynet } from "./actors.ts";
import { askFrom, bytesEach, printRuns, rate } from "./measure.ts";
import { openShop, sell, type Shop } from "./shop.ts";

const [name, size, runs, seed] = Deno.args;
const n = Number(size);
const security = name.endsWith("insecure")
  ? { insecure: true }
  : { secret: Deno.env.get("SECRET") };
await using node = await startNode({
  logLevel: "error",
  ...(seed && { listen: "127.0.0.1:0", seeds: [seed], ...security }),
});
const counter = seed
  ? node.remote("server").lookup<Counter>("/user/counter")
  : node.spawn(Counter);
let shop: Shop | undefined;

/** Each returns the count that its actors arrived at. */
const workloads: Record<string, () => Promise<number>> = {
  tell,
  remote_tell: tell,
  ping_pong: () => ring(2),
  ring: () => ring(1000),
  ask: () => ask(1),
  remote_ask: () => ask(256),
  remote_ask_one: () => ask(1),
  remote_ask_one_insecure: () => ask(1),
  mixed: () => sell(node, shop ??= openShop(node), n),
  remote_mixed: async () => {
    const owner = node.remote("server").lookup<{ open(): Shop }>("/user/owner");
    return sell(node, shop ??= await owner.ask.open(), n);
  },
  skynet: () =>
    new Promise((report: (actors: number) => void) => {
      const to = node.spawn(defineActor({ report }));
      node.spawn(Skynet, { args: [to, n - Math.floor(n / 10)] });
    }),
};

await printRuns(
  Number(runs),
  () => name === "idle" ? bytesEach(idle) : rate(n, workloads[name]),
);

async function tell(): Promise<number> {
  for (let sent = 1; sent <= n; sent++) {
    counter.tell.add(1);
    // Erlang's sender is preempted while its socket drains; this one has to yield.
    if (seed && sent % 2048 === 0) await new Promise(setImmediate);
  }
  return counter.with({ timeoutMs: 60_000 }).ask.take();
}

async function ask(askers: number): Promise<number> {
  await askFrom(askers, n, () => counter.ask.add(1));
  return counter.ask.take();
}

function ring(length: number): Promise<number> {
  return new Promise((done) => {
    const hops = Array.from(
      { length },
      () => node.spawn(Hop, { args: [n, done] }),
    );
    hops.forEach((hop, at) => hop.tell.follow(hops[(at + 1) % length]));
    hops[0].tell.pass(0);
  });
}

async function idle(): Promise<Ref[]> {
  const refs = Array.from({ length: n }, () => node.spawn(Counter));
  await refs.at(-1)!.ready();
  return refs;
}
