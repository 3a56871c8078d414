import assert from "node:assert/strict";
import { getEventListeners } from "node:events";
import { setImmediate } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { Actor, Refusal } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";
import { RunningNode } from "../../node/mod.ts";
import { bothWays } from "../../tools/both_ways.ts";

class Oracle extends Actor {
  answer() {}
  refuse() {
    throw new Refusal("No");
  }
  crash() {
    throw new Error("crash");
  }
  never() {
    return this.ctx.defer();
  }
  deferAndCrash() {
    this.ctx.defer();
    throw new Error("crash");
  }
  twice() {
    const reply = this.ctx.defer();
    reply.resolve(1);
    reply.resolve(2);
  }
  hang() {
    return new Promise(() => {});
  }
}

bothWays(
  "every outcome of an ask frees its deadline, its listener and its reply's path",
  async ({ sim, here, there, reach }) => {
    const controller = new AbortController();
    const { signal } = controller;
    const ref = (await reach(there.spawn(Oracle))).with({ signal });
    const [caller, callee] = [here, there].map((node) =>
      RunningNode.internalsOf(node).system
    );
    const routes = callee.routes.size;
    const ends = async (asked, expected) => {
      assert.equal(await asked.catch(({ code }) => code), expected);
      await sim.advance(100);
      assert.deepEqual(caller.calls(), []);
      assert.deepEqual(getEventListeners(signal, "abort"), []);
      assert.equal(callee.routes.size, routes);
    };
    await ends(ref.ask.answer(), undefined);
    await ends(ref.ask.refuse(), "refused");
    await ends(ref.ask.crash(), "crashed");
    await ends(ref.ask.deferAndCrash(), "crashed");
    await ends(ref.ask.nope(), "unknown-method");
    await ends(ref.ask.never(), "timeout");
    const aborted = ref.ask.never();
    await sim.advance(100);
    assert.equal(caller.calls().length, 1);
    assert.equal(getEventListeners(signal, "abort").length, 1);
    assert.equal(callee.routes.size, routes + 1);
    controller.abort();
    await ends(aborted, "aborted");
  },
);

bothWays(
  "a queued ask that timed out is safe to retry only if it never left the node",
  async ({ here, there, reach }) => {
    const ref = await reach(there.spawn(Oracle));
    ref.tell.hang();
    await assert.rejects(ref.ask.answer(), {
      code: "timeout",
      safeToRetry: here === there,
    });
  },
);

bothWays("with adds to the options of its ref", async (places) => {
  const { sim, there, reach } = places;
  const ref = await reach(there.spawn(Oracle));
  const layered = ref.with({ timeoutMs: 70 }).with({ priority: "urgent" });
  const began = sim.now;
  await assert.rejects(layered.ask.never(), { code: "timeout" });
  assert.equal(Math.round(sim.now - began), 70);
  assert.ok(layered.equals(ref));
});

bothWays("a second deferred answer is a dead letter", async (places) => {
  const { sim, there, reach } = places;
  assert.equal(await (await reach(there.spawn(Oracle))).ask.twice(), 1);
  assert.deepEqual(sim.deadLetters.map(({ args }) => args), [[2]]);
});

Deno.test("an ask with no timeout waits until its node stops", () =>
  simulate({}, async (sim) => {
    const node = await sim.start();
    const asked = node.spawn(Oracle).with({ timeoutMs: Infinity }).ask.never();
    await sim.advance(2 ** 32);
    await node.stop();
    await assert.rejects(asked, { code: "no-actor", safeToRetry: false });
  }));

bothWays(
  "no table keeps an ask that has ended, whatever its outcome",
  async ({ sim, there, reach }) => {
    const ref = await reach(there.spawn(Oracle));
    // Whatever holds a call holds its promise.
    const ask = async (method, options = {}) => {
      const asked = ref.with(options).ask[method]();
      await asked.catch(() => {});
      return [method, new WeakRef(asked)];
    };
    const asks = [];
    for (const method of ["answer", "refuse", "crash", "nope", "never"]) {
      asks.push(await ask(method));
    }
    const controller = new AbortController();
    sim.advance(100).then(() => controller.abort(null));
    asks.push(await ask("never", { signal: controller.signal }));
    await ref.ask.answer();
    await sim.advance(100);
    await setImmediate();
    setFlagsFromString("--expose-gc");
    runInNewContext("gc")();
    assert.deepEqual(asks.filter(([, asked]) => asked.deref()), []);
  },
);
