// The measurements that have no peer.

import assert from "node:assert/strict";
import { Actor, type Codec, type Publisher, startNode } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";
import { Packr } from "msgpackr/pack";

/** Real milliseconds for a virtual minute of five idle nodes. */
export function simulatedMinuteMs(seed: number): Promise<number> {
  return simulate({ seed }, async (sim) => {
    const nodes = await sim.cluster(5);
    const began = performance.now();
    await sim.advance(60_000);
    assert.ok(nodes.every((node) => node.cluster.members().length === 5));
    return performance.now() - began;
  });
}

const EVENT = "the event that is counted";

class Owner extends Actor {
  open(): Publisher<string> {
    return this.ctx.openTopic("news");
  }
}

class Subscriber extends Actor {
  constructor(readonly heard: () => void) {
    super();
  }

  hear(_event: string): void {
    this.heard();
  }
}

/** One publish to subscribers spread over ten other nodes, all in this process, on real sockets. */
export async function fanOut(
  subscribers: number,
): Promise<{ messages: number; perSecond: number }> {
  let messages = 0;
  const packr = new Packr({ useRecords: false });
  const codec: Codec = {
    name: "counting",
    encode(value) {
      const bytes = packr.pack(value);
      messages += new TextDecoder().decode(bytes).split(EVENT).length - 1;
      return bytes;
    },
    decode: (bytes) => packr.unpack(bytes),
  };
  // Eleven nodes share a thread, so gossip gets the patient preset.
  const secret = crypto.randomUUID();
  const options = {
    listen: "127.0.0.1:0",
    secret,
    codec,
    gossip: "wan",
  } as const;
  await using nodes = new AsyncDisposableStack();
  const home = nodes.use(await startNode(options));
  const publisher = await home.spawn(Owner).ask.open();

  const { promise: delivered, resolve } = Promise.withResolvers<void>();
  let awaited = subscribers;
  const args: [() => void] = [() => --awaited === 0 && resolve()];
  for (let count = 0; count < 10; count++) {
    const node = nodes.use(
      await startNode({ ...options, seeds: [home.address] }),
    );
    const topic = node.remote(home.name).topic<string>("news");
    for (let left = subscribers / 10; left > 0; left--) {
      await topic.subscribe(node.spawn(Subscriber, { args }), "hear");
    }
  }
  const began = performance.now();
  publisher.publish(EVENT);
  await delivered;
  return {
    messages,
    perSecond: subscribers / (performance.now() - began) * 1000,
  };
}
