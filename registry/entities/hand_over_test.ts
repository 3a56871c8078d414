import assert from "node:assert/strict";
import { Actor, DurableActor } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";

const test = (name, scenario) => Deno.test(name, () => simulate({}, scenario));
const outcome = (promise) =>
  promise.catch(({ code, safeToRetry }) => [code, safeToRetry]);

function worker(sim) {
  const runs = [];
  class Worker extends Actor {
    async work(ms, label) {
      runs.push(label);
      await sim.advance(ms);
      return this.ctx.node.name;
    }
    async relay(ms, key) {
      await sim.advance(ms);
      return await this.ctx.node.entities("t").get(key).ask.work(0);
    }
    pass(to) {
      runs.push("pass");
      return this.ctx.forward(to, "work", 0);
    }
  }
  return { Worker, runs, onBoot: (node) => node.entities("t", Worker) };
}

/** The first `count` keys that fall to `name`. */
function keysOf(node, name, count = 1) {
  const keys = [];
  for (let n = 0; keys.length < count; n++) {
    if (node.cluster.ownerOf(`k${n}`) === name) keys.push(`k${n}`);
  }
  return keys;
}

test("an ask that was passed on to the next owner, and runs there, is not safe to retry", async (sim) => {
  const { Worker, runs } = worker(sim);
  const onBoot = (node) => node.entities("t", Worker, { stopTimeoutMs: 100 });
  const [a, b] = await sim.cluster(2);
  const ref = onBoot(a).get(keysOf(a, "n2")[0]);
  ref.tell.work(60_000, "stuck");
  const asked = outcome(ref.ask.work(60_000, "queued"));
  await sim.advance(500);
  onBoot(b);
  assert.deepEqual([await asked, runs], [["timeout", false], [
    "stuck",
    "queued",
  ]]);
});

test("an ask that an entity forwards to nobody is not run again", async (sim) => {
  const { onBoot, runs } = worker(sim);
  const [a, b] = await sim.cluster(2, { onBoot });
  for (const owner of ["n1", "n2"]) {
    for (const to of [a, b].map((node) => node.lookup("/user/nobody"))) {
      const asked = a.entities("t").get(keysOf(a, owner)[0]).ask.pass(to);
      assert.deepEqual(await outcome(asked), ["no-actor", false]);
    }
  }
  assert.equal(runs.length, 4);
});

test("thousands of entities that leave can ask others that have moved", async (sim) => {
  const { onBoot } = worker(sim);
  const [a, b] = await sim.cluster(2, { onBoot });
  const [target, ...keys] = keysOf(a, "n2", 1_500);
  const asks = keys.map((key) =>
    a.entities("t").get(key).ask.relay(500, target)
  );
  await sim.advance(300);
  await b.stop();
  assert.deepEqual(new Set(await Promise.all(asks)), new Set(["n1"]));
});

test("a node's stop gives its entities the time that it was given", async (sim) => {
  const { onBoot } = worker(sim);
  const [a, b] = await sim.cluster(2, { onBoot });
  const ref = a.entities("t").get(keysOf(a, "n2")[0]);
  const asked = ref.with({ timeoutMs: 30_000 }).ask.work(10_000);
  await sim.advance(500);
  await b.stop({ timeoutMs: 20_000 });
  assert.equal(await asked, "n2");
});

for (const size of [1, 2]) {
  for (const gapMs of [0, 100]) {
    test(`a second stop after ${gapMs} ms brings the deadline forward, in a cluster of ${size}`, async (sim) => {
      const { onBoot } = worker(sim);
      const [a] = await sim.cluster(size, { onBoot });
      a.entities("t").get(keysOf(a, "n1")[0]).tell.work(600_000);
      await sim.advance(500);
      a.stop({ timeoutMs: 60_000 });
      if (gapMs) await sim.advance(gapMs);
      const since = sim.now;
      await a.stop({ timeoutMs: 100 });
      assert.ok(sim.now - since < 2_000);
    });
  }
}

test("an entity that stops itself as it starts fails its messages, and is not woken for ever", async (sim) => {
  let starts = 0;
  class Shy extends Actor {
    onStart() {
      if (++starts < 1_000) this.ctx.stop();
    }
    work() {}
  }
  const ref = (await sim.start()).entities("t", Shy).get("k");
  await assert.rejects(ref.ask.work(), {
    code: "crashed",
    safeToRetry: true,
    message: /stops before it takes a message/,
  });
  assert.ok(starts < 10);
});

test("messages of mixed priorities to one entity are not sent over and over", async (sim) => {
  const { onBoot } = worker(sim);
  const [a] = await sim.cluster(2, { onBoot });
  const ref = a.entities("t").get(keysOf(a, "n2")[0]);
  await ref.ready();
  const refs = [ref, ref.with({ priority: "urgent" })];
  await Promise.all(
    Array.from({ length: 500 }, (_, n) => refs[n % 2].ask.work(0)),
  );
});

