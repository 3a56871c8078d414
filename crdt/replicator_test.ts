import assert from "node:assert/strict";
import { GCounter, PNCounter, Replicator } from "./mod.ts";

/** Replicators on virtual time. A call takes 5 ms, or 1 s to fail on a cut link. */
class Cluster {
  now = 0;
  tasks = new Set();
  nodes = new Map();
  calls = [];
  warnings = [];
  overlaps = 0;
  cut = (_from, _to) => false;
  #boots = 0;

  constructor(...names) {
    for (const name of names) this[name] = this.boot(name);
  }

  after(delayMs, run, periodMs) {
    const task = { at: this.now + delayMs, run, periodMs };
    this.tasks.add(task);
    return () => this.tasks.delete(task);
  }

  boot(name) {
    const up = () => this.nodes.get(name) === node;
    const inFlight = new Set();
    const node = new Replicator({
      replicaId: `${name}:${this.#boots++}`,
      timers: {
        now: () => this.now,
        after: (ms, run) => this.after(ms, run),
        every: (ms, run) => this.after(ms, run, ms),
      },
      random: { next: () => 0.5 },
      log: {
        warn: (message, fields) => this.warnings.push({ message, ...fields }),
      },
      peers: () => up() ? [...this.nodes.keys()].filter((n) => n !== name) : [],
      call: async (to, message) => {
        if (inFlight.has(to)) this.overlaps++;
        inFlight.add(to);
        const json = JSON.stringify(message);
        this.calls.push({ from: name, to, bytes: json.length });
        const lost = this.cut(name, to);
        await new Promise((resolve) => this.after(lost ? 1_000 : 5, resolve));
        inFlight.delete(to);
        if (lost || !this.nodes.has(to)) throw new Error("Timed out");
        return this.nodes.get(to).receive(JSON.parse(json));
      },
    });
    this.nodes.set(name, node);
    for (const [other, peer] of this.nodes) {
      if (other === name) continue;
      peer.peerJoined(name);
      node.peerJoined(other);
    }
    return node;
  }

  async advance(ms) {
    const end = this.now + ms;
    for (;;) {
      await new Promise(setImmediate);
      const [task] = [...this.tasks].sort((a, b) => a.at - b.at);
      if (task === undefined || task.at > end) break;
      this.now = task.at;
      if (task.periodMs) task.at += task.periodMs;
      else this.tasks.delete(task);
      task.run();
    }
    this.now = end;
  }
}

const hits = (node) => node.replicate("hits", PNCounter);

Deno.test("a burst of changes reaches each peer in one call, within 50 ms", async () => {
  const cluster = new Cluster("a", "b", "c");
  for (let i = 0; i < 1_000; i++) hits(cluster.a).increment(2);
  hits(cluster.a).decrement();
  await cluster.advance(50);
  assert.deepEqual([hits(cluster.b).value, hits(cluster.c).value], [
    1_999,
    1_999,
  ]);
  await cluster.advance(1_000);
  assert.equal(cluster.calls.length, 2);
});

