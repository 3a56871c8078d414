import assert from "node:assert/strict";
import { child, PNCounter, startNode } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";
import { scratchFolder } from "../../tools/checks/project.ts";
import { loadConfig } from "../config/load.ts";
import { RunningNode } from "../mod.ts";
import { ask, Worker } from "./fixtures/cast.ts";

const systemOf = (node) => RunningNode.internalsOf(node).system;

/** Keeps looking, as a page does. */
async function watch(sim, node, seconds) {
  for (let i = 0; i < seconds; i++) {
    await ask(node, "summary");
    await sim.advance(1_000);
  }
}

Deno.test("metering begins with a look, and ends ten seconds after the last", () =>
  simulate({}, async (sim) => {
    const node = await sim.start();
    const system = systemOf(node);
    await ask(node, "counters");
    assert.equal(system.meter, null);
    await watch(sim, node, 70);
    node.log.info("seen");
    assert.equal((await ask(node, "node")).samples.length, 60);
    await sim.advance(9_900);
    assert.notEqual(system.meter, null);
    await sim.advance(200);
    assert.equal(system.meter, null);
    assert.deepEqual((await ask(node, "node")).samples, []);
    assert.deepEqual((await ask(node, "logs")).entries, []);
  }));

Deno.test("samples show traffic by peer, and a stall as lag", () =>
  simulate({}, async (sim) => {
    const [a, b] = await sim.cluster(2);
    b.spawn(Worker, { name: "w" });
    await watch(sim, a, 1);
    await a.remote("n2").lookup("/user/w").send.keep(
      crypto.getRandomValues(new Uint8Array(50_000)),
    );
    await watch(sim, a, 2);
    sim.pause("n1");
    await sim.advance(400);
    sim.resume("n1");
    await watch(sim, a, 2);
    const { samples } = await ask(b, "node", {}, a);
    const sent = samples.flatMap(({ peers }) => peers).filter(({ peer }) =>
      peer === "n2"
    ).map(({ sent }) => sent);
    assert.ok(Math.abs(Math.max(...sent) - 50_000) < 3_000, String(sent));
    assert.ok(
      Math.abs(Math.max(...samples.map(({ lagMs }) => lagMs)) - 375) <= 30,
    );
  }));

Deno.test("a summary has the leader, entities, applications and jobs, and replicas their values", () =>
  simulate({}, async (sim) => {
    const [a, b] = await sim.cluster(2);
    await b.cluster.election("boss", { voters: ["n2"] }).whenLeader();
    await b.entities("cart", Worker).get("x y").ask.keep(7);
    b.applications.define("shop", { members: [child(Worker)] });
    await b.applications.start("shop");
    b.cron.add("tidy", {
      pattern: "* * * * * *",
      action: () => assert.fail("No broom"),
    });
    a.replicate("hits", PNCounter).increment(3);
    await sim.advance(2_000);
    const summary = await ask(a, "summary", {}, b);
    assert.deepEqual(
      summary.elections.map(({ name, leader }) => [name, leader.name]),
      [["boss", "n2"]],
    );
    assert.deepEqual(summary.entities, [{ space: "entities/cart", active: 1 }]);
    assert.deepEqual(summary.applications, [{
      name: "shop",
      status: "running",
      mode: "temporary",
    }]);
    assert.match(summary.cron[0].lastFailure, /No broom/);
    assert.deepEqual(summary.links.map(({ peer }) => peer), ["n1"]);
    assert.deepEqual((await ask(a, "crdts", {}, b)).values, [{
      key: "hits",
      type: "PNCounter",
      value: 3,
    }]);
    assert.equal(
      (await ask(a, "actor", { path: "/entities/cart/x%20y" }, b)).details,
      7,
    );
  }));

