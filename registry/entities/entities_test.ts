import assert from "node:assert/strict";
import { Actor, startNode } from "@troupe/actors";
import { explore, simulate } from "@troupe/actors/testing";

const test = (name, scenario) => Deno.test(name, () => simulate({}, scenario));
const keys = Array.from({ length: 60 }, (_, n) => `user-${n}`);

/** A class whose entities show, to the whole simulation, where they run and what they are told. */
function tracked(sim, { stopMs = 0 } = {}) {
  const running = new Map();
  const starts = [];
  const told = new Map();
  class Tracked extends Actor {
    count = 0;
    onStart() {
      const { key, node } = this.ctx;
      starts.push(`${key} ${node.name}`);
      running.set(this, key);
      // A kill, and the crash of a node, run no `onStop`.
      this.ctx.signal.onabort = () => stopMs || running.delete(this);
    }
    async onStop() {
      if (stopMs) await sim.advance(stopMs);
      running.delete(this);
    }
    note(value) {
      told.set(this.ctx.key, [...told.get(this.ctx.key) ?? [], value]);
      return this.ctx.node.name;
    }
    add() {
      return ++this.count;
    }
    async run(fn) {
      return await fn(this.ctx);
    }
    self() {
      return this.ctx.self;
    }
  }
  const once = () => new Set(running.values()).size === running.size;
  return {
    Tracked,
    running,
    starts,
    told,
    once,
    onBoot: (node) => node.entities("t", Tracked),
  };
}

const of = (node, key) => node.entities("t").get(key);

test("an entity wakes on the ring's owner at its first message, whichever node sends that", async (sim) => {
  const { onBoot, starts } = tracked(sim);
  const nodes = await sim.cluster(3, { onBoot });
  for (const [at, key] of keys.entries()) {
    assert.equal(
      await of(nodes[at % 3], key).ask.note(),
      nodes[0].cluster.ownerOf(key),
    );
    assert.equal(await of(nodes[(at + 1) % 3], key).ask.add(), 1);
  }
  assert.equal(starts.length, keys.length);
  assert.equal(
    nodes.reduce((sum, node) => sum + node.entities("t").active, 0),
    keys.length,
  );
  assert.equal(
    nodes[1].entities("t").ownerOf(keys[0]),
    nodes[0].cluster.ownerOf(keys[0]),
  );
});

test("only hosts run entities, and members and clients reach them", async (sim) => {
  const { Tracked } = tracked(sim);
  const [a, b] = await sim.cluster(2);
  const client = await sim.start({ listen: [], seeds: [a.address] });
  for (const node of [a, client]) {
    await assert.rejects(of(node, "k").ask.note(), {
      code: "no-actor",
      safeToRetry: true,
      message: /no member hosts/,
    });
  }
  b.entities("t", Tracked);
  for (const node of [a, client]) {
    assert.deepEqual(
      new Set(await Promise.all(keys.map((key) => of(node, key).ask.note()))),
      new Set(["n2"]),
    );
  }
  assert.throws(() => client.entities("t", Tracked), /is a client/);
  assert.throws(() => b.entities("t", Tracked, { idleTimeoutMs: 50 }), {
    code: "name-taken",
  });
});

test("an idle entity sleeps, and its own ref wakes it again", async (sim) => {
  const { Tracked } = tracked(sim);
  const [a, b] = await sim.cluster(2);
  const entities = b.entities("t", Tracked, { idleTimeoutMs: 1_000 });
  const key = "any / text ☃ $1";
  const refs = [await of(a, key).ask.self(), await of(b, key).ask.self()];
  for (const ref of refs) {
    assert.ok(ref.equals(of(a, key)));
    assert.deepEqual([
      await ref.ask.add(),
      await sim.advance(900),
      await ref.ask.add(),
    ], [1, undefined, 2]);
    assert.equal((await b.inspect(refs[1])).class, "Tracked");
    await sim.advance(1_300);
    assert.equal(entities.active, 0);
  }
  for (const key of ["", 5, "x".repeat(513), "\ud800"]) {
    assert.throws(() => entities.get(key), /"key" must be/);
  }
});

