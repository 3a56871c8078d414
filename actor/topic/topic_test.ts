import assert from "node:assert/strict";
import { Actor } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";
import { bothWays } from "../../tools/both_ways.ts";
import { msgpackCodec } from "../../transport/values/msgpack.ts";
import { ENVELOPE_OPS, Op } from "../../transport/session/batch.ts";

class Owner extends Actor {
  #publisher;
  constructor(notices = [], replay = 0) {
    super();
    this.#publisher = this.ctx.openTopic("news", {
      replay,
      onFirstSubscriber: () => notices.push("first"),
      onLastUnsubscribe: () => notices.push("last"),
    });
  }
  publish(...events) {
    for (const event of events) this.#publisher.publish(event);
  }
  publisher() {
    return this.#publisher;
  }
  delegate() {
    return this.#publisher.delegate();
  }
  open(name, options) {
    try {
      this.ctx.openTopic(name, options);
    } catch (error) {
      return error.message;
    }
  }
  fail() {
    throw new Error("oops");
  }
}

class Reader extends Actor {
  constructor(readonly got, readonly topic) {
    super();
  }
  async onStart() {
    if (!this.topic) return;
    this.ctx.watch(this.topic);
    await this.topic.subscribe(this.ctx.self, "take");
  }
  take(event) {
    if (event === "poison") throw new Error(event);
    this.got.push(event);
  }
  other() {}
  onTerminated({ exit }) {
    this.got.push(`ended: ${exit.reason}`);
  }
}

async function reader(node, topic, options) {
  const got = [];
  const ref = node.spawn(Reader, { ...options, args: [got, topic] });
  await ref.ready();
  return { ref, got };
}

/** A test of a topic on `there`, as `here` sees it. */
function withTopic(name, replay, test) {
  bothWays(name, async (places) => {
    const { sim, here, there, reach } = places;
    const notices = [];
    const owner = await reach(there.spawn(Owner, { args: [notices, replay] }));
    await owner.ready();
    const topic = here.remote(there.name).topic("news");
    const settle = () => sim.advance(500);
    await test({ ...places, owner, topic, notices, settle });
  });
}

withTopic(
  "subscribers get each event once, until they unsubscribe",
  0,
  async ({ here, owner, topic, settle }) => {
    await owner.ask.publish(0);
    const a = await reader(here, topic), b = await reader(here, topic);
    await topic.subscribe(here.lookup(a.ref.path), "take");
    await assert.rejects(
      topic.subscribe(a.ref, "other"),
      /Unsubscribe it first/,
    );
    await owner.ask.publish(1, 2);
    await topic.unsubscribe(a.ref);
    await topic.unsubscribe(a.ref);
    await owner.ask.publish(3);
    await settle();
    assert.deepEqual([a.got, b.got], [[1, 2], [1, 2, 3]]);
  },
);

withTopic(
  "replay runs into live events with no gap and no repeat",
  3,
  async ({ sim, here, owner, topic, settle }) => {
    await owner.ask.publish(0, 1, 2, 3, 4);
    const readers = [await reader(here, topic)];
    for (let n = 5; n < 40; n++) {
      owner.tell.publish(n);
      readers.push(reader(here, topic));
      await sim.advance(sim.random() * 2);
    }
    await settle();
    readers.push(reader(here, topic));
    await settle();
    const lists = (await Promise.all(readers)).map(({ got }) => got);
    for (const got of lists) {
      assert.ok(got.length >= 3);
      assert.deepEqual(got, got.map((_, i) => 40 - got.length + i));
    }
    assert.equal(lists[0][0], 2);
    assert.deepEqual(lists.at(-1), [37, 38, 39]);
  },
);

withTopic(
  "the owner hears of the first subscriber and the last",
  0,
  async ({ here, there, topic, notices, settle }) => {
    const a = await reader(here, topic);
    const b = await reader(there, there.topic("news"));
    await b.ref.stop();
    await settle();
    assert.deepEqual(notices, ["first"]);
    a.ref.kill();
    await reader(here, topic);
    await settle();
    assert.deepEqual(notices, ["first", "last", "first"]);
  },
);

