// Moleculer's side of the benchmark: `moleculer.ts WORKLOAD SIZE RUNS [PORT]`.
// Given a workload alone, it is the other node: it prints its port, and lives until its input ends.

import { setImmediate } from "node:timers";
import { askFrom, bytesEach, printRuns, rate } from "../measure.ts";
import { makeBroker } from "./broker.ts";
import { place, type Post, sell, type Service, services } from "./shop.ts";

const [name, size, runs, port] = Deno.args;
const n = Number(size);
const role = !size ? "server" : port ? "client" : "local";
const broker = makeBroker(role, port);
let spawned = 0;

/** A service stands for an actor. Each has one action, of its own name. */
function serve(handle: (body: never) => unknown, name = `s${spawned++}`) {
  const run = ({ params }: { params: never }) => handle(params);
  const service = broker.createService({
    name,
    settings: { $noServiceNamePrefix: true },
    actions: { [name]: run },
    ...role === "server" && { events: { [name]: run } },
  });
  return { name, stop: () => broker.destroyService(service) };
}

/** New services take calls once the event loop has turned. */
const turn = () => new Promise(setImmediate);

/** Within a broker, a call that nobody awaits is quicker than an event. */
function tell(service: string, body: unknown): void {
  if (role === "client") broker.emit(service, body);
  else broker.call(service, body);
}

const post: Post = { tell, ask: (name, body) => broker.call(name, body) };

function counter(): (add: number) => number {
  let count = 0;
  return (add) => {
    if (add > 0) return count += add;
    const taken = count;
    count = 0;
    return taken;
  };
}

async function tells(): Promise<number> {
  for (let sent = 1; sent <= n; sent++) {
    tell("counter", 1);
    if (port && sent % 2048 === 0) await turn();
  }
  return broker.call("counter", 0);
}

async function asks(askers: number): Promise<number> {
  await askFrom(askers, n, () => broker.call("counter", 1));
  return broker.call("counter", 0);
}

let hops: string[] | undefined;
let finishRing: (hops: number) => void;

/** It is made once, in the warm-up, since services are slow to start. */
async function ring(length: number): Promise<number> {
  hops ??= Array.from({ length }, (_, at) =>
    serve(async (hop: number) => {
      if (hop === n) return finishRing(hop);
      // A call runs its handler at once, so the stack has to unwind now and then.
      if (hop % 100 === 0) await undefined;
      tell(hops![(at + 1) % length], hop + 1);
    }).name);
  await turn();
  return new Promise((resolve) => {
    finishRing = resolve;
    tell(hops![0], 0);
  });
}

/** A child's report is the answer to a call, and one child lives at a time, which keeps the registry small. */
async function skynet(leaves: number): Promise<number> {
  const { name, stop } = serve(async () => {
    let actors = 1;
    for (let child = 0; leaves > 1 && child < 10; child++) {
      actors += await skynet(leaves / 10);
    }
    return actors;
  });
  await turn();
  const actors = await broker.call<number>(name);
  await stop();
  return actors;
}

/** A checkout is a call, as it would be in a Moleculer program, and not a service of its own. */
function mixed(): Promise<number> {
  return sell(post, n, (order) => broker.call(checkout.name, order));
}

async function idle(): Promise<unknown[]> {
  const made = Array.from({ length: n }, () => serve(counter()).name);
  await broker.waitForServices(made.at(-1)!, 60_000, 10);
  return made;
}

/** Each returns the count that its services arrived at. */
const workloads: Record<string, () => Promise<number>> = {
  tell: tells,
  remote_tell: tells,
  ping_pong: () => ring(2),
  ring: () => ring(1000),
  ask: () => asks(1),
  remote_ask: () => asks(256),
  remote_ask_one: () => asks(1),
  skynet: () => skynet(n - Math.floor(n / 10)),
  mixed,
  remote_mixed: mixed,
};

const checkout = serve((order) => place(post, order), `checkout_${role}`);
if (role !== "client") {
  if (name.endsWith("mixed")) {
    const shop = services(post);
    for (const name of Object.keys(shop)) serve(shop[name as Service], name);
  }
  serve(counter(), "counter");
}
await broker.start();
if (role === "server") {
  console.log(`${broker.transit.tx.opts.port}`);
  await new Response(Deno.stdin.readable).text();
} else {
  await broker.waitForServices("counter", 30_000, 10);
  await printRuns(
    Number(runs),
    () => name === "idle" ? bytesEach(idle) : rate(n, workloads[name]),
  );
}
// To stop thousands of services one by one would take longer than the runs.
Deno.exit();
