// XState's side of the benchmark: `xstate.ts WORKLOAD SIZE RUNS`.
// Its actors are callbacks, which are many times quicker than machines.

import { type AnyActorRef, createActor, fromCallback } from "xstate";
import { askFrom, bytesEach, printRuns, rate } from "../measure.ts";
import type { Order } from "../order.ts";
import { place, type Post, type Receipt, sell, services } from "./shop.ts";

const [name, size, runs] = Deno.args;
const n = Number(size);

/** XState has no ask, so an event that wants an answer brings a function for it. */
interface Message {
  type: string;
  body: never;
  reply?(answer: unknown): void;
}

type Handler = (body: never) => unknown;

const handling = fromCallback<Message, Handler>(({ input, receive }) => {
  receive(({ body, reply }) => {
    const answer = input(body);
    reply?.(answer);
  });
});

/** Actors with a parent share its system, which makes them smaller and quicker to start. */
const parent = createActor(fromCallback(() => {})).start();

function spawn(input: Handler): AnyActorRef {
  return createActor(handling, { input, parent }).start();
}

/** What a parent's `stopChild` comes to. */
function stop(actor: AnyActorRef): void {
  actor.send({ type: "xstate.stop" });
}

function tell(actor: AnyActorRef, body: unknown): void {
  actor.send({ type: "message", body });
}

function ask<Answer>(actor: AnyActorRef, body: unknown): Promise<Answer> {
  return new Promise((reply) => actor.send({ type: "message", body, reply }));
}

function counter(): AnyActorRef {
  let count = 0;
  return spawn((add: number) => count += add);
}

function ring(length: number): Promise<number> {
  return new Promise((done) => {
    const hops: AnyActorRef[] = Array.from(
      { length },
      (_, at) =>
        spawn((hop: number) => {
          const next = hops[(at + 1) % length];
          if (hop === n) done(hop);
          // A send runs its receiver at once, so the stack has to unwind now and then.
          else if (at % 100 === 99) {
            Promise.resolve(hop + 1).then((hop) => tell(next, hop));
          } else tell(next, hop + 1);
        }),
    );
    tell(hops[0], 0);
  });
}

function skynet(to: AnyActorRef, leaves: number): void {
  let [actors, awaited] = [1, 10];
  const finish = () => (tell(to, actors), stop(self));
  const self = spawn((reported: number) => {
    actors += reported;
    if (--awaited === 0) finish();
  });
  if (leaves === 1) finish();
  for (let child = 0; leaves > 1 && child < 10; child++) {
    skynet(self, leaves / 10);
  }
}

function mixed(): Promise<number> {
  const post: Post = {
    ask: (service, body) => ask(shop[service], body),
    tell: (service, body) => tell(shop[service], body),
  };
  const shop = Object.fromEntries(
    Object.entries(services(post)).map(([name, run]) => [name, spawn(run)]),
  );
  return sell(post, n, (order) => {
    const checkout = spawn(async (order: Order) => {
      const receipt = await place(post, order);
      stop(checkout);
      return receipt;
    });
    return ask<Receipt>(checkout, order);
  });
}

/** Each returns the count that its actors arrived at. */
const workloads: Record<string, () => Promise<number>> = {
  tell() {
    const actor = counter();
    for (let sent = 0; sent < n; sent++) tell(actor, 1);
    return ask(actor, 0);
  },
  async ask() {
    const actor = counter();
    await askFrom(1, n, () => ask(actor, 1));
    return ask(actor, 0);
  },
  ping_pong: () => ring(2),
  ring: () => ring(1000),
  skynet: () =>
    new Promise((report) => skynet(spawn(report), n - Math.floor(n / 10))),
  mixed,
};

const idle = () => Promise.resolve(Array.from({ length: n }, counter));

await printRuns(
  Number(runs),
  () => name === "idle" ? bytesEach(idle) : rate(n, workloads[name]),
);