test("messages that meet an entity as it falls asleep, stops or is killed are not lost", async (sim) => {
  const { onBoot, told, starts } = tracked(sim, { stopMs: 50 });
  const [a] = await sim.cluster(2, { onBoot });
  const remote = keys.find((key) => a.cluster.ownerOf(key) === "n2");
  const local = keys.find((key) => a.cluster.ownerOf(key) === "n1");
  for (const key of [remote, local]) {
    const ref = of(a, key);
    await ref.stop();
    for (let n = 0; n < 30; n++) {
      ref.tell.note(n);
      if (n % 10 === 3) ref.stop();
      if (n === 18) ref.kill();
      await sim.advance(10);
    }
    await ref.ready();
    await ref.ask.add();
    assert.deepEqual(told.get(key), [...Array(30).keys()]);
  }
  assert.ok(starts.length >= 6);
  assert.deepEqual(sim.deadLetters, []);
});

test("an entity that cannot start fails its messages, and says why", async (sim) => {
  class Broken extends Actor {
    onStart() {
      throw new Error("no config");
    }
    work() {}
  }
  const [a, b] = await sim.cluster(2);
  b.entities("t", Broken);
  await assert.rejects(of(a, "k").ask.work(), {
    code: "crashed",
    safeToRetry: true,
    message: /\/entities\/t\/k.*no config/,
  });
  await assert.rejects(of(a, "k").ask.work(() => {}), {
    code: "unencodable",
    message: /^Cannot ask work of \/entities\/t\/k: args\[0\]/,
  });
});

Deno.test("a rolling restart under load fails no ask, keeps order, and never runs a key twice", () =>
  explore({ seeds: 6, faults: [] }, async (sim) => {
    const { onBoot, told, once } = tracked(sim, { stopMs: 100 });
    const options = { expectedSize: sim.seed % 2 ? 3 : undefined };
    const [first] = await sim.cluster(3, { options, onBoot });
    const sender = await sim.start({
      listen: sim.seed % 3 ? [] : "any:0",
      seeds: [first.address, sim.node("n2").address],
    });
    sim.invariant("no key runs twice", once);
    let rolling = true;
    const rolled = (async () => {
      for (const name of ["n1", "n2", "n3"]) {
        await sim.advance(1_500);
        await sim.node(name).stop();
        await sim.advance(300 * sim.random());
        await sim.restart(name);
      }
      await sim.advance(1_000);
      rolling = false;
    })();
    const asks = [];
    let n = 0;
    for (; rolling; n++) {
      for (const key of keys.slice(0, 12)) {
        const sent = of(sender, key)[n % 3 ? "tell" : "ask"].note(n);
        sent?.catch(() => {});
        asks.push(sent);
      }
      await sim.advance(30 * sim.random());
    }
    await Promise.all([rolled, ...asks]);
    await sim.advance(1_000);
    for (const key of keys.slice(0, 12)) {
      assert.deepEqual(told.get(key), [...Array(n).keys()]);
    }
    assert.deepEqual(sim.deadLetters, []);
  }));

test("a joining node waits for each key's hand-off, and takes only its own", async (sim) => {
  const { onBoot, starts, once } = tracked(sim, { stopMs: 2_000 });
  const [a] = await sim.cluster(2, { onBoot });
  const ask = () => Promise.all(keys.map((key) => of(a, key).ask.note()));
  await ask();
  sim.invariant("no key runs twice", once);
  await sim.cluster(1, { onBoot });
  await sim.advance(100);
  const homes = await ask();
  const moved = keys.filter((_, at) => homes[at] === "n3");
  assert.deepEqual(
    starts.slice(keys.length).sort(),
    moved.map((key) => `${key} n3`).sort(),
  );
  assert.ok(moved.length > 10 && moved.length < 30);
});

test("a crashed node's keys start elsewhere, and its asks fail truthfully", async (sim) => {
  const { onBoot } = tracked(sim);
  const [a] = await sim.cluster(3, { options: { expectedSize: 3 }, onBoot });
  const key = keys.find((key) => a.cluster.ownerOf(key) === "n3");
  const ref = of(a, key).with({ timeoutMs: 30_000 });
  await ref.ask.note();
  sim.pause("n3");
  const asks = ["at-most-once", "exactly-once", "at-least-once"].map((
    delivery,
  ) =>
    ref.with({ delivery }).ask.note().then(
      () => "ran",
      ({ code, safeToRetry }) => [code, safeToRetry],
    )
  );
  await sim.advance(10);
  sim.crash("n3");
  assert.deepEqual(await Promise.all(asks), [["unreachable", false], [
    "outcome-unknown",
    false,
  ], "ran"]);
  assert.notEqual(await ref.ask.note(), "n3");
});

