import assert from "node:assert/strict";
import { explore, simulate } from "@troupe/actors/testing";
import { allowing, Journal, linked, upTo } from "./fixtures/actors.ts";

/** A class whose running instances are counted: at no time may there be two. */
function counted(sim) {
  const live = new Set();
  const census = { hops: 0, live };
  census.Counted = class Counted extends Journal {
    onStart() {
      this.ctx.every(100, "beat");
    }
    onRestore() {
      this.state.hop = ++census.hops;
      live.add(this.ctx);
      this.ctx.signal.onabort = () => live.delete(this.ctx);
    }
    beat() {
      if ((this.state.hop ?? 0) !== census.hops) census.twice = true;
    }
    add(entry) {
      this.beat();
      return super.add(entry);
    }
  };
  sim.invariant("no copy runs after a newer one has", () => !census.twice);
  return census;
}

const FAULTS = {
  "a reset link": (sim) => sim.resetLinks(),
  "a short partition": async (sim) => {
    sim.partition(["n1"], ["n2"]);
    await sim.advance(8_000);
    sim.heal();
  },
  "a long partition": async (sim) => {
    sim.partition(["n1"], ["n2"]);
    await sim.advance(100_000);
    sim.heal();
  },
  "a pause of the target": async (sim) => {
    sim.pause("n2");
    await sim.advance(40_000);
    sim.resume("n2");
  },
  "a restart of the target": (sim) => sim.restart("n2"),
  "a stop of the target": (sim) => sim.node("n2").stop(),
  "a stop of the source": (sim) => sim.node("n1").stop(),
  "a crash of the source": (sim) => sim.crash("n1"),
};

for (const [what, fault] of Object.entries(FAULTS)) {
  Deno.test(`${what} at each step leaves one copy at most, and the caller knows where`, async () => {
    const outcomes = new Set();
    // A step takes 10 ms: prepare, its answer, commit, its answer.
    for (const atMs of [5, 15, 25, 35]) {
      await simulate({}, async (sim) => {
        const census = counted(sim);
        const { Counted } = census;
        const [a] = await sim.cluster(2, allowing({ Counted }));
        await a.remote("n2").lookup("/user").ready();
        sim.setNetwork({ latencyMs: [10, 10] });
        const ref = a.spawn(Counted, { name: "j" });
        await ref.ask.add(0);
        ref.tell.add(1);
        const moving = a.migrate(ref, "n2").then(() => null, (error) => error);
        await sim.advance(atMs);
        await fault(sim);
        await sim.advance(70_000);
        if (what.endsWith("source")) {
          // What was prepared and never committed has given up its name.
          const there = sim.node("n2").lookup("/user/j");
          if (census.hops === 0) {
            await assert.rejects(there.ready(), { code: "no-actor" });
          } else assert.deepEqual(await there.ask.entries(), [0, 1]);
          if (what.includes("stop")) await moving;
          return outcomes.add(census.hops);
        }
        const error = await moving;
        outcomes.add(error ? error.safeToRetry : "moved");
        if (error === null) return assert.equal(census.hops, 1);
        if (error.safeToRetry) {
          assert.equal(census.hops, 0);
          return assert.deepEqual(await ref.ask.entries(), [0, 1]);
        }
        assert.equal(error.code, "outcome-unknown");
        await assert.rejects(ref.ready(), { code: "no-actor" });
        const survivor = census.live.size > 0
          ? error.cause.ref
          : await a.restore(error.cause.checkpoint);
        assert.deepEqual(await survivor.ask.entries(), [0, 1]);
      });
    }
    assert.ok(outcomes.size > 1, "the steps differ in their outcome");
  });
}

Deno.test("under random faults no two copies run, and nothing acknowledged is lost, doubled or reordered", () =>
  explore({
    seeds: [...upTo(10), 24],
    faults: {
      kinds: ["partition", "reset", "pause", "network", "skew"],
      count: 10,
      withinMs: 20_000,
    },
  }, async (sim) => {
    const { Counted } = counted(sim);
    const [a] = await sim.cluster(3, allowing({ Counted }));
    const first = a.spawn(Counted, { name: "j" });
    const acknowledged = [], refused = [];
    const asking = (async () => {
      const asks = [];
      for (let n = 0; sim.stormy; n++) {
        asks.push(
          first.ask.add(n).then(
            () => acknowledged.push(n),
            ({ safeToRetry }) => safeToRetry && refused.push(n),
          ),
        );
        await sim.advance(200);
      }
      await Promise.all(asks);
    })();
    let ref = first;
    while (sim.stormy) {
      const to = `n${1 + Math.floor(sim.random() * 3)}`;
      const node = sim.node(ref.node);
      ref = await node.migrate(node.lookup("/user/j"), to).catch((error) => {
        assert.ok(error.safeToRetry, error.message);
        return ref;
      });
      await sim.advance(sim.random() * 500);
    }
    await asking;
    await sim.advance(40_000);
    const entries = await first.ask.entries();
    assert.deepEqual(entries, [...new Set(entries)].sort((x, y) => x - y));
    assert.deepEqual(acknowledged.filter((n) => !entries.includes(n)), []);
    assert.deepEqual(refused.filter((n) => entries.includes(n)), []);
    assert.ok(acknowledged.length > 0);
  }));

