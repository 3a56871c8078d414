// The actor model, across the boundary of a worker and of a subprocess.

import assert from "node:assert/strict";
import {
  Actor,
  child,
  isolated,
  Refusal,
  startNode,
  Supervisor,
} from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";
import Agent, { Point } from "./fixtures/actors.ts";
import {
  ACTORS,
  KINDS,
  PATIENT,
  run,
  setting,
  until,
} from "./fixtures/setting.ts";

const boom = () => {
  throw new RangeError("boom");
};
const heard = (ref, event) =>
  until(async () => (await ref.ask.noted()).includes(event));

for (const kind of KINDS) {
  Deno.test(`the model holds in a ${kind}`, async (t) => {
    await using it = await setting({ env: { token: "the node's" } });
    const { node, logs, letters } = it;
    const share = { in: kind, share: "tests" };
    const keeper = await node.spawnIsolated(ACTORS, share);
    const step = (name, test, options = {}) =>
      t.step(name, async () => {
        logs.length = letters.length = 0;
        const witness = node.spawn(Agent);
        await using ref = await node.spawnIsolated(ACTORS, {
          ...share,
          args: [witness],
          ...options,
        });
        await test(ref, witness);
      });

    await step("tells, sends and asks arrive in order", async (ref) => {
      const sent = Array.from({ length: 30_000 }, (_, n) => n);
      for (const n of sent) {
        if (n % 1000 === 1) await ref.send.note(n);
        else if (n % 100 === 2) ref.ask.note(n);
        else ref.tell.note(n);
      }
      assert.deepEqual(await ref.with(PATIENT).ask.noted(), sent);
    });

    await step(
      "a refusal is an answer, and what cannot cross fails alone",
      async (ref) => {
        const refuse = () => {
          throw new Refusal("No", {
            code: "sold-out",
            data: new Map([[1, 2n]]),
          });
        };
        await assert.rejects(run(ref, refuse), {
          name: "Refusal",
          code: "sold-out",
          data: new Map([[1, 2n]]),
        });
        await assert.rejects(ref.ask.note(() => {}), {
          code: "unencodable",
          safeToRetry: true,
        });
        await assert.rejects(run(ref, () => () => {}), { code: "unencodable" });
        await assert.rejects(ref.ask.nothing(), { code: "unknown-method" });
        await assert.rejects(ref.send.nothing(), /Its messages are: note/);
        ref.tell.nothing();
        await until(() => letters.length > 0);
        assert.ok(
          letters[0].code === "unknown-method" &&
            letters[0].recipient.equals(ref),
        );
      },
    );

    await step(
      "it asks back, and knows itself and its sender",
      async (ref, witness) => {
        const self = await run(ref, (me) => me.ctx.self);
        assert.ok(self.equals(ref));
        const sender = await run(
          ref,
          (_, other) => other.ask.run("(me) => me.ctx.sender"),
          witness,
        );
        assert.ok(sender.equals(ref));
        const other = await run(
          witness,
          (_, ref) => ref.ask.run("(me) => me.ctx.sender"),
          ref,
        );
        assert.ok(other.equals(witness));
      },
    );

    await step(
      "it reaches only the refs that it was handed",
      async (ref, witness) => {
        const guess = (me, path) =>
          me.ctx.node.remote("a").lookup(path).ask.noted().catch((error) =>
            error.code
          );
        assert.equal(await run(ref, guess, witness.path), "not-allowed");
        assert.equal(await run(ref, guess, keeper.path), "not-allowed");
        const smuggle = (me) =>
          me.ctx.node.remote("a").lookup("/system/replicator");
        await assert.rejects(run(ref, smuggle), { code: "not-allowed" });
        assert.deepEqual(await run(ref, (me) => me.ctx.env.toObject()), {
          OWN: 1,
        });
      },
      { env: { own: 1 } },
    );

    await step(
      "its children are reached, watched, and stop before it",
      async (ref, witness) => {
        const kid = await run(
          ref,
          (me, witness) =>
            me.ctx.spawn(Agent, { name: "kid", args: [witness] }),
          witness,
        );
        assert.equal(kid.path, `${ref.path}/kid`);
        assert.ok((await run(kid, (me) => me.ctx.parent)).equals(ref));
        await run(witness, (me, kid) => me.ctx.watch(kid), kid);
        await ref.stop();
        await heard(witness, "terminated shutdown");
        const stops = (await witness.ask.noted()).filter((event) =>
          event.startsWith("stopped")
        );
        assert.deepEqual(stops, ["stopped shutdown", "stopped normal"]);
        await assert.rejects(kid.ask.noted(), { code: "no-actor" });
      },
    );

    await step(
      "a death notice comes after the actor's last messages",
      async (ref, witness) => {
        await run(ref, (me, other) => me.ctx.watch(other), witness);
        await run(witness, (me, ref) => {
          for (let n = 0; n < 2000; n++) ref.tell.note(n);
          me.ctx.stop();
        }, ref);
        await heard(ref, "terminated normal");
        assert.equal(
          (await ref.ask.noted()).indexOf("terminated normal"),
          2000,
        );
      },
    );

    await step(
      "a link ends it, and its watchers hear why",
      async (ref, witness) => {
        const other = node.spawn(Agent);
        await run(witness, (me, ref) => me.ctx.watch(ref), ref);
        await run(ref, (me, other) => me.ctx.link(other), other);
        other.kill();
        await heard(witness, "terminated linked");
        assert.deepEqual(await witness.ask.noted(), [
          "stopped linked",
          "terminated linked",
        ]);
      },
    );

    await step("it traps exits if it declares onExit", async (ref, witness) => {
      await run(
        witness,
        (me, ref) => me.ctx.sendExit(ref, { reason: "go" }),
        ref,
      );
      await heard(ref, "exit go");
    }, { export: "Trapper" });

    await step(
      "it stops itself with a reason, and what is queued fails",
      async (ref, witness) => {
        await run(witness, (me, ref) => me.ctx.watch(ref), ref);
        run(ref, (me) => me.ctx.stop({ reason: "spent" }));
        await assert.rejects(ref.ask.noted(), {
          code: "no-actor",
          safeToRetry: true,
        });
        await heard(witness, "terminated spent");
      },
    );

    await step("topics work both ways", async (ref, witness) => {
      const publisher = await run(witness, (me) => me.ctx.openTopic("in"));
      await run(
        ref,
        (me, topic) => topic.subscribe(me.ctx.self, "note"),
        node.topic("in"),
      );
      publisher.publish("inward");
      await heard(ref, "inward");
      const topic = await run(
        ref,
        (me) => (me.out = me.ctx.openTopic("out")).topic,
      );
      await topic.subscribe(witness, "note");
      await run(ref, (me) => me.out.publish("outward"));
      await heard(witness, "outward");
    });

    await step(
      "its log is the node's, at a level that changes live",
      async (ref) => {
        const say = (me, text) => me.ctx.log.debug(text, { odd: () => {} });
        await run(ref, say, "unheard");
        node.setLogLevel(ref, "debug");
        await run(ref, say, "heard");
        assert.deepEqual(
          logs.map(({ message, actor, node }) => [message, actor, node]),
          [["heard", ref.path, "a"]],
        );
      },
    );

    await step(
      "it and its children can be inspected, even in a turn",
      async (ref) => {
        const kid = await run(ref, (me) => me.ctx.spawn(Agent));
        await kid.ask.note(1);
        run(ref, () => new Promise(() => {}));
        await until(async () => (await node.inspect(ref)).method === "run");
        const { children, ...seen } = await node.inspect(ref);
        assert.partialDeepStrictEqual(seen, {
          class: "actors.ts",
          status: "busy",
          backlog: 0,
          details: { events: 0 },
        });
        assert.deepEqual((await node.inspect(children[0])).details, {
          events: 1,
        });
        ref.kill();
      },
    );

    await step(
      "a crash restarts it, and the mailbox survives in order",
      async (ref, witness) => {
        for (let n = 0; n < 5000; n++) ref.tell.note(n);
        const crashed = run(ref, boom).catch((error) => error);
        for (let n = 0; n < 100; n++) ref.tell.note(n);
        assert.deepEqual(await ref.with(PATIENT).ask.noted(), [
          ...Array(100).keys(),
        ]);
        const { code, cause, safeToRetry } = await crashed;
        assert.deepEqual([code, cause.name, safeToRetry], [
          "crashed",
          "RangeError",
          false,
        ]);
        assert.deepEqual(await witness.ask.noted(), ["stopped crashed"]);
        assert.deepEqual(logs.map(({ message }) => message), [
          "Crashed in run: boom. It restarts",
        ]);
      },
    );

    await step("it resumes if its supervision says so", async (ref) => {
      ref.tell.note(1);
      run(ref, boom).catch(() => {});
      ref.tell.note(2);
      assert.deepEqual(await ref.ask.noted(), [1, 2]);
    }, {
      supervision: {
        decide: (error) => error instanceof RangeError ? "resume" : "stop",
      },
    });

    await step(
      "a kill fails the running ask, and skips onStop",
      async (ref, witness) => {
        const running = run(ref, (me) => new Promise(() => me.pass("begun")));
        const queued = ref.ask.noted();
        await heard(witness, "begun");
        ref.kill();
        await assert.rejects(running, { code: "killed", safeToRetry: false });
        await assert.rejects(queued, { code: "no-actor", safeToRetry: true });
        assert.deepEqual(await witness.ask.noted(), ["begun"]);
      },
    );

    await step(
      "an asker that gives up aborts the turn's signal",
      async (ref, witness) => {
        const wait = (me) =>
          new Promise((resolve) => {
            me.ctx.turnSignal.onabort = () => resolve(me.pass("aborted"));
            me.pass("begun");
          });
        const abort = new AbortController();
        const asked = run(ref.with({ signal: abort.signal }), wait);
        await heard(witness, "begun");
        abort.abort();
        await assert.rejects(asked, { code: "aborted" });
        await heard(witness, "aborted");
      },
    );

    await step(
      "a bounded mailbox and priorities hold",
      async (ref, witness) => {
        const gate = node.spawn(Agent);
        const open = Promise.withResolvers();
        gate.tell.run("(_, opened) => opened", open.promise);
        run(ref, (me, gate) => (me.pass("begun"), gate.ask.noted()), gate);
        await heard(witness, "begun");
        ref.tell.note("normal");
        ref.with({ priority: "urgent" }).tell.note("urgent");
        await assert.rejects(ref.ask.note("third"), { code: "mailbox-full" });
        open.resolve();
        await until(async () => (await node.inspect(ref)).details.events === 2);
        assert.deepEqual(await ref.ask.noted(), ["urgent", "normal"]);
      },
      { mailbox: { capacity: 2, overflow: "fail" } },
    );

    await t.step(
      "its parent hears of a crash, and takes an escalation",
      async () => {
        const failures = [];
        class Parent extends Actor {
          kid = this.ctx.spawn(isolated(ACTORS, share), {
            supervision: {
              decide: (error) =>
                error.message === "up" ? "escalate" : "restart",
            },
          });
          child() {
            return this.kid;
          }
          onChildFailed({ error, decision }) {
            failures.push([error.message, decision]);
          }
        }
        await using parent = node.spawn(Parent, {
          supervision: { decide: "stop" },
        });
        const kid = await parent.ask.child();
        assert.ok((await run(kid, (me) => me.ctx.parent)).equals(parent));
        await assert.rejects(run(kid, boom));
        await until(() => failures.length > 0);
        assert.deepEqual(failures, [["boom", "restart"]]);
        await assert.rejects(run(kid, () => Promise.reject(new Error("up"))));
        await until(() =>
          parent.ask.child().then(
            () => false,
            ({ code }) => code === "no-actor",
          )
        );
      },
    );

    await t.step(
      "a supervisor brings it back after a kill, with its mailbox",
      async () => {
        await using top = node.spawn(Supervisor, {
          args: [{
            children: [child(isolated(ACTORS, share), { name: "kid" })],
          }],
        });
        await top.with(PATIENT).ready();
        const kid = node.lookup(`${top.path}/kid`);
        await kid.ask.note("lost with the instance");
        run(kid, () => new Promise(() => {})).catch(() => {});
        kid.tell.note("kept");
        await until(async () => (await node.inspect(kid)).method === "run");
        kid.kill();
        assert.deepEqual(await kid.with(PATIENT).ask.noted(), ["kept"]);
      },
    );

    await t.step(
      "actors that share it share its modules, and must agree on its terms",
      async () => {
        assert.equal(await run(keeper, (me) => me.instance), 1);
        await using other = await node.spawnIsolated(ACTORS, share);
        assert.ok(await run(other, (me) => me.instance) > 10);
        const supervision = { maxRestarts: 0 };
        const terms = {
          ...share,
          in: KINDS.find((other) => other !== kind),
          supervision,
        };
        await assert.rejects(
          node.spawnIsolated(ACTORS, terms),
          /"tests" is running with another kind/,
        );
      },
    );
  });
}

