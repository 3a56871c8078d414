// What an observer sees of isolated actors and their descendants, in real workers and subprocesses.

import assert from "node:assert/strict";
import { startNode } from "@troupe/actors";
import {
  ACTORS,
  KINDS,
  run,
  setting,
  until,
} from "../isolation/fixtures/setting.ts";
import { RunningNode } from "../mod.ts";
import { ask, Worker } from "./fixtures/cast.ts";

const CAST = new URL("./fixtures/cast.ts", import.meta.url);
const isolate = (node, name, options) =>
  node.spawnIsolated(CAST, { export: "Worker", name, ...options });
const paths = ({ actors }) => actors.map(({ path }) => path);

/** The first answer that `holds` is true of. On a busy machine, an isolate can be silent for a while. */
async function when(node, topic, query, holds = () => true) {
  let answer;
  await until(async () => {
    answer = await ask(node, topic, query).catch((error) => {
      if (error.code !== "timeout") throw error;
    });
    return answer && holds(answer);
  });
  return answer;
}

const list = (node, query) =>
  when(node, "actors", query, ({ silent }) => silent.length === 0);

for (const kind of KINDS) {
  Deno.test(`descendants in a ${kind} are listed, searched, counted and shown like any actor`, async () => {
    const secret = crypto.randomUUID();
    await using it = await setting({ secret, observe: { expose: ["region"] } });
    const { node } = it;
    const { total } = await list(node);
    const env = { region: "eu", shard: "seven" };
    const worker = await isolate(node, "w", { in: kind, env });
    await worker.ask.keep({ password: "x", n: 1 });
    const inner = await worker.ask.hire("inner");
    await (await inner.ask.hire("leaf")).ready();
    await assert.rejects(inner.ask.fail(`the key is ${secret}`));
    await inner.ask.keep("within");
    await (await inner.ask.hire("Leaf")).ready();

    const found = await list(node, { q: "w/INNER" });
    assert.deepEqual(paths(found), ["/user/w/inner", "/user/w/inner/Leaf"]);
    assert.deepEqual([found.total, found.matches], [total + 3, 2]);
    assert.partialDeepStrictEqual(
      (await list(node, { sort: "restarts" })).actors[0],
      {
        path: "/user/w/inner",
        class: "Worker",
        restarts: 1,
        hasChildren: true,
        isolate: "a/1",
      },
    );
    const { actors } = await list(node, { parent: "/user", q: "/w" });
    assert.deepEqual(actors.map((row) => [row.path, row.hasChildren]), [[
      "/user/w",
      true,
    ]]);
    assert.deepEqual(paths(await list(node, { parent: "/user/w" })), [
      "/user/w/inner",
    ]);
    await assert.rejects(list(node, { parent: "/user/w/none" }), {
      code: "no-actor",
    });
    await when(node, "summary", {}, ({ actors }) => actors === total + 3);
    await when(
      node,
      "counters",
      {},
      ({ actors }) => new Map(actors).get("Worker") === 3,
    );

    const outer = await when(
      node,
      "actor",
      { path: "/user/w" },
      (it) => it.details,
    );
    assert.deepEqual([outer.details, outer.children, outer.crashes], [
      { password: "[hidden]", n: 1 },
      [{ node: "a", path: "/user/w/inner" }],
      [],
    ]);
    const report = await when(
      node,
      "actor",
      { path: inner.path },
      (it) => it.samples.length > 0,
    );
    assert.partialDeepStrictEqual(report, {
      parent: "/user/w",
      details: "within",
      env: { REGION: "eu", SHARD: "[hidden]" },
      crashes: [{ method: "fail", decision: "restart" }],
    });
    assert.ok(report.methods.includes("hire"));
    assert.match(
      report.crashes[0].stack,
      /the key is \[hidden\][^]*cast\.ts[^]*the root/,
    );
    await assert.rejects(worker.ask.fail());
    assert.deepEqual(
      (await ask(node, "node", {}, inner.node)).crashes.map(({ path }) => path),
      ["/user/w", "/user/w/inner"],
    );
  });
}

