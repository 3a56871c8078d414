import assert from "node:assert/strict";
import fc from "fast-check";
import { Actor } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";
import { Budget } from "./supervision.ts";

function scenario(name, body) {
  Deno.test(name, async () => {
    for (let seed = 1; seed <= 3; seed++) {
      await simulate({ seed }, async (sim) => {
        const node = await sim.start();
        const starts = [];
        class Counter extends Actor {
          count = 0;
          onStart() {
            starts.push(sim.now);
          }
          add() {
            return ++this.count;
          }
          fail(error = new Error("boom")) {
            throw error;
          }
        }
        const spawn = (supervision) => node.spawn(Counter, { supervision });
        /** The pauses between the starts of an actor that crashes `n` times. */
        const pauses = async (n, supervision) => {
          starts.length = 0;
          const ref = spawn(supervision);
          for (let i = 0; i < n; i++) ref.tell.fail();
          await ref.with({ timeoutMs: 60_000 }).ask.add();
          return starts.slice(1).map((at, i) => at - starts[i]);
        };
        await body({ sim, node, Counter, spawn, pauses });
      });
    }
  });
}

/** Counts, crashes and counts again: 2 if it resumed, 1 if it restarted, or else a code. */
async function afterCrash(ref, error) {
  await ref.ask.add();
  await assert.rejects(ref.ask.fail(error), { code: "crashed" });
  return await ref.ask.add().catch(({ code }) => code);
}

scenario(
  "resume keeps the state, restart resets it, stop ends it",
  async (t) => {
    assert.equal(await afterCrash(t.spawn({ decide: "resume" })), 2);
    assert.equal(await afterCrash(t.spawn({ decide: "restart" })), 1);
    assert.equal(await afterCrash(t.spawn()), 1);
    assert.equal(await afterCrash(t.spawn({ decide: "stop" })), "no-actor");
  },
);

scenario("a function of the error decides", async (t) => {
  const decide = (error) => error instanceof RangeError ? "resume" : "stop";
  assert.equal(await afterCrash(t.spawn({ decide }), new RangeError()), 2);
  assert.equal(await afterCrash(t.spawn({ decide })), "no-actor");
});

scenario("a function that decides nothing is reported", async (t) => {
  assert.equal(await afterCrash(t.spawn({ decide: () => {} })), "no-actor");
  assert.ok(t.sim.logs.some((log) => /decide failed/.test(log.message)));
});

scenario("escalate crashes the parent with the same error", async (t) => {
  const error = new Error("deep");
  const exits = [];
  class Parent extends Actor {
    poke() {
      const supervision = { decide: "escalate" };
      this.ctx.spawn(t.Counter, { supervision }).tell.fail(error);
    }
    onStop(exit) {
      exits.push(exit);
    }
  }
  t.node.spawn(Parent).tell.poke();
  await t.sim.advance(10);
  assert.deepEqual(exits, [{ reason: "crashed", error }]);
});

scenario("escalate at the top level ends only that actor", async (t) => {
  const other = t.spawn();
  assert.equal(await afterCrash(t.spawn({ decide: "escalate" })), "no-actor");
  assert.equal(await other.ask.add(), 1);
});

scenario("the window of restarts slides", async (t) => {
  const backoff = { initialMs: 0 };
  const ref = t.spawn({ maxRestarts: 2, withinMs: 1_000, backoff });
  for (const waitMs of [600, 600, 600, 300]) {
    assert.equal(await afterCrash(ref), 1);
    await t.sim.advance(waitMs);
  }
  assert.equal(await afterCrash(ref), "no-actor");
});

scenario("by default it restarts 5 times, from 50 ms on", async (t) => {
  assert.deepEqual(await t.pauses(5), [50, 100, 200, 400, 800]);
  await assert.rejects(t.pauses(6), { code: "no-actor" });
});

scenario("back-off grows by its factor up to its cap", async (t) => {
  const backoff = { initialMs: 10, factor: 3, maxMs: 200 };
  assert.deepEqual(await t.pauses(5, { backoff }), [10, 30, 90, 200, 200]);
});

scenario("jitter cuts at most its share of each pause", async (t) => {
  const backoff = { initialMs: 1_000, factor: 1, jitter: 0.5 };
  const pauses = await t.pauses(20, { backoff, maxRestarts: 20 });
  assert.ok(pauses.every((ms) => ms >= 500 && ms <= 1_000), `${pauses}`);
  assert.ok(new Set(pauses).size > 10);
});

scenario("onChildFailed hears each crash and what follows", async (t) => {
  const heard = [];
  class Parent extends Actor {
    child = this.ctx.spawn(t.Counter, { supervision: { maxRestarts: 1 } });
    onStart() {
      this.child.tell.fail("first");
      this.child.tell.fail("second");
    }
    onChildFailed({ ref, error, decision }) {
      heard.push([ref.equals(this.child), error, decision]);
    }
  }
  t.node.spawn(Parent);
  await t.sim.advance(1_000);
  assert.deepEqual(heard, [[true, "first", "restart"], [
    true,
    "second",
    "stop",
  ]]);
});

scenario("the queue survives any number of restarts, in order", async (t) => {
  const ran = [];
  class Flaky extends Actor {
    run(n) {
      ran.push(n);
      if (n % 3 !== 0) throw new Error("boom");
    }
  }
  const ref = t.node.spawn(Flaky, { supervision: { maxRestarts: Infinity } });
  const sent = Array.from({ length: 150 }, (_, n) => n);
  for (const n of sent) {
    ref.tell.run(n);
    if (n % 10 === 0) await t.sim.advance(70);
  }
  await t.sim.advance(200_000);
  assert.deepEqual(ran, sent);
});

scenario("a throwing constructor is a reported exit", async (t) => {
  const error = new Error("no config");
  let tries = 0;
  class Broken extends Actor {
    constructor() {
      super();
      tries++;
      throw error;
    }
  }
  const options = { name: "x", supervision: { decide: "resume" } };
  const ref = t.node.spawn(Broken, options);
  await assert.rejects(ref.ready(), { code: "crashed", cause: error });
  assert.equal(tries, 6);
  assert.ok(t.sim.logs.some((log) => /in constructor/.test(log.message)));
  assert.equal(await t.node.spawn(t.Counter, { name: "x" }).ask.add(), 1);
});

Deno.test("a budget grants what a count of its window would", () => {
  const steps = fc.array(fc.nat(40), { maxLength: 200, size: "max" });
  const property = fc.property(
    fc.nat(6),
    fc.nat(100),
    steps,
    (max, ms, gaps) => {
      const budget = new Budget(max, ms);
      let now = 0, granted = [];
      for (const gap of gaps) {
        now += gap;
        granted = granted.filter((time) => now - time < ms);
        const room = granted.length < max;
        if (room) granted.push(now);
        assert.deepEqual([budget.spend(now), budget.spent], [
          room,
          granted.length,
        ]);
      }
    },
  );
  fc.assert(property, { seed: 1 });
});
