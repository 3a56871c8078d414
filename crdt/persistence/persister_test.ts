import assert from "node:assert/strict";
import {
  Actor,
  GCounter,
  LWWRegister,
  memoryStorage,
  ORMap,
  ORSet,
  PNCounter,
  startNode,
} from "@troupe/actors";
import { sqliteStorage } from "@troupe/actors/storage/sqlite";
import { explore, simulate } from "@troupe/actors/testing";

const persist = { persist: true };
const hits = (node) => node.replicate("hits", PNCounter, persist);
const lines = (sim, pattern) =>
  sim.logs.filter(({ message }) => pattern.test(message));
const FIXTURE = JSON.parse(
  Deno.readTextFileSync(new URL("./fixtures/format_1.json", import.meta.url)),
);

/** The text of a key's record, after replacing it with `text` if that is given. */
async function record(storage, key, text?) {
  const store = await storage.open();
  const id = { space: "$crdt", key };
  const [{ epoch, value }] = await store.claim([id]);
  if (text !== undefined) {
    const change = { value: new TextEncoder().encode(text), wakeAt: null };
    await store.commit([{ ...id, epoch, change }]);
  }
  await store.close();
  return text ?? new TextDecoder().decode(value);
}

async function restartAll(sim, names) {
  for (const name of names) sim.crash(name);
  for (const name of names) await sim.restart(name);
}

const NAMES = ["n1", "n2", "n3"];
const LAYOUTS = {
  "one shared database": (sim) => () => ({ storage: sim.storage }),
  "a database each": () => {
    const own = Object.fromEntries(NAMES.map((n) => [n, memoryStorage()]));
    return (name) => ({ storage: own[name] });
  },
};

for (const [layout, optionsOf] of Object.entries(LAYOUTS)) {
  Deno.test(`a value survives a crash of the whole cluster, with ${layout}`, () =>
    simulate({}, async (sim) => {
      const onBoot = (node) => {
        hits(node);
        node.replicate("set", ORSet, persist);
      };
      const set = (node) => node.replicate("set", ORSet);
      await sim.cluster(3, { options: optionsOf(sim), onBoot });
      set(sim.nodes[0]).add("deleted");
      await sim.advance(2_000);
      sim.partition(["n1"], ["n2", "n3"]);
      for (const node of sim.nodes) hits(node).increment(5);
      set(sim.nodes[1]).delete("deleted");
      await sim.advance(2_000);
      sim.heal();
      await restartAll(sim, NAMES);
      await sim.advance(10_000);
      assert.deepEqual(sim.nodes.map((n) => hits(n).value), [15, 15, 15]);
      assert.deepEqual(sim.nodes.map((n) => set(n).size), [0, 0, 0]);
    }));

  Deno.test(`no awaited save is lost or counted twice under faults, with ${layout}`, () =>
    explore({
      seeds: 6,
      faults: {
        kinds: ["partition", "crash", "pause", "storage", "reset"],
        withinMs: 30_000,
      },
    }, async (sim) => {
      await sim.cluster(3, { options: optionsOf(sim), onBoot: hits });
      let [made, saved] = [0, 0];
      for (; sim.stormy; await sim.advance(400)) {
        for (const node of sim.nodes) {
          hits(node).increment();
          made++;
          node.persisted.save("hits").then(() => saved++, () => {});
        }
      }
      await restartAll(sim, NAMES);
      await sim.advance(30_000);
      const [value, ...others] = sim.nodes.map((node) => hits(node).value);
      assert.deepEqual(others, [value, value]);
      assert.ok(0 < saved && saved <= value && value <= made, `${value}`);
    }));
}

Deno.test("a change is saved within a second, and an idle value is not saved again", () =>
  simulate({}, async (sim) => {
    const options = { storage: sim.storage };
    const [node] = await sim.cluster(1, { options, onBoot: hits });
    await sim.advance(100);
    hits(node).increment(2);
    await sim.advance(1_005);
    const { calls } = sim.storage.counts;
    await sim.advance(60_000);
    assert.equal(sim.storage.counts.calls, calls);
    hits(node).increment(100);
    const again = await sim.restart("n1");
    hits(again).increment();
    await again.persisted.loaded("hits");
    await sim.advance(10_000);
    assert.equal(hits(again).value, 3);
  }));