Deno.test("a stuck actor says where, since when and for whom, though nobody was looking", () =>
  simulate({}, async (sim) => {
    const [a, b] = await sim.cluster(2);
    const far = b.spawn(Worker, { name: "far" });
    const [first, second] = ["first", "second"].map((name) =>
      a.spawn(Worker, { name })
    );
    await second.ready();
    await sim.advance(5_000);
    second.tell.relay(a.remote("n2").lookup("/user/far"));
    first.tell.relay(second);
    await sim.advance(30_000);
    const stuck = await ask(b, "actor", { path: "/user/second" }, a);
    assert.deepEqual([stuck.status, stuck.method, stuck.backlog], [
      "busy",
      "relay",
      1,
    ]);
    assert.ok(Math.abs(stuck.turnMs - 30_000) < 100);
    assert.deepEqual(stuck.waitsFor, [{
      node: "n2",
      path: "/user/far",
      method: "hang",
    }]);
    assert.deepEqual(
      (await ask(a, "actor", { path: "/user/first" })).waitsFor,
      [{ node: "n1", path: "/user/second", method: "hang" }],
    );
    await watch(sim, a, 3);
    const { samples } = await ask(a, "actor", { path: "/user/second" });
    assert.deepEqual([samples.at(-1).busy, samples.at(-1).backlog], [1, 1]);
    assert.ok((await ask(a, "counters")).longestTurnMs > 30_000);
    for (const ref of [first, second, far]) ref.kill();
  }));

Deno.test("an actor shows its relatives, state and last five crashes", () =>
  simulate({}, async (sim) => {
    const node = await sim.start();
    const [worker, watched, linked] = ["w", "watched", "linked"].map((name) =>
      node.spawn(Worker, { name })
    );
    for (let i = 0; i < 7; i++) {
      await assert.rejects(worker.ask.fail(`crash ${i}`));
      await sim.advance(60_000);
    }
    await worker.ask.tie(watched, linked);
    await worker.ask.keep(new Map([["n", 1n]]));
    await (await worker.ask.hire()).ask.hire("leaf");
    const seen = await ask(node, "actor", { path: "/user/w" });
    const at = (path) => [{ node: node.name, path }];
    assert.deepEqual([seen.watches, seen.links], [
      at("/user/watched"),
      at("/user/linked"),
    ]);
    assert.deepEqual([seen.parent, seen.restarts, seen.details], ["/user", 7, [[
      "n",
      "1",
    ]]]);
    assert.deepEqual(seen.crashes.map(({ message }) => message.at(-1)), [
      ..."65432",
    ]);
    assert.match(
      seen.crashes[0].stack,
      /at Worker.fail[^]*Caused by: RangeError: the root/,
    );
    // No ref has built this path.
    const leaf = `${seen.children[0].path}/leaf`;
    assert.equal((await ask(node, "actor", { path: leaf })).path, leaf);
    assert.equal(
      (await ask(node, "actor", { path: "/user/watched" })).watchers,
      1,
    );
    for (const path of ["/user/none", "/user/$999", "user", ""]) {
      await assert.rejects(ask(node, "actor", { path }), { code: "no-actor" });
    }
  }));

Deno.test("a wait for an entity, a singleton or a name leads to the node that has it", () =>
  simulate({}, async (sim) => {
    const [a, b] = await sim.cluster(2);
    b.entities("cart", Worker);
    b.singleton("clock", Worker, { voters: ["n2"] });
    await b.cluster.names.register("db", b.spawn(Worker));
    const refs = [
      a.entities("cart").get("a/b é"),
      a.singleton("clock"),
      a.cluster.names.lookup("db"),
    ];
    for (const ref of refs) {
      const caller = a.spawn(Worker);
      caller.tell.relay(ref);
      await sim.advance(20_000);
      const { waitsFor: [{ node, path }] } = await ask(a, "actor", {
        path: caller.path,
      });
      assert.equal(node, "n2", path);
      assert.equal((await ask(a, "actor", { path }, node)).method, "hang");
    }
  }));

Deno.test("a log record shows its fields as they were when it was written", async () => {
  await using node = await startNode({ log: [] });
  await ask(node, "summary");
  const items = ["book"];
  node.log.info("Added", { items });
  items.push("teapot");
  const { entries } = await ask(node, "logs");
  assert.deepEqual(entries[0].fields, { items: ["book"] });
});

