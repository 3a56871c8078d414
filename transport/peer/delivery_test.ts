import assert from "node:assert/strict";
import { explore } from "@troupe/actors/testing";
import {
  onBoot,
  pair,
  recorded,
  Recorder,
  recorderOn,
  upTo,
} from "../fixtures/recorder.ts";

const once = { delivery: "exactly-once", timeoutMs: 120_000 };
const atLeastOnce = { delivery: "at-least-once", timeoutMs: 120_000 };
const outcome = (promise) =>
  promise.catch(({ code, safeToRetry }) => [code, safeToRetry]);

for (const options of [once, atLeastOnce]) {
  Deno.test(`under link resets, ${options.delivery} loses, repeats and reorders nothing`, () =>
    explore({
      seeds: 25,
      faults: { kinds: ["reset", "pause"], withinMs: 2_000 },
    }, async (sim) => {
      const nodes = await sim.cluster(2, { onBoot });
      sim.setNetwork({ latencyMs: [1, 20] });
      const sides = nodes.map((node, at) => ({
        ref: recorderOn(node, `n${2 - at}`).with(options),
        asks: [],
      }));
      for (let n = 0; n < 200; n++) {
        for (const { ref, asks } of sides) {
          const how = ["tell", "send", "ask"][Math.floor(sim.random() * 3)];
          const padding = sim.random() < 0.02 ? new Uint8Array(150_000) : null;
          const sent = ref[how].record(n, padding);
          if (sent) {
            asks.push(
              sent.then((count) =>
                assert.equal(count, how === "ask" ? n + 1 : undefined)
              ),
            );
          }
        }
        if (sim.random() < 0.3) await sim.advance(sim.random() * 60);
        if (n % 50 === 25) await Promise.all(sides.flatMap(({ asks }) => asks));
        if (n % 50 === 30 || sim.random() < 0.05) sim.resetLinks();
      }
      await Promise.all(sides.flatMap(({ asks }) => asks));
      await sim.advance(10_000);
      for (const node of nodes) assert.deepEqual(recorded(node), upTo(200));
      assert.deepEqual(sim.deadLetters, []);
      assert.ok(
        sim.logs.some(({ message }) => message.startsWith("Lost the link")),
      );
    }));
}

pair(
  "an answer that is lost with its link is given again, and the method is not",
  {},
  async ({ sim, b, ref }) => {
    b.store.set("task", () => {
      recorded(b).push("ran");
      sim.resetLinks();
      return "answer";
    });
    assert.equal(await ref.with(once).ask.run(), "answer");
    assert.deepEqual(recorded(b), ["ran"]);
    assert.deepEqual(await outcome(ref.ask.run()), ["unreachable", false]);
  },
);

pair(
  "assured messages outlast a partition in which the peer is held to be dead",
  {},
  async ({ sim, a, b, ref }) => {
    await ref.ready();
    sim.partition(["n1"], ["n2"]);
    ref.with(once).tell.record(0);
    await sim.until(() => a.cluster.members().length === 1);
    ref.with(once).tell.record(1);
    assert.deepEqual(await outcome(ref.ask.record("lost")), [
      "unreachable",
      true,
    ]);
    sim.heal();
    await ref.with(once).ask.record(2);
    assert.deepEqual(recorded(b), [0, 1, 2]);
  },
);

pair(
  "past the receiver's boot, exactly-once is of unknown outcome, and at-least-once goes again",
  {},
  async ({ sim, ref }) => {
    await ref.ready();
    sim.pause("n2");
    const asks = [once, atLeastOnce].map((options) =>
      outcome(ref.with(options).ask.record(options.delivery))
    );
    ref.with(once).tell.record("told");
    await sim.advance(10);
    sim.crash("n2");
    await sim.advance(10);
    const unsent = ref.with(once).ask.record("never sent");
    const b = await sim.restart("n2");
    assert.deepEqual(await Promise.all([...asks, unsent]), [
      ["outcome-unknown", false],
      1,
      2,
    ]);
    assert.deepEqual(recorded(b), ["at-least-once", "never sent"]);
    assert.deepEqual(sim.deadLetters.map(({ code, args }) => [code, ...args]), [
      ["outcome-unknown", "told"],
    ]);
  },
);

