import assert from "node:assert/strict";
import { Actor, Refusal } from "@troupe/actors";
import { testActor } from "@troupe/actors/testing";

class Helper extends Actor {
  help() {
    return "real";
  }
}

class Subject extends Actor {
  heard = [];
  constructor(db) {
    super();
    this.db = db;
  }
  run(fn) {
    return fn(this.ctx, this);
  }
  load(key) {
    return this.db.ask.load(key).catch((error) => error.code);
  }
  save(item) {
    this.db.tell.save({ id: crypto.randomUUID(), item });
  }
  sender() {
    return this.ctx.sender;
  }
  onTerminated({ exit }) {
    this.heard.push(exit.reason);
  }
}

const start = (options) =>
  testActor(Subject, { args: ({ probe }) => [probe("db")], ...options });

Deno.test("expectations match in part or by predicate, count, and capture", async () => {
  await using t = await start();
  const db = t.probe("db");
  await t.ref.ask.save("book");
  await t.ref.ask.save("pen");
  const [{ id }] = t.expect.sent(db, "save").with({ item: "book" }).once();
  assert.equal(id.length, 36);
  t.expect.sent(db, "save").with({
    id: (id) => id.length === 36,
    item: /^[bp]/,
  }).times(2);
  t.expect.sent(t.probe("other"), "save").never();
  t.expect.replied("save").times(2);
  assert.throws(
    () => t.expect.sent(db, "save").with({ item: "cup" }).once(),
    /Expected once, but it never happened[^]*item: 'cup'[^]*What happened[^]*✗.*item: 'book'[^]*✗.*item: 'pen'/,
  );
  assert.throws(() => t.expect.sent(db, "save").never(), /happened twice/);
});

Deno.test("a probe answers by its script, and says when it has none", async () => {
  await using t = await start();
  assert.equal(await t.ref.ask.load(1), "unknown-method");
  t.probe("db").on("load").returns("a").throws(
    new Refusal("no", { code: "no" }),
  ).does((key) => key * 2);
  const answers = await Promise.all(
    [1, 2, 3, 4].map((key) => t.ref.ask.load(key)),
  );
  assert.deepEqual(answers, ["a", "no", 6, 8]);
  assert.ok((await t.from(t.probe("db")).ask.sender()).equals(t.probe("db")));
});

Deno.test("time moves only when the test moves it", async () => {
  await using t = await start();
  t.probe("db").on("load").hangs();
  t.ref.with({ timeoutMs: 9_000 }).ask.load(1);
  await t.advance(4_999);
  t.expect.replied("load").never();
  await t.advance(1);
  t.expect.replied("load").with("timeout").once();
});

Deno.test("children, lookups and remote spawns are probes, unless a class is real", async () => {
  await using t = await start();
  await t.ref.ask.run(async (ctx) => {
    ctx.spawn(Helper, { name: "kid" }).tell.help(1);
    ctx.node.names.lookup("mail").tell.post(2);
    ctx.node.remote("b").lookup("/user/far").tell.call(3);
    ctx.parent.tell.report(4);
    (await ctx.node.remote("b").spawn("helper", { args: [5] })).tell.help(6);
  });
  const [, kid] = t.expect.spawned(Helper).with({ name: "kid" }).once();
  const [, far] = t.expect.spawnedRemotely("b", "helper").with({ args: [5] })
    .once();
  t.expect.sent(kid, "help").with(1).once();
  t.expect.sent(t.probe("/names/mail"), "post").with(2).once();
  t.expect.sent(t.probe("far", "b"), "call").with(3).once();
  t.expect.sent(t.probe("parent"), "report").with(4).once();
  t.expect.sent(far, "help").with(6).once();

  await using real = await start({ real: [Helper] });
  assert.equal(
    await real.ref.ask.run((ctx) => ctx.spawn(Helper).ask.help()),
    "real",
  );
});