Deno.test("another node uses an isolated actor and its child, and is asked back", async () => {
  const options = { listen: "127.0.0.1:0", secret: crypto.randomUUID() };
  await using a = await setting(options);
  await using b = await setting({
    ...options,
    name: "b",
    seeds: [a.node.address],
  });
  await a.node.spawnIsolated(ACTORS, { name: "inside" });
  const ref = b.node.remote("a").lookup("/user/inside");
  const kid = await run(ref, (me) => me.ctx.spawn(Agent));
  await run(kid, (_, other) => other.ask.note("from the child"), b.witness);
  await run(b.witness, (me, kid) => me.ctx.watch(kid), kid);
  await kid.stop();
  await heard(b.witness, "terminated normal");
  assert.deepEqual(await b.witness.ask.noted(), [
    "from the child",
    "terminated normal",
  ]);
});

Deno.test("a pool spreads over workers, by default one a core", async () => {
  await using node = await startNode();
  const pool = node.pool(isolated(ACTORS));
  const size = navigator.hardwareConcurrency;
  assert.equal(pool.stats().size, size);
  await pool.with(PATIENT).ready();
  const homes = await Promise.all(
    Array.from({ length: size }, () => run(pool, (me) => me.ctx.node.name)),
  );
  assert.equal(new Set(homes).size, size);
});

