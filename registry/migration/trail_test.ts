import assert from "node:assert/strict";
import { explore, simulate } from "@troupe/actors/testing";
import { allowing, Journal, linked, upTo } from "./fixtures/actors.ts";

const journals = allowing({ Journal });

const move = (sim, ref, to) => {
  const node = sim.node(ref.node);
  return node.migrate(node.lookup(ref.path), to);
};

Deno.test("old refs and lookups, near and far, keep their order through repeated moves", () =>
  explore({ seeds: 8, faults: [] }, async (sim) => {
    const [a, , , d] = await sim.cluster(4, journals);
    sim.setNetwork({ latencyMs: [1, 30] });
    const first = a.spawn(Journal, { name: "j" });
    const child = await first.ask.hire();
    const refs = [first, a.lookup("/user/j"), d.remote("n1").lookup("/user/j")];
    let sent = 0, moving = true;
    const sending = (async () => {
      for (; moving; sent++) {
        refs.forEach((ref, by) => ref.tell.add([by, sent]));
        child.tell.add(sent);
        await sim.advance(10);
      }
    })();
    let ref = first;
    for (const _ of upTo(10)) {
      const others = ["n1", "n2", "n3"].filter((name) => name !== ref.node);
      ref = await move(sim, ref, others[Math.floor(sim.random() * 2)]);
      await sim.advance(sim.random() * 100);
    }
    moving = false;
    await sending;
    await sim.advance(2_000);
    const entries = await first.ask.entries();
    for (const by of refs.keys()) {
      const own = entries.filter(([from]) => from === by).map(([, n]) => n);
      assert.deepEqual(own, upTo(sent));
    }
    assert.deepEqual(await child.ask.entries(), upTo(sent));
    assert.deepEqual(sim.deadLetters, []);
  }));

Deno.test("after many moves an old ref is one step from the actor, and needs no node in between", () =>
  simulate({}, async (sim) => {
    const [a, b] = await sim.cluster(3, journals);
    const [first, watcher] = [a.spawn(Journal), a.spawn(Journal)];
    await watcher.ask.observe(first);
    let ref = first;
    for (const n of upTo(101)) ref = await move(sim, ref, n % 2 ? "n1" : "n2");
    await sim.advance(1_000);
    sim.setNetwork({ latencyMs: [50, 50] });
    const before = sim.now;
    assert.equal(await first.ask.add(0), "n2");
    assert.ok(sim.now - before < 150);
    await move(sim, ref, "n3");
    await b.stop();
    assert.equal(await first.ask.add(1), "n3");
    assert.deepEqual(await watcher.ask.entries(), []);
    await first.ask.end("done");
    await sim.advance(1_000);
    assert.deepEqual(await watcher.ask.entries(), ["ended: done"]);
    await assert.rejects(first.ask.add(2), { code: "no-actor" });
    await assert.rejects(a.lookup(first.path).ready(), {
      message: /no actor is at that path/,
    });
  }));

Deno.test("a shortcut does not overtake a large message", () =>
  simulate({}, async (sim) => {
    const [a] = await sim.cluster(3, journals);
    const first = a.spawn(Journal);
    const second = await move(sim, first, "n2");
    sim.setNetwork({ latencyMs: [5, 5] });
    class Sender extends Journal {
      pass(entry) {
        first.tell.add(entry);
      }
    }
    const sender = a.spawn(Sender);
    const moving = move(sim, second, "n3");
    for (const n of upTo(60)) {
      await sender.ask.pass([n, new Uint8Array(n % 5 ? 0 : 400_000)]);
      await sim.advance(2);
    }
    await moving;
    await sim.advance(2_000);
    assert.deepEqual((await first.ask.entries()).map(([n]) => n), upTo(60));
  }));

Deno.test("a new actor under the old name gets the lookups, and old refs still lead away", () =>
  simulate({}, async (sim) => {
    const [a] = await sim.cluster(2, journals);
    const old = a.spawn(Journal, { name: "j" });
    await a.migrate(old, "n2");
    a.spawn(Journal, { name: "j" });
    assert.equal(await a.lookup("/user/j").ask.add(0), "n1");
    assert.equal(await old.ask.add(0), "n2");
  }));

Deno.test("watchers of an old ref hear when the new node is lost, and the ref works again if it returns", () =>
  simulate({}, async (sim) => {
    const [a] = await sim.cluster(2, journals);
    const [old, watcher] = [a.spawn(Journal), a.spawn(Journal)];
    await watcher.ask.observe(old);
    await a.migrate(old, "n2");
    sim.partition(["n1"], ["n2"]);
    await sim.advance(90_000);
    assert.deepEqual(await watcher.ask.entries(), ["ended: unreachable"]);
    sim.heal();
    await sim.until(() => a.cluster.members().length === 2);
    assert.equal(await old.ask.add(0), "n2");
  }));

for (
  const [what, fault] of Object.entries({
    "crashes": (sim) => sim.crash("n2"),
    "restarts": (sim) => sim.restart("n2"),
    "is cut off from the target": (sim) => sim.partition(["n2"], ["n3"]),
  })
) {
  Deno.test(`an old ref follows a second move though the node in between ${what} before it hears the outcome`, () =>
    simulate({}, async (sim) => {
      const [a] = await linked(sim, 3, { Journal });
      const first = a.spawn(Journal);
      move(sim, await move(sim, first, "n2"), "n3").catch(() => {});
      await sim.advance(35);
      await fault(sim);
      await sim.advance(100_000);
      assert.equal(await first.ask.add(0), "n3");
    }));
}

Deno.test("a node that stops as soon as an actor has left loses nothing from an earlier node's old ref", () =>
  simulate({}, async (sim) => {
    const [a, b] = await linked(sim, 3, { Journal });
    const first = a.spawn(Journal);
    const second = await move(sim, first, "n2");
    const stopping = move(sim, second, "n3").then(() => b.stop());
    for (const n of upTo(100)) {
      first.tell.add(n);
      await sim.advance(2);
    }
    await stopping;
    assert.deepEqual(await first.ask.entries(), upTo(100));
  }));

Deno.test("a node that stops passes on the answers of an actor that has left it, but does not wait for ever", () =>
  simulate({}, async (sim) => {
    class Slow extends Journal {
      async take(ms) {
        await sim.advance(ms);
        return this.ctx.node.name;
      }
    }
    const [a, , c] = await linked(sim, 3, { Slow });
    const ref = a.spawn(Slow);
    const far = c.remote("n1").lookup(ref.path).with({ timeoutMs: 60_000 });
    const ask = (ms) => far.ask.take(ms).catch(({ code }) => code);
    const captured = [ask(100), ask(1_200)];
    await sim.advance(50);
    await a.migrate(ref, "n2");
    const forwarded = [ask(500), ask(30_000)];
    await sim.advance(20);
    const before = sim.now;
    await a.stop();
    // Two seconds for these, and one for its links to empty.
    assert.ok(sim.now - before < 3_500);
    assert.deepEqual(
      await Promise.all([...captured, ...forwarded]),
      ["n1", "n2", "n2", "unreachable"],
    );
  }));

Deno.test("a send that times out as it waits for the old way to empty does not run", () =>
  simulate({}, async (sim) => {
    const [a] = await linked(sim, 2, { Journal });
    const first = a.spawn(Journal);
    const back = move(sim, await move(sim, first, "n2"), "n1");
    await sim.advance(35);
    await assert.rejects(first.with({ timeoutMs: 5 }).send.add(0), {
      code: "timeout",
      safeToRetry: true,
    });
    await back;
    assert.deepEqual(await first.ask.entries(), []);
  }));