Deno.test("watches, links, exits, publishes, timers, cron jobs and logs are recorded, and work", async () => {
  await using t = await start();
  const [db, peer] = [t.probe("db"), t.probe("peer")];
  await t.ref.ask.run((ctx) => {
    ctx.watch(db);
    ctx.link(peer);
    ctx.sendExit(peer, { reason: "shoo" });
    const news = ctx.openTopic("news");
    ctx.every(30_000, () => news.publish({ n: 1 }));
    ctx.node.cron.add("minutely", {
      pattern: "* * * * *",
      action: () => ctx.log.debug("tick", { n: 2 }),
    });
  });
  await t.advance(60_000);
  t.expect.watched(db).once();
  t.expect.linked(peer).once();
  t.expect.signalled(peer).with({ reason: "shoo" }).once();
  t.expect.timer("every").with(30_000).once();
  t.expect.published("news").with({ n: 1 }).times(2);
  t.expect.cron("minutely").with({ pattern: "* * * * *" }).once();
  t.expect.logged("debug").with("tick", { n: 2 }).once();
  db.end();
  assert.deepEqual(await t.ref.ask.run((_, self) => self.heard), ["normal"]);
  peer.kill();
  await t.settle();
  t.expect.exited().with({ reason: "linked" }).once();
});

Deno.test("an operation fails once, after some calls, or always", async () => {
  await using t = await start();
  t.probe("db").on("load").returns("ok");
  const thrice = () => Promise.all([1, 2, 3].map((key) => t.ref.ask.load(key)));
  t.fail("ask", { times: 1 });
  assert.deepEqual(await thrice(), ["unreachable", "ok", "ok"]);
  t.fail("ask", { after: 1 });
  assert.deepEqual(await thrice(), ["ok", "unreachable", "unreachable"]);
  t.fail("tell");
  await t.ref.ask.save("lost");
  assert.equal(t.deadLetters.length, 1);
  const error = new Error("no room");
  t.fail("spawn", { error });
  await assert.rejects(t.ref.ask.run((ctx) => ctx.spawn(Helper)), {
    cause: error,
  });
  t.expect.rejected("run").with({ code: "crashed" }).once();
  t.expect.exited().with({ error }).once();
});

Deno.test("strict mode catches what could not cross between nodes", async () => {
  await using t = await start({ strict: true });
  await assert.rejects(t.ref.ask.run(() => {}), { code: "unencodable" });
  t.probe("db").on("load").returns(new Map([[1, 2n]])).returns({ close() {} });
  assert.deepEqual(await t.ref.ask.load(t.probe("db")), new Map([[1, 2n]]));
  assert.equal(await t.ref.ask.load(1), "unencodable");
});

const run = (t, fn) => t.ref.ask.run(fn);

Deno.test("a failure shows what was expected above what happened", async () => {
  await using t = await start();
  const db = t.probe("db");
  assert.throws(
    () => t.expect.sent(db).once(),
    /nothing. After a tell, await t.settle/,
  );
  await run(t, (ctx) => {
    db.tell.save({ n: 1 });
    db.tell.save({ n: 2 });
    ctx.after(5, () => {});
  });
  assert.throws(() => t.expect.sent(db, "save").with({ n: 1 }).times(2), {
    name: "Error",
    message: [
      "Expected twice, but it happened once:",
      "    sent /user/db save ({ n: 1 })",
      "What happened:",
      "  ✓ sent /user/db save ({ n: 1 })",
      "  ✗ sent /user/db save ({ n: 2 })",
      "    timer after (5)",
      "    replied run (undefined)",
    ].join("\n"),
  });
  await run(t, () => Array.from({ length: 50 }, () => db.tell.noise()).length);
  assert.throws(
    () => t.expect.sent(db, "save").never(),
    /✓.*n: 1[^]*… and 25 more$/,
  );
});

Deno.test("refs, nodes and topics match by what they name, wherever they are", async () => {
  await using t = await start();
  const [a, b] = [t.probe("a"), t.probe("b")];
  const [one, two] = [t.topic("one").topic, t.topic("two").topic];
  await run(t, (ctx) => {
    a.tell.put(new Map([["k", a]]), new Set([a]), one);
    ctx.watch(ctx.node.remote("far"));
  });
  const put = t.expect.sent(a, "put");
  const any = () => true;
  put.with(new Map([["k", a]]), new Set([a]), one).once();
  put.with(new Map([["k", b]])).never();
  put.with(any, new Set([b])).never();
  put.with(any, any, two).never();
  t.expect.watched(t.probe("/", "far")).once();
  t.expect.watched(t.probe("/", "near")).never();
  t.probe("/", "far").end({ reason: "unreachable" });
  assert.deepEqual(await run(t, (_, self) => self.heard), ["unreachable"]);
});