Deno.test("under any partitions, a minority stops its entities before the majority starts them", () =>
  explore({
    seeds: 4,
    faults: {
      kinds: ["partition", "network", "reset", "crash", "skew"],
      count: 8,
    },
  }, async (sim) => {
    const { onBoot, once } = tracked(sim);
    await sim.cluster(5, { options: { expectedSize: 5 }, onBoot });
    sim.invariant("no key runs twice", once);
    for (; sim.stormy; await sim.advance(500)) {
      for (const node of sim.nodes) {
        for (const key of keys.slice(0, 8)) of(node, key).ask.add();
      }
    }
    await sim.advance(40_000);
    await Promise.all(keys.map((key) => of(sim.node("n1"), key).ask.add()));
  }));

for (const minority of ["refuse", "hold"]) {
  test(`a minority's messages to entities meet its policy: ${minority}`, async (sim) => {
    const { onBoot, running } = tracked(sim);
    const [a, b] = await sim.cluster(3, {
      options: { expectedSize: 3, minority },
      onBoot,
    });
    const key = keys.find((key) => a.cluster.ownerOf(key) === "n1");
    await of(a, key).ask.add();
    sim.partition(["n1"], ["n2", "n3"]);
    await sim.advance(4_100);
    assert.equal(running.size, 0);
    await sim.advance(20_000);
    assert.equal(await of(b, key).ask.add(), 1);
    const asked = of(a, key).with({ timeoutMs: 50_000 }).ask.note().catch((
      { code },
    ) => code);
    await sim.advance(1_000);
    sim.heal();
    assert.equal(await asked, minority === "hold" ? "n1" : "no-quorum");
  });
}

test("a node that wakes from a pause runs no turn on its old lease", async (sim) => {
  const { onBoot, starts } = tracked(sim);
  const [a, b] = await sim.cluster(3, {
    options: { expectedSize: 3, minority: "hold" },
    onBoot,
  });
  const key = keys.find((key) => a.cluster.ownerOf(key) === "n1");
  await of(a, key).ask.add();
  sim.pause("n1");
  const late = of(a, key).with({ timeoutMs: 120_000 }).ask.add();
  await sim.advance(30_000);
  await of(b, key).ask.add();
  sim.resume("n1");
  assert.equal(await late, 1);
  assert.equal(starts.length, 3);
});

test("an owner whose lease refresh hangs stops its entities, before any verdict on its peers", async (sim) => {
  const { onBoot, running } = tracked(sim);
  // So slow to condemn that only the lease can stop anything.
  const gossip = { suspicionMultiplier: 100 };
  const [a] = await sim.cluster(3, {
    options: { expectedSize: 3, gossip },
    onBoot,
  });
  const entity = of(a, keys.find((key) => a.cluster.ownerOf(key) === "n1"));
  await entity.ask.add();
  sim.pause("n2");
  await sim.advance(10_000);
  assert.equal(await entity.ask.add(), 2);
  sim.pause("n3");
  await sim.advance(4_000);
  assert.deepEqual([running.size, a.cluster.partition.state], [0, "majority"]);
  await assert.rejects(entity.ask.add(), { safeToRetry: true });
  sim.resume("n2");
  sim.resume("n3");
  assert.equal(await entity.ask.add(), 1);
});

test("an entity can have children, subscribe, and be seen in a cycle of asks", async (sim) => {
  const { Tracked, onBoot, told } = tracked(sim);
  const node = await sim.start({}, onBoot);
  const publisher = await node.spawn(Tracked).ask.run((ctx) =>
    ctx.openTopic("news")
  );
  const kid = await of(node, "k").ask.run(async (ctx) => {
    await publisher.topic.subscribe(ctx.self, "note");
    return ctx.spawn(Tracked, { name: "kid" });
  });
  assert.equal(kid.path, "/entities/t/k/kid");
  assert.ok((await kid.ask.run((ctx) => ctx.parent)).equals(of(node, "k")));
  publisher.publish("hello");
  await assert.rejects(
    of(node, "k").ask.run((ctx) => ctx.self.ask.add()),
    /wait for each other/,
  );
  assert.deepEqual(told.get("k"), ["hello"]);
});

Deno.test("a tell just before the node stops still reaches its entity", async () => {
  const told = [];
  await using node = await startNode();
  node.entities(
    "t",
    class extends Actor {
      note(value) {
        told.push(value);
      }
    },
  ).get("k").tell.note(1);
  await node.stop();
  assert.deepEqual(told, [1]);
});