Deno.test("when nodes crash too, no two copies run, and a move that fails says whether the actor stayed", () =>
  explore({
    seeds: 8,
    network: { latencyMs: [20, 200] },
    faults: { count: 8, withinMs: 20_000, spare: ["n1"] },
  }, async (sim) => {
    const census = counted(sim);
    const { Counted } = census;
    const [a] = await sim.cluster(2, allowing({ Counted }));
    for (let n = 0; sim.stormy; n++) {
      census.hops = 0;
      const ref = a.spawn(Counted);
      for (const entry of upTo(3)) ref.tell.add(entry);
      const error = await a.migrate(ref, "n2").then(() => null, (e) => e);
      if (error?.safeToRetry) {
        assert.deepEqual(await ref.ask.entries(), upTo(3));
      } else if (error) assert.ok(error.cause.checkpoint.length > 0);
      await sim.advance(300);
      if (error?.safeToRetry) assert.equal(census.hops, 0);
      ref.kill();
      for (const ctx of census.live) ctx.self.kill();
    }
  }));

Deno.test("a link that breaks during a move ends the actor only if it stays", async () => {
  for (const [atMs, expected] of [[5, ["n1: linked"]], [35, []]]) {
    await simulate({}, async (sim) => {
      const stops = [];
      class Dependant extends Journal {
        onStop({ reason }) {
          stops.push(`${this.ctx.node.name}: ${reason}`);
        }
      }
      const [a, , c] = await linked(sim, 3, { Dependant });
      c.spawn(Journal, { name: "other" });
      const ref = a.spawn(Dependant);
      await ref.ask.depend(a.remote("n3").lookup("/user/other"));
      await sim.advance(100);
      const moving = a.migrate(ref, "n2", { timeoutMs: 60_000 })
        .then(() => ref.ask.add(0), () => "stayed");
      await sim.advance(atMs);
      sim.partition(["n1"], ["n2", "n3"]);
      await sim.advance(30_000);
      sim.heal();
      assert.equal(await moving, expected.length > 0 ? "stayed" : "n2");
      await sim.advance(100);
      assert.deepEqual(stops, expected);
    });
  }
});

Deno.test("a rejection during the commit does not restart the actor beside its copy", () =>
  simulate({}, async (sim) => {
    const starts = [];
    class Careless extends Journal {
      onStart() {
        starts.push(this.ctx.node.name);
      }
      // deno-lint-ignore require-await
      async risk() {
        sim.advance(1_000).then(() => Promise.reject(new Error("Late")));
      }
    }
    const [a] = await linked(sim, 2, { Careless });
    const ref = a.spawn(Careless);
    await ref.ask.risk();
    const moving = a.migrate(ref, "n2");
    await sim.advance(35);
    sim.partition(["n1"], ["n2"]);
    await sim.advance(20_000);
    sim.heal();
    await moving;
    assert.deepEqual(starts, ["n1"]);
  }));

Deno.test("a send that times out during a move that fails does not run", () =>
  simulate({}, async (sim) => {
    const [a] = await linked(sim, 2, {});
    const ref = a.spawn(Journal);
    const moving = assert.rejects(a.migrate(ref, "n2"), { safeToRetry: true });
    await sim.advance(5);
    await assert.rejects(ref.with({ timeoutMs: 5 }).send.add(0), {
      code: "timeout",
      safeToRetry: true,
    });
    await moving;
    assert.deepEqual(await ref.ask.entries(), []);
  }));

Deno.test("an ask that has moved fails when the new node is lost, though it has no timeout", async () => {
  for (const fault of ["crash", "restart"]) {
    await simulate({}, async (sim) => {
      const [a] = await linked(sim, 2, { Journal });
      const ref = a.spawn(Journal);
      await ref.ask.shut();
      let error;
      ref.with({ timeoutMs: Infinity }).ask.add(0).catch((e) => error = e);
      await a.migrate(ref, "n2");
      await sim[fault]("n2");
      await sim.advance(90_000);
      assert.deepEqual([error?.code, error?.safeToRetry], [
        "unreachable",
        false,
      ]);
    });
  }
});