Deno.test("an ask after a crash needs no advance, unless a back-off is set", async () => {
  await using t = await start();
  await assert.rejects(run(t, () => assert.fail()), { code: "crashed" });
  assert.equal(await run(t, () => 1), 1);

  await using slow = await start({
    supervision: { backoff: { initialMs: 50 } },
  });
  await assert.rejects(run(slow, () => assert.fail()), { code: "crashed" });
  run(slow, () => 1);
  await slow.advance(49);
  slow.expect.replied("run").never();
  await slow.advance(1);
  slow.expect.replied("run").once();
});

Deno.test("an ask that only time could answer fails, and says who waits on whom", async () => {
  await using t = await start({ patienceMs: 10 });
  t.probe("db").on("load").hangs();
  await assert.rejects(
    t.ref.ask.load(1),
    /t\.advance\(ms\)[^]*\/user\/actor .* waits for \/user\/db/,
  );
});

Deno.test("children and remote spawns can be scripted before they exist", async () => {
  await using t = await start();
  t.children(Helper).on("help").returns("any");
  t.probe("actor/kid").on("help").returns("own");
  t.children("helper").on("help").returns("far");
  const answers = await run(t, async (ctx) => [
    await ctx.spawn(Helper).ask.help(),
    await ctx.spawn(Helper, { name: "kid" }).ask.help(),
    await (await ctx.node.remote("b").spawn("helper")).ask.help(),
  ]);
  assert.deepEqual(answers, ["any", "own", "far"]);
});

Deno.test("a fake child holds its name, and ends with the instance", async () => {
  await using t = await start();
  t.probe("actor/kid").on("help").returns("own");
  const spawn = (ctx) => ctx.spawn(Helper, { name: "kid" });
  const first = await run(t, spawn);
  await assert.rejects(
    run(t, spawn),
    ({ cause }) => cause.code === "name-taken",
  );
  await assert.rejects(first.ask.help(), { code: "no-actor" });
  assert.equal(await run(t, (ctx) => spawn(ctx).ask.help()), "own");
});

Deno.test("a pool is one probe, which can be resized", async () => {
  await using t = await start();
  t.children(Helper).on("help").returns("pooled");
  const result = await run(t, async (ctx) => {
    const pool = ctx.pool(Helper, { size: 2, routing: "random" });
    await pool.resize(5);
    return [await pool.ask.help(), pool.stats().size];
  });
  assert.deepEqual(result, ["pooled", 5]);
  const [, pool] = t.expect.spawned(Helper).with({ size: 2 }).once();
  t.expect.resized(pool).with(5).once();
  t.expect.sent(pool, "help").once();
  await assert.rejects(run(t, (ctx) => ctx.pool(Helper, {})), /"size" must be/);
});

Deno.test("a probe keeps what reached it, from a real child too", async () => {
  class Child extends Actor {
    report(to) {
      to.tell.note("child");
    }
  }
  await using t = await start({ real: [Child] });
  const db = t.probe("db");
  await run(t, (ctx) => {
    db.tell.note("parent");
    return ctx.spawn(Child).ask.report(db);
  });
  assert.deepEqual(db.received("note"), [["parent"], ["child"]]);
  t.expect.sent(db, "note").with("parent").once();
  t.expect.sent(db, "note").with("child").never();
});

Deno.test("forwards, stops, kills, unwatches and unlinks are recorded", async () => {
  await using t = await start();
  const [db, a, b] = ["db", "a", "b"].map((name) => t.probe(name));
  db.on("load").returns("passed on");
  const answer = await t.from(a).ask.run((ctx) => ctx.forward(db, "load", 1));
  assert.equal(answer, "passed on");
  t.expect.sent(db, "load").with(1).once();
  await run(t, (ctx) => {
    ctx.unwatch(a);
    ctx.unlink(b);
    b.kill();
    return a.stop();
  });
  db.kill();
  t.expect.unwatched(a).once();
  t.expect.unlinked(b).once();
  assert.deepEqual(t.expect.stopped().times(2), [["kill"], ["stop"]]);
});

