import assert from "node:assert/strict";
import { Actor } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";
import { bothWays } from "../tools/both_ways.ts";

/** Writes its life to `events`, and runs whatever function it is sent. */
class Diarist extends Actor {
  constructor(events, name, hasChild = false) {
    super();
    this.say = (what) => events.push(`${name} ${what}`);
    this.say("built");
    this.ctx.signal.addEventListener("abort", () => this.say("aborted"));
    if (hasChild) {
      this.ctx.spawn(Diarist, { name: "kid", args: [events, "kid"] });
    }
  }
  onStart() {
    this.say("started");
  }
  onStop({ reason }) {
    this.say(`stopped ${reason}`);
  }
  run(fn) {
    return fn(this.ctx);
  }
  note(what) {
    this.say(what);
  }
  hang() {
    return new Promise(() => {});
  }
}

const locally = (name, test) =>
  Deno.test(
    name,
    () => simulate({}, async (sim) => test(await sim.start(), sim, [])),
  );

locally(
  "a life runs in order, and the constructor not inside spawn",
  async (node, _, events) => {
    const ref = node.spawn(Diarist, {
      name: "top",
      args: [events, "top", true],
    });
    assert.deepEqual(events, []);
    await ref.ready();
    const kid = node.lookup("/user/top/kid");
    assert.ok((await kid.ask.run((ctx) => ctx.parent)).equals(ref));
    assert.deepEqual(events.filter((event) => event.startsWith("top")), [
      "top built",
      "top started",
    ]);
    events.length = 0;
    ref.tell.note("worked");
    await ref.stop();
    assert.deepEqual(events, [
      "top worked",
      "top aborted",
      "kid aborted",
      "kid stopped shutdown",
      "top stopped normal",
    ]);
  },
);

bothWays(
  "stop lets queued messages finish, and refuses later ones",
  async ({ there, reach }) => {
    const events = [];
    const ref = await reach(there.spawn(Diarist, { args: [events, "a"] }));
    ref.tell.note("queued");
    const stopped = ref.stop();
    await assert.rejects(ref.send.note("late"), {
      code: "no-actor",
      safeToRetry: true,
    });
    await stopped;
    await ref.stop();
    assert.deepEqual(events.slice(2), [
      "a queued",
      "a aborted",
      "a stopped normal",
    ]);
  },
);

bothWays(
  "kill ends a tree at once, without onStop",
  async ({ sim, there, reach }) => {
    const events = [];
    const ref = await reach(
      there.spawn(Diarist, { args: [events, "a", true] }),
    );
    const [running, queued] = [ref.ask.hang(), ref.ask.note("never")];
    await sim.advance(50);
    ref.kill();
    await assert.rejects(running, { code: "killed", safeToRetry: false });
    await assert.rejects(queued, { code: "no-actor", safeToRetry: true });
    assert.deepEqual(events.slice(4), ["kid aborted", "a aborted"]);
  },
);

locally(
  "a stuck shutdown ends at its deadline, and reports who, where and the backlog",
  async (node, sim, events) => {
    await node.spawn(Diarist, { name: "top", args: [events, "top", true] })
      .ready();
    const kid = node.lookup("/user/top/kid");
    kid.tell.hang();
    kid.tell.note(1);
    kid.tell.note(2);
    await node.stop({ timeoutMs: 300 });
    assert.equal(sim.now, 300);
    assert.ok(
      sim.logs.some(({ message }) =>
        message.includes("/user/top/kid in hang with 2 queued")
      ),
    );
    assert.equal(sim.deadLetters.length, 2);
    assert.equal(events.at(-1), "top stopped shutdown");
    assert.throws(() => node.spawn(Diarist), /has stopped/);
  },
);

locally(
  "a send fails at once during a node's shutdown, and one that waits for room fails by its deadline",
  async (node, sim) => {
    const mailbox = { capacity: 1 };
    const ref = node.spawn(Diarist, { args: [[], "a"], mailbox })
      .with({ timeoutMs: Infinity });
    await ref.send.hang();
    await ref.send.note("queued");
    const refusal = { code: "no-actor", safeToRetry: true };
    const waiting = ref.send.note("waiting");
    const stopped = node.stop({ timeoutMs: 300 });
    await sim.advance(1);
    await assert.rejects(ref.send.note("during"), refusal);
    assert.equal(sim.now, 1);
    await assert.rejects(waiting, refusal);
    await stopped;
    await assert.rejects(ref.send.note("after"), refusal);
    assert.equal(sim.now, 300);
  },
);

locally("ctx.stop ends the actor after the turn", async (node, _, events) => {
  const ref = node.spawn(Diarist, { args: [events, "a"] });
  const last = ref.ask.run((ctx) => (ctx.stop({ reason: "done" }), "bye"));
  await assert.rejects(ref.ask.note("never"), { code: "no-actor" });
  assert.equal(await last, "bye");
  assert.equal(events.at(-1), "a stopped done");
});

locally("an onStart that takes 5 s is a crash", async (node, sim) => {
  class Stuck extends Actor {
    onStart() {
      return new Promise(() => {});
    }
  }
  const ref = node.spawn(Stuck, { supervision: { decide: "stop" } });
  const error = await ref.with({ timeoutMs: 9_000 }).ready().catch((error) =>
    error
  );
  assert.deepEqual([error.code, error.cause.code, sim.now], [
    "crashed",
    "timeout",
    5_000,
  ]);
});