pair(
  "a new boot's refusal does not make a resent message safe to retry",
  {},
  async ({ sim, a }) => {
    const ref = a.remote("n2").lookup("/user/passing");
    await recorderOn(a, "n2").ready();
    sim.pause("n2");
    const asked = outcome(ref.with(atLeastOnce).ask.record(1));
    await sim.advance(10);
    await sim.restart("n2");
    assert.deepEqual(await asked, ["no-actor", false]);
  },
);

pair(
  "with no link for resendForMs, what was sent is unknown and the rest unreachable",
  { links: { resendForMs: 20_000 } },
  async ({ sim, ref }) => {
    await ref.ready();
    sim.partition(["n1"], ["n2"]);
    const sent = outcome(ref.with(once).ask.record(1));
    await sim.advance(10);
    sim.resetLinks();
    await sim.advance(10);
    ref.with(once).tell.record(2);
    assert.deepEqual(await sent, ["outcome-unknown", false]);
    assert.deepEqual(sim.deadLetters.map(({ code }) => code), ["unreachable"]);
  },
);

pair(
  "an assured ask whose caller has given up is not started",
  {},
  async ({ sim, b, ref }) => {
    b.store.set("task", () => sim.advance(1_000));
    ref.tell.run();
    assert.deepEqual(
      await outcome(ref.with({ ...once, timeoutMs: 100 }).ask.record(1)),
      ["timeout", false],
    );
    await sim.advance(5_000);
    assert.deepEqual(recorded(b), []);
  },
);

pair(
  "a stopping node waits for its assured tells, and reports the rest",
  {},
  async ({ sim, a, b, ref }) => {
    ref.with(once).tell.record(1);
    a.remote("n3").lookup("/user/recorder").with(once).tell.record(2);
    await a.stop();
    assert.deepEqual(recorded(b), [1]);
    assert.deepEqual(sim.deadLetters.map(({ code, args }) => [code, ...args]), [
      ["unreachable", 2],
    ]);
  },
);

const small = { links: { maxFrameBytes: 262_144, maxQueueBytes: 262_144 } };

for (const delivery of ["at-most-once", "exactly-once"]) {
  pair(
    `a slow peer holds back sends and refuses tells, ${delivery}`,
    small,
    async ({ sim, b, ref }) => {
      const slow = ref.with({ delivery, timeoutMs: 60_000 });
      await slow.ready();
      sim.pause("n2");
      let done = 0;
      const sends = upTo(100).map((n) =>
        slow.send.record(n, new Uint8Array(50_000)).then(() => done++)
      );
      await sim.advance(1_000);
      for (const _ of upTo(100)) slow.tell.echo(new Uint8Array(50_000));
      assert.equal(done, 0);
      assert.ok(
        sim.deadLetters.length >= 95 &&
          sim.deadLetters.every(({ code }) => code === "mailbox-full"),
      );
      assert.deepEqual(
        await outcome(slow.with({ timeoutMs: 100 }).ask.record("held")),
        ["timeout", true],
      );
      sim.resume("n2");
      await Promise.all(sends);
      await slow.ask.echo();
      assert.deepEqual(recorded(b), upTo(100));
    },
  );
}

pair(
  "a replier learns whether its reply arrived",
  {},
  async ({ sim, a, b, ref }) => {
    const receipts = [];
    b.store.set("task", async (ctx, how) => {
      ctx.confirmReply((receipt) => receipts.push(receipt));
      if (how === "slow") await sim.advance(200);
      if (how === "cut") sim.advance(0).then(() => sim.resetLinks());
      return how === "odd" ? Symbol() : 1;
    });
    const receipt = async (ask) => {
      await outcome(ask);
      await sim.advance(5_000);
      return receipts.splice(0);
    };
    const local = b.lookup(ref.path);
    for (const each of [local, ref, ref.with(once), a.group([ref])]) {
      assert.deepEqual(await receipt(each.ask.run()), ["arrived"]);
      assert.deepEqual(
        await receipt(each.with({ timeoutMs: 100 }).ask.run("slow")),
        ["lost"],
      );
    }
    assert.deepEqual(await receipt(ref.ask.run("odd")), ["lost"]);
    assert.deepEqual(await receipt(ref.send.run()), ["lost"]);
    sim.setNetwork({ latencyMs: [10, 10] });
    assert.deepEqual(await receipt(ref.ask.run("cut")), ["unknown"]);
    assert.deepEqual(await receipt(ref.with(once).ask.run("cut")), ["arrived"]);
  },
);