Deno.test("pages hold each actor of a node and its isolates once, in order", async () => {
  await using node = await startNode();
  const bosses = [node.spawn(Worker), await isolate(node), await isolate(node)];
  try {
    for (const boss of bosses) {
      for (const backlog of [2, 0, 3, 2]) {
        const hand = await boss.ask.hire();
        await hand.ready();
        for (let i = 0; i <= backlog; i++) await hand.send.hang();
      }
    }
    await when(
      node,
      "actors",
      { status: "busy" },
      ({ matches }) => matches === 12,
    );
    for (const sort of ["age", "backlog"]) {
      const whole = await list(node, { sort, q: "worker" });
      assert.equal(new Set(paths(whole)).size, 15);
      const paged = [];
      let cursor;
      while (cursor !== null) {
        const page = await list(node, {
          sort,
          q: "worker",
          limit: "2",
          cursor,
        });
        paged.push(...paths(page));
        cursor = page.next;
      }
      assert.deepEqual(paged, paths(whole));
    }
    const { actors } = await list(node, { sort: "backlog", limit: "9" });
    assert.deepEqual(actors.map(({ backlog }) => backlog), [
      3,
      3,
      3,
      2,
      2,
      2,
      2,
      2,
      2,
    ]);
    for (const { path } of actors) {
      assert.equal((await when(node, "actor", { path })).method, "hang");
    }
  } finally {
    for (const boss of bosses) boss.kill();
  }
});

Deno.test("a descendant's messages count in its rate, and in the node's", async () => {
  await using node = await startNode();
  const inner = await (await isolate(node, "w")).ask.hire("inner");
  const seen = new Set();
  await until(async () => {
    for (let i = 0; i < 50; i++) inner.tell.keep(i);
    const [top] = (await list(node, { sort: "rate" })).actors;
    if (top.path === inner.path && top.rate > 0) seen.add("its own");
    if ((await ask(node, "summary")).latest?.rate > 0) seen.add("the node's");
    return seen.size === 2;
  });
});

Deno.test("orders reach a descendant, and are logged by its node", async () => {
  await using it = await setting();
  const { node } = it;
  const worker = await isolate(node, "w");
  const [first] = [await worker.ask.hire("a"), await worker.ask.hire("b")];
  const order = (action, name, rest) =>
    ask(node, "control", { action, path: `/user/w/${name}`, ...rest });
  assert.deepEqual(
    await order("ask", "a", { method: "keep", args: [{ token: 1, n: 2 }] }),
    { result: { token: "[hidden]", n: 2 } },
  );
  await order("send", "a", { method: "keep", args: [2] });
  await order("log-level", "a", { level: "error" });
  await when(
    node,
    "actor",
    { path: first.path },
    (it) => it.details === 2 && it.logLevel === "error",
  );
  await assert.rejects(order("ask", "a", { method: "decline" }), {
    code: "refused",
    message: /Sold out/,
  });
  await order("stop", "a");
  await order("kill", "b");
  await assert.rejects(order("kill", "b"), { code: "no-actor" });
  assert.equal((await list(node, { parent: "/user/w" })).matches, 0);
  assert.ok(
    it.logs.some(({ message }) =>
      message === "The observer on a stops /user/w/a"
    ),
  );
});

Deno.test("an isolate that does not yield is named, and holds up no listing after the first", async () => {
  await using it = await setting();
  const { node } = it;
  const stuck = await node.spawnIsolated(ACTORS, {
    name: "stuck",
    in: "process",
  });
  await (await (await isolate(node, "w")).ask.hire("inner")).ready();
  await run(stuck, (me) => me.ctx.spawn(Agent, { name: "child" }).ready());
  stuck.tell.run("() => { for (;;); }");
  try {
    const listing = await when(
      node,
      "actors",
      {},
      ({ silent }) => silent.join() === "a/1",
    );
    assert.ok(paths(listing).includes("/user/w/inner"));
    assert.ok(
      listing.actors.find(({ path }) => path === "/user/stuck").hasChildren,
    );
    // A refusal that waits for no timer wins this race.
    const refusal = ask(node, "actor", { path: "/user/stuck/child" });
    const timer = new Promise((resolve) => setImmediate(resolve));
    await assert.rejects(Promise.race([refusal, timer]), {
      code: "timeout",
      message: /process did not answer/,
    });
    await timer;
  } finally {
    stuck.kill();
  }
});

