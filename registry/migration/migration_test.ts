import assert from "node:assert/strict";
import { Actor, Refusal, startNode } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";
import { allowing, Journal, linked, upTo } from "./fixtures/actors.ts";

const journals = allowing({ Journal });

function test(name, scenario) {
  Deno.test(name, () =>
    simulate({}, async (sim) => {
      await scenario(sim);
      assert.deepEqual(sim.deadLetters.map(({ reason }) => reason), []);
    }));
}

test("an actor moves with its name, state, children, stash and mailbox, and askers hear from the new place", async (sim) => {
  const [a, b] = await sim.cluster(2, journals);
  const old = a.spawn(Journal, { name: "j" });
  const child = await old.ask.hire("kid");
  const grandchild = await child.ask.hire();
  await grandchild.ask.add(new Map([[1n, new Date(5)]]));
  await old.ask.add(0);
  await old.ask.shut();
  const stashed = [old.ask.add(1), old.ask.add(2)];
  await old.ask.entries();
  old.tell.reopen();
  const queued = old.ask.add(3);
  const moving = a.migrate(old, "n2");
  await sim.advance(0);
  const late = old.ask.add(4);
  const moved = await moving;
  assert.equal(String(moved), "n2:/user/j");
  const answers = await Promise.all([...stashed, queued, late]);
  assert.deepEqual(answers, ["n2", "n2", "n2", "n2"]);
  assert.deepEqual(await moved.ask.entries(), upTo(5));
  assert.equal(await b.lookup("/user/j/kid").ask.add("x"), "n2");
  assert.deepEqual(await child.ask.entries(), ["x"]);
  assert.deepEqual(await grandchild.ask.entries(), [
    new Map([[1n, new Date(5)]]),
  ]);
});

test("a long backlog moves whole and in order", async (sim) => {
  const [a] = await sim.cluster(2, journals);
  const old = a.spawn(Journal);
  await old.ready();
  for (const n of upTo(3_000)) old.tell.add(n);
  const moved = await a.migrate(old, "n2");
  assert.deepEqual(await moved.ask.entries(), upTo(3_000));
});

test("queued messages keep their priority and sender, and the mailbox its bound", async (sim) => {
  class Inbox extends Actor {
    state = [];
    note(n) {
      this.state.push([n, this.ctx.sender?.path, this.ctx.env.get("k")]);
      return this.state;
    }
    fill(ref) {
      ref.with({ priority: "log" }).tell.note("log");
      ref.tell.note("normal");
      ref.with({ priority: "urgent" }).tell.note("urgent");
    }
  }
  const [a, b] = await sim.cluster(2, allowing({ Inbox }));
  const old = a.spawn(Inbox, {
    name: "i",
    mailbox: { capacity: 3, overflow: "fail" },
    env: { k: 7 },
    supervision: { decide: "resume" },
  });
  await old.ready();
  a.spawn(Inbox, { name: "from" }).tell.fill(old);
  const moving = a.migrate(old, "n2");
  await moving;
  const there = b.lookup("/user/i");
  assert.deepEqual((await there.ask.note("last")).slice(0, 3), [
    ["urgent", "/user/from", 7],
    ["normal", "/user/from", 7],
    ["log", "/user/from", 7],
  ]);
  const burst = await Promise.allSettled(upTo(4).map(() => there.ask.note(0)));
  assert.equal(burst[3].reason.code, "mailbox-full");
});

test("a sender that waits for room is let in by the move", async (sim) => {
  const [a] = await sim.cluster(2, journals);
  const ref = a.spawn(Journal, { mailbox: { capacity: 1 } });
  const moving = a.migrate(ref, "n2");
  await Promise.all([moving, ...upTo(3).map((n) => ref.send.add(n))]);
  assert.deepEqual(await ref.ask.entries(), upTo(3));
});

test("a send that times out during the move is safe to retry only if it was not captured", async (sim) => {
  const [a] = await linked(sim, 2, { Journal });
  const ref = a.spawn(Journal, { mailbox: { capacity: 1 } });
  await ref.ready();
  const moving = a.migrate(ref, "n2");
  const send = (entry) => ref.with({ timeoutMs: 15 }).send.add(entry);
  ref.tell.add("queued");
  const captured = send("captured");
  await sim.advance(2);
  await Promise.all([
    assert.rejects(captured, { code: "timeout", safeToRetry: false }),
    assert.rejects(send("held"), { code: "timeout", safeToRetry: true }),
    moving,
  ]);
  assert.deepEqual(await ref.ask.entries(), ["queued", "captured"]);
});