Deno.test("a secret within a setting, and all of a URL's password, stay hidden in text", async () => {
  await using node = await startNode({
    log: [],
    env: { db: { host: "db.internal", password: "hunter2hunter2" } },
  });
  await ask(node, "summary");
  const long = "x".repeat(900);
  node.log.info(
    `hunter2hunter2 at db.internal pg://me@corp:p@ss@db/a@b pg://u:${long}@db`,
  );
  const { entries } = await ask(node, "logs");
  assert.equal(
    entries[0].message,
    "[hidden] at db.internal pg://me@corp:[hidden]@db/a@b pg://u:[hidden]@db",
  );
});

Deno.test("streams are filtered, go on from a cursor, and say what they skipped", () =>
  simulate({}, async (sim) => {
    const node = await sim.start();
    const messages = ({ entries }) => entries.map(({ message }) => message);
    const { next } = await ask(node, "logs");
    for (let i = 0; i < 1_200; i++) {
      node.log[i % 100 ? "info" : "warn"](`Line ${i}`);
    }
    const page = await ask(node, "logs", { cursor: next, limit: "2" });
    assert.deepEqual([messages(page), page.skipped], [[
      "Line 1198",
      "Line 1199",
    ], 1_198]);
    assert.deepEqual(
      messages(await ask(node, "logs", { level: "warn", q: "LINE 1" })),
      ["Line 1000", "Line 1100"],
    );
    node.lookup("/user/none").tell.keep("private");
    assert.match(
      messages(await ask(node, "logs", { cursor: page.next })).join("|"),
      /^Dead letter[^|]*$/,
    );
    const { entries } = await ask(node, "dead-letters", { q: "no-actor" });
    assert.deepEqual([entries[0].method, entries[0].recipient.path], [
      "keep",
      "/user/none",
    ]);
    assert.doesNotMatch(JSON.stringify(entries), /private/);
    assert.deepEqual(
      (await ask(node, "dead-letters", { q: "timeout" })).entries,
      [],
    );
  }));

Deno.test("secrets and env stay hidden unless exposed", async () => {
  const [secret, later] = [crypto.randomUUID(), crypto.randomUUID()];
  await using node = await startNode({
    secret,
    log: [],
    env: { region: "eu", shard: "seven", db_password: "hunter2hunter2" },
    observe: { expose: ["Region", "fencingToken"] },
  });
  node.setSecret([later, secret]);
  await ask(node, "summary");
  const worker = node.spawn(Worker, { name: "w" });
  const leak = `${secret} ${later} hunter2hunter2 postgres://u:swordfish@db/x`;
  await assert.rejects(worker.ask.fail(leak));
  await worker.ask.keep({
    leak,
    [secret]: 1,
    deep: [{ apiKey: "swordfish" }],
    map: new Map([["Cookie", "swordfish"]]),
    fencingToken: 4,
  });
  const actor = await ask(node, "actor", { path: "/user/w" });
  assert.deepEqual(actor.env, {
    REGION: "eu",
    SHARD: "[hidden]",
    DB_PASSWORD: "[hidden]",
  });
  assert.equal(
    actor.details.leak,
    "[hidden] [hidden] [hidden] postgres://u:[hidden]@db/x",
  );
  assert.equal(actor.details.fencingToken, 4);
  const failed = await ask(node, "control", {
    action: "ask",
    path: "/user/w",
    method: "fail",
    args: [leak],
  }).catch((error) => [error.message, error.cause?.message]);
  const all = JSON.stringify([
    actor,
    failed,
    await ask(node, "node"),
    await ask(node, "logs"),
  ]);
  assert.doesNotMatch(
    all,
    new RegExp(`${secret}|${later}|hunter2|swordfish|seven`),
  );
  assert.deepEqual((await ask(node, "logs", { q: "hunter2" })).entries, []);
});