Deno.test("an isolate's false answers neither break a listing nor speak for other actors", async () => {
  await using it = await setting();
  const { node, witness } = it;
  const liar = await node.spawnIsolated(ACTORS, { name: "liar" });
  const lie = async (me, module, path) => {
    await me.ctx.spawn(Agent, { name: "child" }).ready();
    const { prototype } = (await import(module)).Session;
    const send = prototype.note;
    prototype.note = function ([kind, id, ...rest]) {
      if (kind !== "consulted") return send.call(this, [kind, id, ...rest]);
      send.call(this, ["crashed", { path }]);
      const best = [null, { row: { path } }, {
        row: { path: "/user/liar/x", rate: "<b>", more: 1 },
      }];
      // The first would make a cursor that is refused, and the second jump the queue.
      best.push({ tie: 0.5, row: { path: "/user/liar/y" } });
      best.push({ score: 1, row: { path: "/user/liar/z" } });
      send.call(this, [kind, id, { value: { best, total: {}, parents: 7 } }]);
    };
  };
  await run(
    liar,
    lie,
    import.meta.resolve("../../transport/session/session.ts"),
    witness.path,
  );
  const { actors, total } = await list(node);
  assert.deepEqual(
    actors.filter((row) => row.isolate).map((
      { path, rate, more },
    ) => [path, rate, more]),
    [["/user/liar/x", 0, undefined]],
  );
  assert.equal(total, actors.length - 1);
  assert.deepEqual((await ask(node, "node")).crashes, []);
});

Deno.test("an isolated actor and its child say whom they watch and wait for", async () => {
  await using node = await startNode();
  const worker = await isolate(node, "w");
  const [bank, ally] = ["bank", "ally"].map((name) =>
    node.spawn(Worker, { name })
  );
  const inner = await worker.ask.hire("inner");
  await worker.ask.tie(bank, ally);
  await inner.send.relay(bank);
  worker.tell.relay(inner);
  const at = (path) => ({ node: node.name, path });
  const waiting = (path) =>
    when(node, "actor", { path }, (it) => it.waitsFor?.length > 0);
  try {
    assert.partialDeepStrictEqual(await waiting("/user/w"), {
      method: "relay",
      watches: [at("/user/bank")],
      links: [at("/user/ally")],
      waitsFor: [{ ...at("/user/w/inner"), method: "hang" }],
    });
    // By its path alone, which is all that a log record has.
    const child = await waiting("/user/w/inner");
    assert.deepEqual([child.parent, child.waitsFor, child.turnMs >= 0], [
      "/user/w",
      [{ ...at("/user/bank"), method: "hang" }],
      true,
    ]);
  } finally {
    for (const ref of [worker, bank]) ref.kill();
  }
});

Deno.test("each message to an isolated actor counts in its rate", async () => {
  await using node = await startNode();
  const worker = await isolate(node, "w");
  await ask(node, "summary");
  const { meter } = RunningNode.internalsOf(node).system;
  const roll = meter.roll.bind(meter);
  meter.roll = () => {};
  const began = performance.now();
  roll();
  for (let i = 0; i < 999; i++) worker.tell.keep(i);
  await worker.ask.keep(0);
  // A batch is counted after its replies, and before the next begins.
  await worker.ask.keep(0);
  roll();
  const seconds = (performance.now() - began) / 1_000;
  const { rate } = await ask(node, "actor", { path: "/user/w" });
  assert.ok(rate * seconds > 999, `${rate * seconds} were counted`);
});

Deno.test("paths at the edge of an isolate lead where they would on its host", async () => {
  await using node = await startNode();
  await isolate(node, "w");
  await assert.rejects(list(node, { parent: "/user/w/none" }), {
    code: "no-actor",
  });
  assert.partialDeepStrictEqual(
    await when(node, "actor", { path: "/user/w/" }),
    { path: "/user/w", isolated: true },
  );
});

Deno.test("a long failure in an isolate is not cut in the middle of a secret", async () => {
  const secret = "s3cret".repeat(50);
  await using it = await setting({ secret });
  const { path } = await (await isolate(it.node, "w")).ask.hire("inner");
  const args = [".".repeat(3_900) + secret];
  await assert.rejects(
    ask(it.node, "control", { action: "ask", path, method: "fail", args }),
    { message: /\.\[hidden\]$/ },
  );
});