Deno.test("a simulation says that it cannot isolate", () =>
  simulate({}, async (sim) => {
    const node = await sim.start();
    await assert.rejects(
      node.spawnIsolated(ACTORS),
      /no actor can be isolated from a simulation/,
    );
  }));

Deno.test("a class that the node and the module both register crosses as itself, and another as data", async () => {
  class Hidden {
    x = 1;
  }
  await using it = await setting({ classes: [Point, Hidden] });
  const ref = await it.node.spawnIsolated(ACTORS, {
    env: { origin: new Point(2) },
  });
  const use = (
    me,
    point,
    hidden,
  ) => [point.double + me.ctx.env.get("origin").double, point, hidden];
  assert.deepEqual(await run(ref, use, new Point(1), new Hidden()), [
    6,
    new Point(1),
    { x: 1 },
  ]);
});

Deno.test("a host with slow turns still sends a worker many messages at a time", async () => {
  await using it = await setting();
  const ref = await it.node.spawnIsolated(ACTORS, { args: [it.witness] });
  for (let n = 0; n < 500; n++) ref.tell.run("() => {}");
  let turns = 0;
  class Hog extends Actor {
    spin() {
      for (const end = performance.now() + 6; performance.now() < end;);
      if (++turns < 250) this.ctx.self.tell.spin();
    }
  }
  it.node.spawn(Hog).tell.spin();
  await run(ref, () => {});
  assert.ok(turns < 250, `the other actor took ${turns} turns meanwhile`);
});