test("a watch or a link that the constructor made, and the actor has dropped, stays dropped", async (sim) => {
  class Fickle extends Journal {
    constructor(other) {
      super();
      this.observe(other);
      this.depend(other);
    }
    forget(other) {
      this.ctx.unwatch(other);
      this.ctx.unlink(other);
    }
  }
  const [a] = await sim.cluster(2, allowing({ Fickle }));
  const other = a.spawn(Journal);
  const [free, bound] = [0, 1].map(() => a.spawn(Fickle, { args: [other] }));
  await free.ask.forget(other);
  await Promise.all([a.migrate(free, "n2"), a.migrate(bound, "n2")]);
  other.kill();
  await sim.advance(1_000);
  assert.deepEqual(await free.ask.entries(), []);
  await assert.rejects(bound.ready(), { code: "no-actor" });
});

test("timers move with their remaining time, and can be cancelled there", async (sim) => {
  const [a] = await sim.cluster(2, journals);
  const old = a.spawn(Journal);
  await old.ask.later(10_000, "once");
  await old.ask.repeat(4_000, "tick");
  await sim.advance(6_000);
  sim.skew("n2", { offsetMs: 3_600_000 });
  const moved = await a.migrate(old, "n2");
  await sim.advance(1_900);
  assert.deepEqual(await moved.ask.entries(), ["tick"]);
  await sim.advance(2_000);
  assert.deepEqual(await moved.ask.entries(), ["tick", "tick"]);
  await sim.advance(2_500);
  await moved.ask.quiet();
  await sim.advance(60_000);
  assert.deepEqual(await moved.ask.entries(), ["tick", "tick", "once", "tick"]);
});

test("a tick that was queued keeps its place among the messages", async (sim) => {
  class Slow extends Journal {
    async nap() {
      await sim.advance(100);
    }
  }
  const [a] = await sim.cluster(2, allowing({ Slow }));
  const old = a.spawn(Slow);
  await old.ask.later(10, "tick");
  old.tell.nap();
  old.tell.add("before");
  await sim.advance(20);
  old.tell.add("after");
  await a.migrate(old, "n2");
  await sim.advance(1_000);
  assert.deepEqual(await old.ask.entries(), ["before", "tick", "after"]);
});

test("onRestore runs in place of onStart and onStop, and no child or timer is made twice", async (sim) => {
  const events = [];
  class Parent extends Actor {
    state = { first: this.ctx.spawn(Journal), second: null, ticks: 0 };
    #named = this.ctx.spawn(Journal, { name: "named" });
    constructor(label) {
      super();
      this.label = label;
      this.ctx.every(1_000, "tick");
      this.ctx.signal.onabort = () => events.push("abort");
    }
    onStart() {
      events.push("start");
      this.state.second = this.ctx.spawn(Journal);
    }
    onRestore() {
      events.push(`restore ${this.label}`);
    }
    onStop() {
      events.push("stop");
    }
    tick() {
      return this.state.ticks++;
    }
    all(entry) {
      const { first, second } = this.state;
      return Promise.all([first, second, this.#named].map(async (child) => {
        await child.ask.add(entry);
        return await child.ask.entries();
      }));
    }
  }
  const [a, b] = await sim.cluster(2, allowing({ Parent, Journal }));
  const old = a.spawn(Parent, { name: "p", args: ["mine"] });
  await old.ask.all(1);
  await a.migrate(old, "n2");
  assert.deepEqual(events.toSorted(), ["abort", "restore mine", "start"]);
  sim.crash("n1");
  const moved = b.lookup("/user/p");
  assert.deepEqual(await moved.ask.all(2), [[1, 2], [1, 2], [1, 2]]);
  assert.equal((await b.inspect(moved)).children.length, 3);
  await sim.advance(3_500);
  assert.equal(await moved.ask.tick(), 3);
});

test("it waits for open turns, and lets run what they wait for within the tree", async (sim) => {
  class Talker extends Actor {
    state = { child: null, heard: 0, floating: 0 };
    start() {
      return this.state.child = this.ctx.spawn(Talker);
    }
    async chat() {
      await sim.advance(50);
      await this.ctx.parent.ask.hear();
      await this.ctx.parent.ask.hear();
    }
    hear() {
      return ++this.state.heard;
    }
    float(other) {
      other.ask.nap().then(() => this.state.floating++);
    }
    async nap() {
      await sim.advance(300);
    }
    read() {
      return [this.state.heard, this.state.floating];
    }
  }
  const [a] = await sim.cluster(2, allowing({ Talker }));
  const old = a.spawn(Talker);
  (await old.ask.start()).tell.chat();
  await old.ask.float(a.spawn(Talker));
  const moved = await a.migrate(old, "n2");
  assert.deepEqual(await moved.ask.read(), [2, 1]);
});