withTopic(
  "a topic and its rights survive the owner's restart",
  1,
  async ({ here, owner, topic, notices, settle }) => {
    const { got } = await reader(here, topic);
    const right = await owner.ask.delegate();
    await owner.ask.publish(1);
    owner.tell.fail();
    await owner.ask.publish(2);
    right.publish(3);
    await settle();
    assert.deepEqual(got, [1, 2, 3]);
    assert.deepEqual(notices, ["first", "first"]);
  },
);

withTopic(
  "a subscription survives the subscriber's restart",
  5,
  async ({ here, owner, topic, settle }) => {
    const { got } = await reader(here, topic);
    await owner.ask.publish(1, "poison", 2);
    await settle();
    assert.deepEqual(got, [1, 2]);
  },
);

withTopic(
  "a full subscriber loses events as dead letters, and holds up no other",
  0,
  async ({ sim, here, owner, topic, settle }) => {
    const small = await reader(here, topic, { mailbox: { capacity: 1 } });
    const large = await reader(here, topic);
    await owner.ask.publish(1, 2, 3);
    await settle();
    assert.deepEqual([small.got, large.got], [[1], [1, 2, 3]]);
    assert.deepEqual(sim.deadLetters.map(({ code, args }) => [code, ...args]), [
      ["mailbox-full", 2],
      ["mailbox-full", 3],
    ]);
  },
);

withTopic(
  "a watcher hears of the end after the last events",
  0,
  async ({ here, there, owner, topic, settle }) => {
    const { ref, got } = await reader(here, topic);
    owner.tell.publish(1, 2);
    await owner.stop();
    await settle();
    assert.deepEqual(got, [1, 2, "ended: normal"]);
    await assert.rejects(topic.subscribe(ref, "take"), {
      code: "no-actor",
      message: /no such topic is open/,
    });
    const next = there.spawn(Owner);
    await next.ready();
    await topic.subscribe(ref, "take");
    next.tell.publish(3);
    await settle();
    assert.equal(got.at(-1), 3);
  },
);

withTopic(
  "a delegated right is revoked alone, and the owner's closes the topic",
  0,
  async ({ sim, here, there, owner, settle }) => {
    const root = await owner.ask.publisher();
    const { kind, name, node } = root.topic;
    assert.deepEqual([kind, name, node], ["topic", "news", there.name]);
    const { got } = await reader(here, root.topic);
    const kept = root.delegate(), revoked = await owner.ask.delegate();
    const derived = revoked.delegate();
    derived.publish(1);
    revoked.close();
    revoked.close();
    await settle();
    revoked.publish("lost");
    derived.publish("lost");
    kept.publish(2);
    root.close();
    await settle();
    kept.publish("lost");
    assert.deepEqual(got, [1, 2, "ended: normal"]);
    assert.deepEqual(sim.deadLetters.map(({ args }) => args[0]), [
      "lost",
      "lost",
      "lost",
    ]);
  },
);

withTopic(
  "a topic's path gives no right to publish or close",
  0,
  async ({ here, there, topic, settle }) => {
    const { got } = await reader(here, topic);
    const path = here.remote(there.name).lookup("/topics/news");
    await assert.rejects(path.ask.publish(1), { code: "not-allowed" });
    await assert.rejects(path.stop(), { code: "not-allowed" });
    await settle();
    assert.deepEqual(got, []);
  },
);

withTopic(
  "events on their way to a node that has left are no dead letters",
  0,
  async ({ sim, here, there, owner, topic, settle }) => {
    const { ref } = await reader(here, topic);
    const left = topic.unsubscribe(ref);
    there.lookup(owner.path).tell.publish(1, 2, 3);
    await left;
    await settle();
    assert.deepEqual(sim.deadLetters, []);
  },
);