test("nodes that start one after another serve every key from the moment of a quorum", async (sim) => {
  const { onBoot } = worker(sim);
  const seeds = [];
  const outcomes = [];
  for (const name of ["a", "b", "c"]) {
    const options = {
      name,
      listen: "any:0",
      seeds: [...seeds],
      expectedSize: 3,
    };
    const node = await sim.start(options);
    seeds.push(node.address);
    const asks = [..."abcdefghij"].map((key) =>
      onBoot(node).get(key).ask.work(0).catch(({ code }) => code)
    );
    outcomes.push([...new Set(await Promise.all(asks))].sort().join());
  }
  assert.deepEqual(outcomes, ["no-quorum", "a,b", "a,b,c"]);
});

test("when the whole cluster stops at once, what is queued runs, and no ask hangs", async (sim) => {
  const { onBoot } = worker(sim);
  const nodes = await sim.cluster(3, { options: { expectedSize: 3 }, onBoot });
  const refs = [...Array(30).keys()].map((n) =>
    nodes[n % 3].entities("t").get(`k${n}`).with({ timeoutMs: Infinity })
  );
  await Promise.all(refs.map((ref) => ref.ready()));
  const works = refs.map((ref) => ref.ask.work(100));
  const relays = refs.map((ref) => outcome(ref.ask.relay(0, "asleep")));
  await sim.advance(50);
  const since = sim.now;
  await Promise.all([...nodes.map((node) => node.stop()), ...works]);
  assert.ok(sim.now - since < 5_000);
  for (const relay of relays) assert.deepEqual(await relay, ["crashed", false]);
});

test("a backlog for a key that is moving is not sent again at each try", async (sim) => {
  const { onBoot } = worker(sim);
  const [a, b] = await sim.cluster(2);
  const ref = onBoot(a).get(keysOf(a, "n2")[0]);
  ref.tell.work(4_000);
  await sim.advance(100);
  onBoot(b);
  await sim.advance(100);
  const before = sim.traffic.streamBytes;
  const label = "x".repeat(10_000);
  await Promise.all(Array.from({ length: 100 }, () => ref.ask.work(0, label)));
  assert.ok(sim.traffic.streamBytes - before < 4 * 100 * label.length);
});

Deno.test("entities work in a strict simulation", () =>
  simulate({ strict: true }, async (sim) => {
    const { onBoot } = worker(sim);
    const ref = (await sim.start({ name: "a" }, onBoot)).entities("t").get("k");
    assert.equal(await ref.ask.work(0), "a");
  }));

for (const how of ["falls asleep", "stops itself"]) {
  test(`messages that meet an entity that ${how} as its node stops keep their order`, async (sim) => {
    const told = [];
    class Drowsy extends Actor {
      note(n) {
        told.push(`${n} ${this.ctx.node.name}`);
        if (how === "stops itself") this.ctx.stop();
      }
      async onStop() {
        await sim.advance(200);
      }
    }
    const onBoot = (node) => node.entities("t", Drowsy);
    const [a, b] = await sim.cluster(2, { onBoot });
    const ref = a.entities("t").get(keysOf(a, "n2")[0]);
    await ref.ready();
    if (how === "falls asleep") ref.stop();
    for (const n of [0, 1, 2]) ref.tell.note(n);
    await sim.advance(50);
    const stopped = b.stop();
    await sim.advance(50);
    await Promise.all([ref.ask.note(3), stopped]);
    assert.deepEqual(told, ["0 n2", "1 n2", "2 n2", "3 n1"]);
  });
}

test("what an entity has stashed follows it to its next owner", async (sim) => {
  class Picky extends Actor {
    work() {
      return this.ctx.node.name === "n1" ? "done" : this.ctx.stash();
    }
  }
  const onBoot = (node) => node.entities("t", Picky);
  const [a, b] = await sim.cluster(2, { onBoot });
  const asked = a.entities("t").get(keysOf(a, "n2")[0]).ask.work();
  await sim.advance(100);
  await b.stop();
  assert.equal(await asked, "done");
});

test("assured messages that an old owner fails to save are not overtaken by those it turns back", async (sim) => {
  class Log extends DurableActor {
    state = { items: [] };
    async add(item, ms = 0) {
      await sim.advance(ms);
      this.state.items.push(item);
    }
    items() {
      return this.state.items;
    }
  }
  const [a, b, c] = await sim.cluster(3, { options: { storage: sim.storage } });
  const host = (node) => node.entities("t", Log, { stopTimeoutMs: 1_000 });
  host(a);
  await sim.advance(1_000);
  const logs = Array.from(
    { length: 8 },
    (_, n) => c.entities("t").get(`k${n}`).with({ delivery: "exactly-once" }),
  );
  for (const log of logs) {
    await log.ask.items();
    // It outlasts the hand-over, and so is cut short.
    log.tell.add("first", 2_000);
  }
  host(b);
  await sim.advance(500);
  for (const log of logs) log.tell.add("second");
  await sim.advance(100);
  // The new owner can start before the sender hears what became of the first.
  sim.partition(["n1"], ["n3"]);
  await sim.advance(2_000);
  sim.heal();
  await sim.advance(10_000);
  assert.ok(b.entities("t").active > 0);
  for (const log of logs) {
    assert.deepEqual(await log.ask.items(), ["first", "second"]);
  }
});