test("an actor that does not come to rest in time is named, and carries on", async (sim) => {
  class Slow extends Journal {
    async nap() {
      await sim.advance(1_000);
    }
  }
  const [a] = await sim.cluster(2, allowing({ Slow }));
  const ref = a.spawn(Slow, { name: "s" });
  ref.tell.nap();
  ref.tell.add(0);
  await sim.advance(1);
  const first = a.migrate(ref, "n2", { timeoutMs: 100 });
  await assert.rejects(a.migrate(ref, "n2"), { message: /captured already/ });
  await assert.rejects(first, {
    code: "timeout",
    safeToRetry: true,
    message: /\/user\/s is still in nap/,
  });
  assert.equal(await ref.ask.add(1), "n1");
  assert.deepEqual(await ref.ask.entries(), [0, 1]);
});

test("an actor can set off its own move", async (sim) => {
  class Nomad extends Journal {
    async go(to) {
      await sim.advance(1);
      sim.node(this.ctx.node.name).migrate(this.ctx.self, to);
    }
  }
  const [a] = await sim.cluster(2, allowing({ Nomad }));
  const ref = a.spawn(Nomad);
  await ref.ask.go("n2");
  assert.equal(await ref.ask.add(0), "n2");
});

test("a waiting asker hears of a refusal, a crash or a reply that cannot cross; one who gave up is not served", async (sim) => {
  class Picky extends Journal {
    refuse() {
      throw new Refusal("No", { code: "no" });
    }
    odd() {
      return () => {};
    }
    async nap() {
      await sim.advance(500);
    }
    fail() {
      throw new Error("Boom");
    }
  }
  const [a] = await sim.cluster(2, allowing({ Picky }));
  const ref = a.spawn(Picky, { supervision: { decide: "resume" } });
  await ref.ask.add(0);
  const asks = Promise.allSettled([
    ref.ask.refuse(),
    ref.ask.odd(),
    ref.ask.nap(),
    ref.with({ timeoutMs: 200 }).ask.add("late"),
    ref.ask.fail(),
  ]);
  await a.migrate(ref, "n2");
  const outcomes = (await asks).map(({ reason }) => reason?.code);
  assert.deepEqual(outcomes, [
    "no",
    "unencodable",
    undefined,
    "timeout",
    "crashed",
  ]);
  assert.deepEqual(await ref.ask.entries(), [0]);
});

test("watches and links hold in both directions, and a move is no exit", async (sim) => {
  const [a, , c] = await sim.cluster(3, journals);
  const [mover, watched, linked, near] = upTo(4).map(() => a.spawn(Journal));
  const far = c.spawn(Journal, { name: "far" });
  await mover.ask.observe(watched);
  await mover.ask.depend(linked);
  await near.ask.observe(mover);
  await a.remote("n3").lookup("/user/far").ask.observe(mover);
  await a.migrate(mover, "n2");
  const after = a.spawn(Journal);
  await after.ask.observe(mover);
  watched.tell.end("done");
  await sim.advance(1_000);
  assert.deepEqual(await mover.ask.entries(), ["ended: done"]);
  assert.deepEqual(await near.ask.entries(), []);
  linked.kill();
  await sim.advance(1_000);
  const last = a.spawn(Journal);
  await last.ask.observe(mover);
  for (const watcher of [near, far, after, last]) {
    assert.deepEqual(await watcher.ask.entries(), ["ended: linked"]);
  }
});

test("a notice that comes as the target prepares is not lost", async (sim) => {
  const [a] = await sim.cluster(2, journals);
  sim.setNetwork({ latencyMs: [20, 20] });
  for (const delayMs of upTo(12).map((n) => n * 15)) {
    const [mover, watched] = [a.spawn(Journal), a.spawn(Journal)];
    await mover.ask.observe(watched);
    const moving = a.migrate(mover, "n2");
    await sim.advance(delayMs);
    watched.tell.end("done");
    await moving;
    await sim.advance(200);
    assert.deepEqual(await mover.ask.entries(), ["ended: done"]);
  }
});