const breaker = {
  gossip: "wan",
  links: { breaker: { failures: 3, openMs: 2_000 } },
};

pair(
  "a breaker opens on a silent peer, lets one trial through, and closes when it answers",
  breaker,
  async ({ sim, ref }) => {
    const ask = () => outcome(ref.with({ timeoutMs: 100 }).ask.echo(1));
    await ask();
    sim.pause("n2");
    for (const _ of upTo(3)) assert.deepEqual(await ask(), ["timeout", false]);
    const since = sim.now;
    assert.deepEqual(await ask(), ["circuit-open", true]);
    ref.tell.echo(1);
    assert.deepEqual([sim.now, sim.deadLetters[0].code], [
      since,
      "circuit-open",
    ]);
    await sim.advance(2_000);
    assert.deepEqual(await Promise.all([ask(), ask()]), [["timeout", false], [
      "circuit-open",
      true,
    ]]);
    sim.resume("n2");
    await sim.advance(100);
    assert.deepEqual(await Promise.all([ask(), ask()]), [1, 1]);
  },
);

pair("failed dials open a breaker", breaker, async ({ sim, ref }) => {
  sim.crash("n2");
  const codes = [];
  for (const _ of upTo(4)) codes.push((await outcome(ref.ask.echo(1)))[0]);
  assert.deepEqual(codes, [
    "unreachable",
    "unreachable",
    "unreachable",
    "circuit-open",
  ]);
});

pair(
  "a large message holds up only what must stay behind it",
  {},
  async ({ sim, a, b, ref }) => {
    const other = a.remote("n2").lookup("/user/other");
    b.names.register("alias", b.lookup(ref.path));
    a.store.set("task", () => ref.tell.record("another sender"));
    await ref.ready();
    sim.setNetwork({ latencyMs: [10, 10] });
    ref.tell.record("large", new Uint8Array(8_000_000));
    ref.tell.record("behind");
    other.tell.record("another receiver");
    a.lookup(ref.path).tell.run();
    await sim.advance(1);
    await a.remote("n2").lookup("/names/alias").ask.record("by name");
    assert.deepEqual(recorded(b), [
      "another receiver",
      "another sender",
      "large",
      "behind",
      "by name",
    ]);
  },
);

pair(
  "a death notice does not overtake a large last message",
  {},
  async ({ sim, a, b, ref }) => {
    class Watcher extends Recorder {
      onTerminated() {
        this.record("terminated");
      }
    }
    const watcher = a.spawn(Watcher);
    a.store.set("task", (ctx) => ctx.watch(ref));
    await watcher.ask.run();
    b.store.set("task", (ctx, watcher) => {
      watcher.tell.record("last", new Uint8Array(2_000_000));
      ctx.stop();
    });
    await ref.ask.run(watcher);
    await sim.advance(1_000);
    assert.deepEqual(recorded(a), ["last", "terminated"]);
  },
);

pair("a link stays up, both ways, while a large message crawls over it", {
  links: { heartbeatMs: 200 },
}, async ({ sim, ref }) => {
  await ref.ready();
  sim.setNetwork({ latencyMs: [50, 50] });
  const since = sim.now;
  assert.equal(
    await ref.with({ timeoutMs: 60_000 }).ask.record(
      1,
      new Uint8Array(15_000_000),
    ),
    1,
  );
  assert.ok(sim.now - since > 2_000);
});