Deno.test("a paused node's late save overwrites nothing", () =>
  simulate({}, async (sim) => {
    const options = { storage: sim.storage };
    const [a, b] = await sim.cluster(2, { options, onBoot: hits });
    await sim.advance(2_000);
    sim.partition(["n1"], ["n2"]);
    hits(a).increment(1);
    await a.persisted.save("hits");
    hits(a).increment(10);
    sim.pause("n1");
    hits(b).increment(100);
    await b.persisted.save("hits");
    sim.crash("n2");
    sim.resume("n1");
    await a.persisted.save("hits");
    sim.crash("n1");
    const node = await sim.restart("n2");
    await node.persisted.loaded("hits");
    assert.equal(hits(node).value, 111);
  }));

Deno.test("nodes that stop at once each make a last save", () =>
  simulate({}, async (sim) => {
    const options = { storage: sim.storage };
    const nodes = await sim.cluster(8, { options, onBoot: hits });
    for (const { name } of nodes) {
      sim.partition([name], nodes.map((n) => n.name).filter((n) => n !== name));
    }
    for (const node of nodes) hits(node).increment();
    await Promise.all(nodes.map((node) => node.stop()));
    const node = await sim.start(options, hits);
    await node.persisted.loaded("hits");
    assert.equal(hits(node).value, 8);
  }));

Deno.test("a failure of storage is logged and retried, and bounds a stop", () =>
  simulate({}, async (sim) => {
    sim.setStorage({ down: true });
    const node = await sim.start({ storage: sim.storage }, hits);
    hits(node).increment();
    const error = await node.persisted.save("hits").catch((error) => error);
    assert.deepEqual([error.code, error.cause.name], [
      "timeout",
      "StorageError",
    ]);
    assert.equal(lines(sim, /will be retried/).length, 1);
    const signal = AbortSignal.abort();
    await assert.rejects(node.persisted.loaded("hits", { signal }), {
      code: "aborted",
    });
    sim.setStorage({});
    await sim.advance(5_100);
    assert.equal(sim.storage.counts.changes, 1);

    sim.setStorage({ full: true });
    hits(node).increment();
    const endless = node.persisted.save("hits", { timeoutMs: Infinity })
      .catch(({ message }) => message);
    const start = sim.now;
    await node.stop();
    assert.ok(sim.now - start < 5_100);
    assert.match(await endless, /the node has stopped/);
    assert.deepEqual(lines(sim, /Stopped before 1/)[0].fields.keys, ["hits"]);
  }));

Deno.test("a record of a newer format or another type, or a damaged one, is refused and never overwritten", async () => {
  const good = FIXTURE.hits;
  for (
    const [text, why] of [
      [JSON.stringify({ ...good, format: 2 }), /format 2.*Upgrade/],
      [JSON.stringify({ ...good, type: "ORSet" }), /stored as ORSet/],
      [JSON.stringify({ ...good, state: "7" }), /not a valid state/],
      ["{", /not a valid state/],
    ]
  ) {
    for (const when of ["before the load", "after the load"]) {
      await simulate({}, async (sim) => {
        const { storage } = sim;
        if (when === "before the load") await record(storage, "hits", text);
        const node = await sim.start({ storage }, hits);
        const refused = { code: "incompatible", message: why };
        if (when === "after the load") {
          await node.persisted.save("hits");
          await record(storage, "hits", text);
        } else await assert.rejects(node.persisted.loaded("hits"), refused);
        hits(node).increment();
        node.replicate("other", GCounter, persist).increment();
        await assert.rejects(node.persisted.save("hits"), refused);
        await node.persisted.save("other");
        await node.stop();
        assert.equal(hits(node).value, 1);
        assert.equal(await record(storage, "hits"), text);
        assert.equal(lines(sim, why).length, 1);
      });
    }
  }
});