test("names, groups and subscriptions lead to the new place, and end with the actor", async (sim) => {
  class Station extends Actor {
    #news = this.ctx.openTopic("news");
    say(event) {
      this.#news.publish(event);
    }
  }
  const [a, , c] = await sim.cluster(3, journals);
  const station = a.spawn(Station);
  const ref = a.spawn(Journal);
  await station.ready();
  await a.topic("news").subscribe(ref, "add");
  a.names.register("local", ref);
  await a.cluster.names.register("global", ref);
  await a.cluster.groups.join("all", ref);
  const moving = a.migrate(ref, "n2");
  for (const n of upTo(20)) {
    await station.ask.say(n);
    await sim.advance(1);
  }
  await moving;
  sim.resetLinks();
  await sim.advance(5_000);
  await a.topic("news").unsubscribe(ref);
  await station.ask.say("unheard");
  assert.deepEqual(await a.names.lookup("local").ask.entries(), upTo(20));
  assert.equal(await c.cluster.names.lookup("global").ask.add(0), "n2");
  assert.equal(await c.cluster.groups.lookup("all").ask.add(0), "n2");
  await ref.stop();
  await sim.until(() =>
    a.names.list().length + c.cluster.names.list().length === 0
  );
});

test("a stop that comes during the move stops it there, after its messages", async (sim) => {
  const [a, b] = await sim.cluster(2, journals);
  sim.setNetwork({ latencyMs: [20, 20] });
  const ref = a.spawn(Journal, { name: "j" });
  const moving = a.migrate(ref, "n2");
  await sim.advance(10);
  const last = ref.ask.add(0);
  await Promise.all([ref.stop(), moving]);
  assert.equal(await last, "n2");
  await assert.rejects(b.lookup("/user/j").ready(), { code: "no-actor" });
});

test("bad arguments, and actors that are not the caller's to move, are refused", async (sim) => {
  const [a, b] = await sim.cluster(2, journals);
  const ref = a.spawn(Journal, { name: "j" });
  await assert.rejects(a.migrate({}, "n2"), /"ref" must be a Ref/);
  await assert.rejects(a.migrate(ref, 2), /"to" must be a node's name/);
  await assert.rejects(a.migrate(ref, "n2", { wait: 1 }), /no option "wait"/);
  await assert.rejects(a.migrate(ref, "n2", { timeoutMs: -1 }), TypeError);
  await assert.rejects(a.checkpoint(ref, { stop: "yes" }), TypeError);
  await assert.rejects(a.restore("x"), /the bytes from node.checkpoint/);
  assert.throws(() => a.allowMigration("j", {}), /extends Actor/);
  assert.throws(() => a.allowMigration("j", Journal, { from: "n2" }), /array/);
  await assert.rejects(a.migrate(ref, "n9"), { code: "unreachable" });
  await assert.rejects(b.migrate(ref, "n1"), { code: "no-actor" });
  await assert.rejects(a.migrate(await ref.ask.hire(), "n2"), {
    code: "not-allowed",
  });
  assert.equal(await a.migrate(ref, "n1"), ref);
  b.spawn(Journal, { name: "j" });
  await assert.rejects(a.migrate(ref, "n2"), { code: "name-taken" });
  assert.equal((await a.migrate(ref, "n2", { name: "k" })).path, "/user/k");
  await assert.rejects(a.migrate(ref, "n2"), { message: /it has migrated/ });
});

Deno.test("an actor moves over real sockets, unless the link lacks the capability to spawn", async () => {
  const options = { secret: "s".repeat(32), gossip: "local", logLevel: "off" };
  await using b = await startNode({
    ...options,
    name: "b",
    listen: ["127.0.0.1:0", {
      address: "127.0.0.1:0",
      capabilities: ["control"],
    }],
  });
  b.allowMigration("Journal", Journal);
  const routed = (name, address) =>
    startNode({ ...options, name, routes: [{ match: "b", address }] });
  await using a = await routed("a", b.addresses[0]);
  await using c = await routed("c", b.addresses[1]);
  const [ours, theirs] = [a.spawn(Journal), c.spawn(Journal)];
  await a.migrate(ours, "b", { timeoutMs: 60_000 });
  assert.equal(await ours.with({ timeoutMs: 60_000 }).ask.add(0), "b");
  await assert.rejects(c.migrate(theirs, "b", { timeoutMs: 60_000 }), {
    code: "not-allowed",
    message: /lacks the capability "spawn"/,
  });
  assert.equal(await theirs.ask.add(0), "c");
});