Deno.test("a key has one object and one type", () => {
  const { a } = new Cluster("a");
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

Deno.test("a key with two types across nodes is logged, and spoils no other", async () => {
  const cluster = new Cluster("a", "b");
  cluster.a.replicate("x", GCounter).increment();
  hits(cluster.a).increment();
  const x = cluster.b.replicate("x", PNCounter);
  await cluster.advance(50);
  assert.deepEqual([x.value, hits(cluster.b).value], [0, 1]);
  const [{ key, type, localType }] = cluster.warnings;
  assert.deepEqual([key, type, localType], ["x", "GCounter", "PNCounter"]);
});

Deno.test("with no keys or no peers there are no timers and no calls", async () => {
  const keyless = new Cluster("a", "b");
  const alone = new Cluster("a");
  hits(alone.a).increment();
  assert.deepEqual([keyless.tasks.size, alone.tasks.size], [0, 0]);

  alone.boot("b");
  await alone.advance(50);
  alone.nodes.delete("b");
  await alone.advance(5_000);
  assert.deepEqual([alone.tasks.size, alone.calls.length], [0, 1]);
});

Deno.test("a cut link holds one call at a time, and heals", async () => {
  const cluster = new Cluster("a", "b");
  cluster.cut = () => true;
  for (let i = 0; i < 100; i++) {
    hits(cluster.a).increment();
    hits(cluster.b).decrement(2);
    await cluster.advance(100);
  }
  assert.equal(cluster.overlaps, 0);
  assert.ok(cluster.calls.length <= 12);
  assert.equal(cluster.warnings.length, 2);
  cluster.cut = () => false;
  await cluster.advance(3_100);
  assert.deepEqual([hits(cluster.a).value, hits(cluster.b).value], [
    -100,
    -100,
  ]);
});

Deno.test("a dead node's change spreads through a node that never opened the key", async () => {
  const cluster = new Cluster("a", "b", "c");
  cluster.cut = (from, to) => from === "a" && to === "c";
  hits(cluster.a).increment(7);
  await cluster.advance(50);
  cluster.nodes.delete("a");
  assert.equal(hits(cluster.c).value, 0);
  await cluster.advance(5_050);
  assert.equal(hits(cluster.c).value, 7);
});

Deno.test("a restarted node catches up, and its old changes still count", async () => {
  const cluster = new Cluster("a", "b");
  hits(cluster.b).increment(5);
  await cluster.advance(50);
  const b = cluster.boot("b");
  hits(b).increment();
  await cluster.advance(50);
  assert.deepEqual([hits(cluster.a).value, hits(b).value], [6, 6]);
});

Deno.test("a late joiner gets many keys in messages well under a frame", async () => {
  const cluster = new Cluster("a");
  const keys = Array.from({ length: 5_000 }, (_, i) => `${i}`.padEnd(250, "k"));
  for (const key of keys) cluster.a.replicate(key, GCounter).increment();
  const b = cluster.boot("b");
  await cluster.advance(100);
  assert.ok(keys.every((key) => b.replicate(key, GCounter).value === 1));
  assert.ok(cluster.calls.every(({ bytes }) => bytes < 300_000));
  assert.equal(cluster.overlaps, 0);
});

Deno.test("a key too large to send is logged, and holds up no other", async () => {
  const cluster = new Cluster("a", "b");
  const counts = Array.from(
    { length: 2_000 },
    (_, i) => [`${i}`.padEnd(500), 1],
  );
  cluster.a.replicate("huge", GCounter).merge({ counts });
  hits(cluster.a).increment();
  await cluster.advance(50);
  assert.equal(hits(cluster.b).value, 1);
  assert.deepEqual(cluster.warnings.map(({ key }) => key), ["huge"]);
});

Deno.test("a subscriber may throw, or answer a remote change with a local one", async () => {
  const cluster = new Cluster("a", "b");
  hits(cluster.b).subscribe((n) => n === 1 && hits(cluster.b).increment(10));
  hits(cluster.b).subscribe(() => assert.fail("Boom"));
  hits(cluster.a).increment();
  await cluster.advance(50);
  assert.equal(hits(cluster.a).value, 11);
  assert.match(cluster.warnings[0].message, /subscriber/);
});

Deno.test("bad messages are logged and change nothing", () => {
  const { a, warnings } = new Cluster("a");
  const push = (...states) => ({ kind: "push", states });
  for (
    const message of [null, 7, { kind: "digest" }, { kind: "push" }, push(null)]
  ) {
    assert.deepEqual(a.receive(message), { kind: "unsupported" });
  }
  a.receive(push(
    { key: "hits", type: "GCounter", state: { counts: [["b", -1]] } },
    { key: "hits", type: "ORSet", state: {} },
    { key: "good", type: "GCounter", state: { counts: [["b", 3]] }, extra: 1 },
  ));
  assert.deepEqual([hits(a).value, a.replicate("good", GCounter).value], [
    0,
    3,
  ]);
  assert.equal(warnings.length, 3);
});

Deno.test("closing pushes what is unsent, after the call in flight", async () => {
  const cluster = new Cluster("a", "b");
  hits(cluster.a).increment();
  await cluster.advance(22);
  hits(cluster.a).increment();
  await Promise.all([cluster.a.close(), cluster.advance(10)]);
  assert.deepEqual([hits(cluster.b).value, cluster.overlaps], [2, 0]);
  await cluster.b.close();
  assert.equal(cluster.tasks.size, 0);
});

Deno.test("closing gives up on an unreachable peer, and says what is lost", async () => {
  const cluster = new Cluster("a", "b");
  cluster.cut = () => true;
  hits(cluster.a).increment();
  await cluster.advance(30);
  await Promise.all([cluster.a.close(), cluster.advance(2_000)]);
  assert.deepEqual(cluster.warnings.at(-1).peers, ["b"]);
  hits(cluster.a).increment();
  assert.match(cluster.warnings.at(-1).message, /after its node stopped/);
  assert.throws(() => cluster.a.replicate("new", GCounter), /has stopped/);
  assert.equal(cluster.tasks.size, 0);
});