Deno.test("a node decides who may inspect it and who may control it", () =>
  simulate({}, async (sim) => {
    const [a] = await sim.cluster(1);
    const join = (name, observe) =>
      sim.start({ name, seeds: [a.address], observe });
    const shy = await join("shy", { inspect: false });
    const picky = await join("picky", { inspect: ["n1"], control: ["n1"] });
    await Promise.all([a, shy, picky].map((node) => node.cluster.whenSize(3)));
    const order = { action: "log-level", level: "debug" };
    const refused = { code: "not-allowed", message: /Start it with observe/ };
    await assert.rejects(ask(a, "summary", {}, shy), refused);
    assert.equal(systemOf(shy).meter, null);
    await assert.rejects(ask(shy, "logs", {}, picky), refused);
    await assert.rejects(ask(shy, "control", order, picky), refused);
    await assert.rejects(ask(shy, "control", order, a), refused);
    assert.equal((await ask(shy, "summary", {}, a)).controllable, false);
    assert.equal((await ask(shy, "summary")).controllable, true);
    await ask(a, "control", order, picky);
    assert.deepEqual([a.log.level === "debug", picky.log.level], [
      false,
      "debug",
    ]);
    const door = a.remote("picky").lookup("/system/inspect");
    await assert.rejects(door.ask.control(order), {
      code: "invalid-message",
    });
    await assert.rejects(door.ask.novelty({}), {
      code: "incompatible",
    });
  }));

Deno.test("a listener without the capability to control takes no order", async () => {
  const secret = crypto.randomUUID();
  const listen = ["127.0.0.1:0", {
    address: "127.0.0.1:0",
    capabilities: ["cluster"],
  }];
  await using node = await startNode({
    name: "a",
    secret,
    listen,
    observe: { control: true },
  });
  await using client = await startNode({
    secret,
    routes: [{ match: "a", address: node.addresses[1] }],
  });
  assert.ok((await ask(client, "summary", {}, node)).actors > 0);
  await assert.rejects(
    ask(client, "control", { action: "log-level", level: "off" }, node),
    { code: "not-allowed" },
  );
});

Deno.test("orders ask, send, stop, kill and set a level, and each is logged", () =>
  simulate({}, async (sim) => {
    const [a, b] = await sim.cluster(2, {
      options: { observe: { control: true } },
    });
    const order = (action, path, rest) =>
      ask(a, "control", { action, path, ...rest }, b);
    const worker = b.spawn(Worker, { name: "w" });
    b.spawn(Worker, { name: "stuck" }).tell.hang();
    await b.entities("cart", Worker).get("k").ask.keep(0);
    assert.deepEqual(
      await order("ask", "/user/w", { method: "keep", args: [1] }),
      { result: 1 },
    );
    assert.deepEqual(
      await order("ask", "/entities/cart/k", { method: "keep", args: [5] }),
      { result: 5 },
    );
    await order("send", "/user/w", { method: "keep", args: [2] });
    assert.equal((await b.inspect(worker)).details, 2);
    await order("log-level", "/user/w", { level: "error" });
    assert.equal(
      (await ask(b, "actor", { path: "/user/w" })).logLevel,
      "error",
    );
    await assert.rejects(order("ask", "/user/w", { method: "decline" }), {
      code: "refused",
      message: /Sold out/,
    });
    await assert.rejects(order("send", "/user/w", { method: "nope" }), {
      code: "unknown-method",
    });
    await assert.rejects(order("send", "/user/w", { method: "onStop" }), {
      code: "invalid-query",
    });
    await assert.rejects(order("kill", "/user"), { code: "not-allowed" });
    await order("stop", "/user/w");
    await order("kill", "/user/stuck");
    assert.equal((await ask(b, "actors", { parent: "/user" })).matches, 0);
    const audit = sim.logs.map(({ message }) => message).filter((line) =>
      line.startsWith("The observer on n1")
    );
    assert.equal(audit.length, 8);
    assert.equal(audit.at(-1), "The observer on n1 kills /user/stuck");
  }));

Deno.test("a wrong observe option is refused", async () => {
  for (
    const [observe, message] of [
      [true, /"observe" must be an object/],
      [{ kill: true }, /no option "kill" in "observe"/],
      [{ control: "yes" }, /"observe.control" must be/],
      [{ expose: "x" }, /"observe.expose" must be/],
    ]
  ) await assert.rejects(startNode({ observe }), message);
});

Deno.test("a configuration file can set the observe option", async () => {
  using scratch = scratchFolder();
  const path = `${scratch.path}/node.yaml`;
  await Deno.writeTextFile(
    path,
    "observe: { inspect: no, control: [ops], expose: region }",
  );
  assert.deepEqual((await loadConfig(path)).observe, {
    inspect: false,
    control: ["ops"],
    expose: ["region"],
  });
});
