import assert from "node:assert/strict";
import { GCounter, PNCounter } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";
import { msgpackCodec } from "../transport/mod.ts";

const hits = (node) => node.replicate("hits", PNCounter);
const logged = (sim, field) =>
  sim.logs.filter(({ fields }) => field in fields).map(({ fields }) => fields);

/** `pushes` gets the size of each batch that calls a peer's replicator. */
const on = (size, name, test) =>
  Deno.test(name, () =>
    simulate({}, async (sim) => {
      const pushes = [];
      const encode = (value) => {
        const bytes = msgpackCodec.encode(value);
        if (value?.[0]?.includes?.("receive")) pushes.push(bytes.length);
        return bytes;
      };
      const options = { codec: { ...msgpackCodec, encode } };
      const [a, b, c] = await sim.cluster(size, { options });
      const join = async () => (await sim.cluster(1, { options }))[0];
      await test({ sim, a, b, c, pushes, join });
    }));

on(
  3,
  "a burst of changes reaches each peer in one call, within 50 ms",
  async ({ sim, a, b, c, pushes }) => {
    for (let i = 0; i < 1_000; i++) hits(a).increment(2);
    hits(a).decrement();
    await sim.advance(50);
    assert.deepEqual([hits(b).value, hits(c).value], [1_999, 1_999]);
    await sim.advance(1_000);
    assert.equal(pushes.length, 2);
  },
);

on(1, "a key has one object and one type", ({ a }) => {
  assert.equal(hits(a), hits(a));
  assert.throws(
    () => a.replicate("hits", GCounter),
    /"hits" as a GCounter.*PNCounter/,
  );
  for (const Type of [undefined, Map, new GCounter("x")]) {
    assert.throws(() => a.replicate("x", Type), /GCounter or PNCounter/);
  }
  for (const key of ["", 7, "x".repeat(257)]) {
    assert.throws(() => a.replicate(key, GCounter), /1 to 256/);
  }
});

on(
  2,
  "a key with two types across nodes is logged, and spoils no other",
  async ({ sim, a, b }) => {
    a.replicate("x", GCounter).increment();
    hits(a).increment();
    const x = b.replicate("x", PNCounter);
    await sim.advance(50);
    assert.deepEqual([x.value, hits(b).value], [0, 1]);
    const [{ key, type, localType }] = logged(sim, "localType");
    assert.deepEqual([key, type, localType], ["x", "GCounter", "PNCounter"]);
  },
);

on(
  2,
  "with no keys or no peers there are no calls",
  async ({ sim, a, b, pushes }) => {
    await sim.advance(20_000);
    await b.stop();
    await sim.advance(50);
    hits(a).increment();
    await sim.advance(20_000);
    assert.deepEqual([pushes, sim.logs], [[], []]);
  },
);

on(
  3,
  "a cut link holds one call at a time, and heals",
  async ({ sim, a, b, pushes }) => {
    hits(a).increment();
    await sim.advance(100);
    sim.partition(["n1"], ["n2", "n3"]);
    pushes.length = 0;
    for (let i = 0; i < 30; i++) {
      hits(a).decrement();
      await sim.advance(100);
    }
    assert.equal(pushes.length, 2);
    sim.heal();
    await sim.advance(100);
    assert.equal(hits(b).value, -29);
  },
);

on(
  3,
  "a dead node's change spreads through a node that never opened the key",
  async ({ sim, a, c }) => {
    sim.partition(["n1"], ["n3"]);
    hits(a).increment(7);
    await sim.advance(50);
    sim.crash("n1");
    assert.equal(hits(c).value, 0);
    await sim.advance(10_100);
    assert.equal(hits(c).value, 7);
  },
);

on(
  2,
  "a restarted node catches up, and its old changes still count",
  async ({ sim, a, b }) => {
    hits(b).increment(5);
    await sim.advance(50);
    const reborn = await sim.restart("n2");
    hits(reborn).increment();
    await sim.advance(100);
    assert.deepEqual([hits(a).value, hits(reborn).value], [6, 6]);
  },
);

on(
  1,
  "a late joiner gets many keys in messages well under a frame",
  async ({ sim, a, pushes, join }) => {
    const keys = Array.from(
      { length: 5_000 },
      (_, i) => `${i}`.padEnd(250, "k"),
    );
    for (const key of keys) a.replicate(key, GCounter).increment();
    const b = await join();
    await sim.advance(200);
    assert.ok(keys.every((key) => b.replicate(key, GCounter).value === 1));
    assert.ok(pushes.length > 1 && pushes.every((bytes) => bytes < 300_000));
  },
);

on(
  2,
  "a key too large to send is logged, and holds up no other",
  async ({ sim, a, b }) => {
    const counts = Array.from(
      { length: 2_000 },
      (_, i) => [`${i}`.padEnd(500), 1],
    );
    a.replicate("huge", GCounter).merge({ counts });
    hits(a).increment();
    await sim.advance(50);
    assert.equal(hits(b).value, 1);
    assert.deepEqual(logged(sim, "key").map(({ key }) => key), ["huge"]);
  },
);

on(
  2,
  "a subscriber may throw, or answer a remote change with a local one",
  async ({ sim, a, b }) => {
    hits(b).subscribe((n) => n === 1 && hits(b).increment(10));
    hits(b).subscribe(() => assert.fail("Boom"));
    hits(a).increment();
    await sim.advance(100);
    assert.equal(hits(a).value, 11);
    assert.match(sim.logs[0].message, /subscriber/);
  },
);

on(1, "bad messages are logged and change nothing", async ({ sim, a }) => {
  const replicator = a.lookup("/system/replicator");
  const push = (...states) => ({ kind: "push", states });
  for (
    const message of [null, 7, { kind: "digest" }, { kind: "push" }, push(null)]
  ) {
    assert.deepEqual(await replicator.ask.receive(message), {
      kind: "unsupported",
    });
  }
  await replicator.ask.receive(push(
    { key: "hits", type: "GCounter", state: { counts: [["b", -1]] } },
    { key: "hits", type: "ORSet", state: {} },
    { key: "good", type: "GCounter", state: { counts: [["b", 3]] }, extra: 1 },
  ));
  assert.deepEqual([hits(a).value, a.replicate("good", GCounter).value], [
    0,
    3,
  ]);
  assert.equal(sim.logs.length, 3);
});

on(
  2,
  "a node that stops pushes what is unsent, after the call in flight",
  async ({ sim, a, b, pushes }) => {
    hits(a).increment();
    await sim.until(() => pushes.length === 1);
    hits(a).increment();
    await a.stop();
    assert.deepEqual([hits(b).value, pushes.length], [2, 2]);
  },
);

on(
  2,
  "a node that stops gives up on an unreachable peer, and says what is lost",
  async ({ sim, a }) => {
    sim.crash("n2");
    hits(a).increment();
    await a.stop();
    assert.deepEqual(logged(sim, "peers").at(-1).peers, ["n2"]);
    assert.throws(() => a.replicate("new", GCounter), /has stopped/);
  },
);