Deno.test("the test's topic feeds the actor, and only the actor's events are recorded", async () => {
  await using t = await start();
  const news = t.topic("news");
  await run(t, (ctx) => ctx.node.topic("news").subscribe(ctx.self, "save"));
  news.publish("theirs");
  await run(t, () => news.delegate().publish("mine"));
  t.fail("publish");
  await run(t, () => news.publish("lost"));
  await t.settle();
  assert.deepEqual(t.expect.published("news").times(2), [["mine"], ["lost"]]);
  const items = t.probe("db").received("save").map(([{ item }]) => item);
  assert.deepEqual(items, ["theirs", "mine"]);
  assert.equal(t.deadLetters.length, 1);
});

Deno.test("each operation can be made to fail once", async () => {
  const operations = {
    send: (ctx) => ctx.parent.send.x(),
    spawn: (ctx) => ctx.pool(Helper, { size: 1 }),
    remoteSpawn: (ctx) => ctx.node.remote("b").spawn("helper"),
    watch: (ctx) => ctx.watch(ctx.parent),
    link: (ctx) => ctx.link(ctx.parent),
    timer: (ctx) => ctx.after(1, () => {}),
    cron: (ctx) => ctx.node.cron.add("job", { pattern: "@daily", action() {} }),
  };
  for (const [operation, perform] of Object.entries(operations)) {
    await using t = await start();
    const error = new Error(operation);
    t.fail(operation, { times: 1, error });
    await assert.rejects(run(t, perform), { cause: error });
    await run(t, perform);
  }
});

Deno.test("a fault that no caller hears fails the test", async () => {
  await using t = await start();
  t.probe("db").on("save").does(() => assert.fail("wrong item"));
  t.ref.tell.save("book");
  await assert.rejects(t.settle(), /script for save of \/user\/db.*wrong item/);

  // What goes to another node is encoded, strict or not.
  await run(t, () => t.probe("far", "b").tell.call(() => {}));
  assert.throws(
    () => t.expect.exited().never(),
    /Cannot tell call to \/user\/far on b/,
  );

  const strict = await start({ strict: true });
  strict.ref.tell.save(() => {});
  await assert.rejects(strict[Symbol.asyncDispose](), /Cannot tell save/);
});

Deno.test("a full record refuses to be counted", async () => {
  await using t = await start();
  await run(t, (ctx) => {
    for (let n = 0; n <= 100_000; n++) ctx.unwatch(ctx.parent);
  });
  assert.throws(() => t.expect.exited().never(), /record is full/);
});

Deno.test("bad input gets a clear error", async () => {
  await assert.rejects(start({ strikt: true }), /no option "strikt".*strict/);
  await assert.rejects(start({ real: Helper }), /an array of classes/);
  await assert.rejects(start({ args: () => 1 }), /"args" must be/);
  const t = await start();
  assert.throws(() => t.probe("a//b"), /"path" must be/);
  assert.throws(() => t.probe("db").end("killed"), /"exit" must be/);
  assert.throws(() => t.probe("db").on("load").does(1), /a function/);
  assert.throws(() => t.fail("fly"), /"operation" must be/);
  assert.throws(() => t.expect.logged("warning"), /"level" must be/);
  assert.throws(() => t.expect.timer("once"), /"kind" must be/);
  assert.throws(() => t.expect.exited().times(), /"count" must be/);
  assert.throws(() => t.expect.exited().with(1).with(2), /twice/);
  await assert.rejects(t.advance(-1), /"ms" must be/);
  await t[Symbol.asyncDispose]();
  await assert.rejects(t.settle(), /has ended/);
});

Deno.test("a message through a real pool is recorded once", async () => {
  for (const routing of ["round-robin", "broadcast"]) {
    await using t = await start({ real: [Helper] });
    const pool = await run(t, (ctx) => ctx.pool(Helper, { size: 2, routing }));
    await t.settle();
    await run(t, () => pool.ask.help());
    t.expect.sent(undefined, "help").once();
  }
});
