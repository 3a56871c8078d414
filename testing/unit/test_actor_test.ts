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
    /Expected 1, and found 0[^]*item: 'cup'[^]*What happened[^]*item: 'book'[^]*item: 'pen'/,
  );
  assert.throws(() => t.expect.sent(db, "save").never(), /found 2/);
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