locally(
  "timers run as turns, can be cancelled, and die with their instance",
  async (node, sim, events) => {
    const ref = node.spawn(Diarist, { args: [[], "a"] });
    await ref.ask.run((ctx) => {
      ctx.every(100, () => events.push(sim.now));
      ctx.after(150, () => events.push("once"));
      ctx.after(160, () => events.push("cancelled"))();
      ctx.after(1_000, () => events.push("old instance"));
    });
    await sim.advance(250);
    ref.tell.run(() => assert.fail("crash"));
    await sim.advance(2_000);
    assert.deepEqual(events, [100, "once", 200]);
  },
);

locally(
  "ticks do not pile up behind a slow turn",
  async (node, sim, events) => {
    const ref = node.spawn(Diarist, { args: [[], "a"] });
    await ref.ask.run((
      ctx,
    ) => (ctx.every(100, () => events.push(sim.now)), sim.advance(1_050)));
    await sim.advance(60);
    assert.deepEqual(events, [1_050, 1_100]);
  },
);

locally(
  "many timers fire in order, each on time, even past 24.8 days",
  async (node, sim, events) => {
    const delays = Array.from(
      { length: 500 },
      () => Math.floor(sim.random() ** 8 * 2 ** 33),
    );
    await node.spawn(Diarist, { args: [[], "a"] }).ask.run((ctx) => {
      delays.map((ms) => ctx.after(ms, () => events.push(sim.now)))
        .forEach((cancel, at) => at % 3 === 0 && cancel());
    });
    await sim.advance(2 ** 33);
    assert.deepEqual(
      events,
      delays.filter((_, at) => at % 3).sort((a, b) => a - b),
    );
    assert.ok(events.at(-1) > 2 ** 31);
  },
);

locally(
  "a tree deeper than the stack has paths, stops and is killed",
  async (node) => {
    class Nest extends Actor {
      constructor(depth, done) {
        super();
        if (depth > 0) {
          this.ctx.spawn(Nest, {
            name: "n",
            args: [depth - 1, done],
          });
        } else done(this.ctx.self);
      }
    }
    for (const end of ["stop", "kill"]) {
      const { promise, resolve } = Promise.withResolvers();
      const top = node.spawn(Nest, { name: end, args: [20_000, resolve] });
      const leaf = await promise;
      await top[end]();
      await assert.rejects(leaf.ready(), { code: "no-actor" });
      assert.equal(leaf.path.length, 10 + 2 * 20_000);
    }
  },
);

locally(
  "a crash during a stop does not lose the rest of the queue",
  async (node, _, events) => {
    const ref = node.spawn(Diarist, { args: [events, "a"] });
    ref.tell.run(() => assert.fail("crash"));
    ref.tell.note("queued");
    await ref.stop();
    assert.deepEqual(events.slice(2), [
      "a aborted",
      "a stopped crashed",
      "a built",
      "a started",
      "a queued",
      "a aborted",
      "a stopped normal",
    ]);
  },
);

locally(
  "an onStop that throws or hangs is reported, and the actor still ends",
  async (node, sim) => {
    class Faulty extends Actor {
      constructor(onStop) {
        super();
        this.onStop = onStop;
      }
    }
    await node.spawn(Faulty, { args: [() => assert.fail("faulty")] }).stop();
    await node.spawn(Faulty, { args: [() => new Promise(() => {})] }).stop();
    assert.equal(sim.now, 5_000);
    assert.match(sim.logs[0].message, /onStop threw: faulty/);
    assert.match(sim.logs[1].message, /Did not stop in 5000 ms.* in onStop/);
  },
);

locally(
  "the ctx of an ended instance cannot touch the next one",
  async (node, sim, events) => {
    const ref = node.spawn(Diarist, { args: [[], "a"] });
    const old = await ref.ask.run((ctx) => ctx);
    ref.tell.run(() => assert.fail("crash"));
    await ref.ask.note("restarted");
    assert.ok(old.signal.aborted);
    assert.throws(() => old.spawn(Diarist), { code: "no-actor" });
    assert.throws(() => old.defer(), /no message is running/);
    old.after(1, () => events.push("timer"));
    old.stop();
    await sim.advance(10);
    await ref.ready();
    assert.deepEqual(events, []);
  },
);

locally("the node's own actors cannot be ended by a ref", async (node, sim) => {
  await assert.rejects(node.lookup("/user").stop(), { code: "not-allowed" });
  node.lookup("/").kill();
  assert.equal(sim.deadLetters[0].code, "not-allowed");
  await node.spawn(Diarist, { args: [[], "a"] }).ready();
});

/** How an actor that runs `fn` as its last message, during a stop, is heard to end. */
function lastExit(fn) {
  return simulate({}, async (sim) => {
    const node = await sim.start();
    const exits = [];
    class Watcher extends Actor {
      watch(ref) {
        this.ctx.watch(ref);
      }
      onTerminated({ exit }) {
        exits.push(exit.reason);
      }
    }
    const ref = node.spawn(Diarist, { args: [[], "a"] });
    await node.spawn(Watcher).ask.watch(ref);
    await ref.ready();
    ref.tell.run(fn);
    await ref.stop();
    await sim.advance(0);
    return [...exits, ...sim.logs.map(({ message }) => message)];
  });
}

Deno.test("a crash on the last message of a stop is the exit", async () => {
  assert.deepEqual(
    await lastExit(() => {
      throw new Error("late");
    }),
    ["crashed", "Crashed in run: late. It stops"],
  );
});

Deno.test("an actor's own reason to stop outranks a stop that drains it", async () => {
  assert.deepEqual(await lastExit((ctx) => ctx.stop({ reason: "spent" })), [
    "spent",
  ]);
});