Deno.test("records of format 1 are read, and are what this release writes", () =>
  simulate({}, async (sim) => {
    const { storage } = sim;
    const node = await sim.start({ storage });
    const Rooms = ORMap.of(ORSet);
    const types = { hits: PNCounter, motto: LWWRegister, rooms: Rooms };
    const values = [];
    for (const [key, Type] of Object.entries(types)) {
      await record(storage, key, JSON.stringify(FIXTURE[key]));
      const replica = node.replicate(key, Type, persist);
      await node.persisted.save(key);
      values.push(replica.value);
    }
    assert.deepEqual(values, [
      3,
      { at: new Date(0), big: 7n },
      new Map([["lobby", new Set(["ada"])]]),
    ]);
    // Only the three above: each state gave the same bytes again.
    assert.equal(sim.storage.counts.changes, 3);
  }));

Deno.test("a lone node's record stays bounded through its restarts", () =>
  simulate({}, async (sim) => {
    await sim.cluster(1, { options: { storage: sim.storage }, onBoot: hits });
    for (let boot = 0; boot < 100; boot++) {
      const node = await sim.restart("n1");
      hits(node).increment();
      await node.persisted.save("hits");
    }
    assert.equal(hits(sim.node("n1")).value, 100);
    assert.ok(hits(sim.node("n1")).state().seen.length <= 17);
  }));

Deno.test("many keys are saved in batches, past a subscriber that throws and a state that is too large", () =>
  simulate({}, async (sim) => {
    await record(sim.storage, "hits", JSON.stringify(FIXTURE.hits));
    const node = await sim.start({ storage: sim.storage });
    hits(node).subscribe(() => assert.fail("Oops"));
    const huge = node.replicate("huge", LWWRegister, persist);
    huge.set("x".repeat(17e6));
    for (let n = 0; n < 200; n++) {
      node.replicate(`${n}`, GCounter, persist).increment();
    }
    await node.persisted.save("199");
    await node.persisted.loaded("hits");
    assert.equal(sim.storage.counts.calls, 2 + 2 * 4);
    assert.equal(lines(sim, /subscriber/).length, 1);
    assert.match(
      lines(sim, /retried/)[0].fields.error.message,
      /over \d+ bytes/,
    );
    huge.set("small");
    await node.persisted.save("huge");
  }));

Deno.test("persisting refuses what it cannot do", () =>
  simulate({}, async (sim) => {
    const bare = await sim.start();
    assert.throws(() => hits(bare), /has no storage/);
    const node = await sim.start({ storage: sim.storage });
    assert.throws(() => node.persisted.save("hits"), /persist: true/);
    assert.throws(() => node.replicate("a", ORSet, { persist: 1 }), /persist/);
    assert.throws(() => node.replicate("a", ORSet, { keep: true }), /"keep"/);
    assert.throws(
      () => node.replicate("\ud800", ORSet, persist),
      /well-formed/,
    );
    assert.throws(() => node.replicate("", ORSet, persist), /1 to 256/);
    hits(node);
    assert.throws(
      () => node.persisted.save("hits", { timeoutMs: -1 }),
      TypeError,
    );
  }));

Deno.test("a value that holds a ref comes back from SQLite", async () => {
  class Echo extends Actor {
    echo(n) {
      return n;
    }
  }
  const folder = await Deno.makeTempDir();
  const options = { name: "a", storage: sqliteStorage(`${folder}/a.db`) };
  try {
    {
      await using node = await startNode(options);
      node.replicate("echo", LWWRegister, persist).set(node.lookup("/user/e"));
    }
    await using node = await startNode(options);
    node.spawn(Echo, { name: "e" });
    const register = node.replicate("echo", LWWRegister, persist);
    await node.persisted.loaded("echo", { timeoutMs: 60_000 });
    assert.equal(await register.value.ask.echo(7), 7);
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
});

Deno.test("a subscriber that throws as a record folds this boot's id does not stop the saves", () =>
  simulate({}, async (sim) => {
    await sim.cluster(1, { options: { storage: sim.storage } });
    for (let boots = 0; boots < 20; boots++) {
      hits(sim.node("n1")).increment();
      await sim.advance(5_000);
      await sim.restart("n1");
    }
    sim.skew("n1", { offsetMs: -90_000 });
    await sim.restart("n1");
    hits(sim.node("n1")).increment();
    hits(sim.node("n1")).subscribe(assert.fail);
    await sim.advance(5_000);
    assert.equal(lines(sim, /subscriber/).length, 1);
    await sim.restart("n1");
    const after = hits(sim.node("n1"));
    await sim.advance(5_000);
    assert.equal(after.value, 21);
  }));