withTopic(
  "bad subscriptions and options are refused",
  0,
  async ({ here, there, owner, topic }) => {
    const { ref } = await reader(here);
    await assert.rejects(topic.subscribe(ref, "tkae"), {
      code: "unknown-method",
    });
    await assert.rejects(
      topic.subscribe(ref, "onStart"),
      /the name of a message/,
    );
    await assert.rejects(topic.subscribe({}, "take"), /must be a Ref/);
    await ref.stop();
    await assert.rejects(topic.subscribe(ref, "take"), { code: "no-actor" });
    assert.throws(() => here.topic("a/b"), /"name"/);
    assert.match(
      await owner.ask.open("x", { replay: Infinity }),
      /0 to 100000/,
    );
    assert.match(await owner.ask.open("news", { replay: 2 }), /Close it first/);
    const rival = there.spawn(Owner, { supervision: { decide: "stop" } });
    await assert.rejects(rival.ready(), /owns it/);
  },
);

Deno.test("a subscription lives on its subscriber's node, whoever made it", () =>
  simulate({}, async (sim) => {
    const [a, b, c] = await sim.cluster(3);
    const owner = a.spawn(Owner);
    const { ref, got } = await reader(c);
    const from = (
      node,
    ) => [node.remote("n1").topic("news"), node.remote("n3").lookup(ref.path)];
    const [topic, remote] = from(b);
    await topic.subscribe(remote, "take");
    sim.crash("n2");
    await owner.ask.publish(1);
    const [own, again] = from(a);
    await own.unsubscribe(again);
    await owner.ask.publish(2);
    await sim.advance(500);
    assert.deepEqual(got, [1]);
  }));

Deno.test("a lost node ends the subscriptions on both sides", () =>
  simulate({}, async (sim) => {
    const [a, b] = await sim.cluster(2);
    const notices = [];
    const owner = a.spawn(Owner, { args: [notices] });
    const { got } = await reader(b, b.remote("n1").topic("news"));
    owner.tell.publish(1);
    await sim.until(() => got.length === 1);
    sim.partition(["n1"], ["n2"]);
    await sim.until(() => got.length === 2 && notices.length === 2);
    assert.deepEqual(got, [1, "ended: unreachable"]);
    assert.deepEqual(notices, ["first", "last"]);
    assert.ok(
      sim.logs.some(({ message }) => /Lost \/topics\/news on n1/.test(message)),
    );
  }));

Deno.test("a node costs one message a publish and one watch each way, however many subscribe", () =>
  simulate({}, async (sim) => {
    let sent = [];
    const codec = {
      ...msgpackCodec,
      encode(value) {
        const isBatch = Array.isArray(value) && Array.isArray(value[0]);
        if (isBatch) sent.push(...value.slice(1).map(([op]) => op));
        return msgpackCodec.encode(value);
      },
    };
    const count = (op) => sent.filter((other) => other === op).length;
    const [a, ...others] = await sim.cluster(4, { options: { codec } });
    const owner = a.spawn(Owner);
    await owner.ready();
    sent = [];
    const readers = await Promise.all(
      others.flatMap((node) =>
        Array.from(
          { length: 100 },
          () => reader(node, node.remote("n1").topic("news")),
        )
      ),
    );
    await sim.advance(100);
    assert.equal(count(Op.watch), 2 * 3);
    assert.equal(count(ENVELOPE_OPS.indexOf("ask")), 3);
    sent = [];
    owner.tell.publish("hello");
    await sim.until(() => readers.every(({ got }) => got.length === 1));
    assert.deepEqual(sent.map((op) => ENVELOPE_OPS[op]), [
      "tell",
      "tell",
      "tell",
    ]);
    sent = [];
    await owner.stop();
    await sim.until(() => readers.every(({ got }) => got.length === 2));
    assert.equal(count(Op.down), 3);
  }));

Deno.test("a subscription that gets no answer says so, and can be tried again", () =>
  simulate({ seed: 1 }, async (sim) => {
    const [a, b] = await sim.cluster(2);
    const owner = a.spawn(Owner);
    const got = [];
    const reader = b.spawn(Reader, { args: [got] });
    const topic = b.remote("n1").topic("news");
    sim.partition(["n1"], ["n2"]);
    await assert.rejects(topic.subscribe(reader, "take"), {
      code: "timeout",
      message: /its node did not answer in time. Subscribe again$/,
    });
    sim.heal();
    await sim.advance(60_000);
    await topic.subscribe(reader, "take");
    await owner.ask.publish(1);
    await sim.advance(1_000);
    assert.deepEqual(got, [1]);
  }));
