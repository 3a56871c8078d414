import assert from "node:assert/strict";
import { readTopic } from "@troupe/actors/io";
import { bothWays } from "../tools/both_ways.ts";
import { record } from "./fixtures/rig.ts";

async function open({ here, there }, options) {
  const { ctx, ref } = await record(there);
  return {
    publisher: ctx.openTopic("news", options),
    owner: ref,
    topic: here.remote(there.name).topic("news"),
  };
}

bothWays(
  "a loop gets the replay and every later event, and ends with the topic",
  async (places) => {
    const { publisher, topic } = await open(places, { replay: 1 });
    publisher.publish(1);
    const events = await readTopic(places.here, topic);
    publisher.publish(undefined);
    publisher.publish(3);
    publisher.close();
    assert.deepEqual(await Array.fromAsync(events), [1, undefined, 3]);
    await assert.rejects(Array.fromAsync(events), /has had its loop/);
  },
);

bothWays(
  "leaving the loop, disposal and the owner's end each unsubscribe",
  async (places) => {
    const { sim, here } = places;
    let left = 0;
    const { publisher, topic } = await open(places, {
      replay: 1,
      onLastUnsubscribe: () => left++,
    });
    publisher.publish(1);
    for await (const _ of await readTopic(here, topic)) break;
    await sim.until(() => left === 1);
    await (await readTopic(here, topic))[Symbol.asyncDispose]();
    await sim.until(() => left === 2);
    const { ctx, ref } = await record(here);
    for await (const _ of await readTopic(ctx, topic)) ref.kill();
    await sim.until(() => left === 3);
    assert.deepEqual(sim.deadLetters, []);
  },
);

bothWays(
  "a loop that falls behind gets what fitted, and then an error",
  async (places) => {
    const { publisher, topic } = await open(places);
    const events = await readTopic(places.here, topic, { capacity: 2 });
    for (let n = 0; n < 5; n++) publisher.publish(n);
    await places.sim.advance(1_000);
    const seen = [];
    await assert.rejects(async () => {
      for await (const n of events) seen.push(n);
    }, { code: "mailbox-full", message: /raise "capacity"/ });
    assert.deepEqual(seen, [0, 1]);
  },
);

bothWays("a topic that fails, or is not open, is an error", async (places) => {
  const { owner, topic } = await open(places);
  const events = await readTopic(places.here, topic);
  owner.kill();
  await assert.rejects(Array.fromAsync(events), { code: "killed" });
  await assert.rejects(readTopic(places.here, topic), {
    code: "no-actor",
    message: /ctx.openTopic/,
  });
});

bothWays(
  "a publisher in place of its topic is an error that names the way out",
  async ({ here }) => {
    const { ctx } = await record(here);
    await assert.rejects(
      readTopic(ctx, ctx.openTopic("news")),
      /node\.topic\(name\)/,
    );
  },
);
