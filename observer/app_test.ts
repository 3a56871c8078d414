import assert from "node:assert/strict";
import { Hono } from "hono";
import { Counter, Histogram, Registry, Summary } from "prom-client";
import { Actor, child, startNode } from "@troupe/actors";
import { observerApp } from "@troupe/actors/observer";
import { simulate } from "@troupe/actors/testing";

const token = "t".repeat(32);
const bearer = { authorization: `Bearer ${token}` };
const from = (hostname) => ({
  remoteAddr: { transport: "tcp", hostname, port: 1 },
});

/** No socket is opened: the request is handed to the app. */
const request = (
  app,
  path,
  headers = {},
  info = from("127.0.0.1"),
  init = {},
) => app.request(path, { headers, ...init }, info);
const statusOf = async (...all) => (await request(...all)).status;

class Echo extends Actor {
  echo(value) {
    return value;
  }
}

Deno.test("it works under any path of another app, and leaves that app's routes alone", async () => {
  await using node = await startNode();
  for (const base of ["", "/ops", "/tenant/:id/ops"]) {
    const app = new Hono().route(base || "/", observerApp(node));
    app.on("GET", ["/own", "/api/own"], (c) => c.text("own"));
    const at = base.replace(":id", "7");
    for (const page of [at || "/", `${at}/`]) {
      assert.match(await (await request(app, page)).text(), /^<!doctype/);
      const script = await request(app, `${page}?asset=script`);
      assert.match(script.headers.get("content-type"), /^text\/javascript/);
    }
    assert.equal(await statusOf(app, `${at}/api/actors`), 200);
    assert.equal(
      await statusOf(app, `${at}/api/actors`, { host: "site.test" }),
      403,
    );
    for (const path of ["/own", "/api/own"]) {
      const own = await request(app, path, { host: "site.test" });
      assert.equal(await own.text(), "own");
      assert.equal(own.headers.get("content-security-policy"), null);
    }
  }
});

Deno.test("without a token it serves only this machine, and no other site's page", async () => {
  await using node = await startNode();
  const app = observerApp(node);
  for (const path of ["/api/cluster", "/metrics"]) {
    assert.equal(
      await statusOf(app, path, { origin: "http://localhost" }),
      200,
    );
    assert.equal(await statusOf(app, path, {}, from("192.0.2.1")), 403);
    assert.equal(await statusOf(app, path, {}, {}), 403);
    for (
      const headers of [
        { host: "192.0.2.1" },
        { origin: "http://site.test" },
        { origin: "http://localhost:81" },
        { origin: "null" },
        { "sec-fetch-site": "cross-site" },
        { "x-forwarded-for": "192.0.2.1" },
        { "x-real-ip": "192.0.2.1" },
        { via: "1.1 proxy" },
      ]
    ) {
      assert.equal(
        await statusOf(app, path, headers),
        403,
        JSON.stringify(headers),
      );
    }
  }
});

Deno.test("with a token, all but the page and the health checks need it", async () => {
  await using node = await startNode();
  const app = observerApp(node, { token, hosts: ["Ops.test"] });
  const far = from("192.0.2.1");
  const guarded = app.routes.map(({ path }) => path).filter((path) =>
    !["/*", "/healthz", "/readyz"].includes(path)
  );
  for (const path of guarded) {
    assert.equal(await statusOf(app, path), 401, path);
  }
  for (const path of ["/api/cluster", "/api/logs", "/metrics"]) {
    assert.equal(
      await statusOf(app, path, { authorization: `Bearer ${token}x` }),
      401,
    );
    for (
      const [host, status] of [["ops.test:8", 200], ["192.0.2.2", 200], [
        "site.test",
        403,
      ]]
    ) {
      assert.equal(await statusOf(app, path, { ...bearer, host }, far), status);
    }
    assert.equal(
      await statusOf(app, path, { ...bearer, origin: "https://ops.test" }),
      200,
    );
    assert.equal(
      await statusOf(app, path, { ...bearer, origin: "https://site.test" }),
      403,
    );
  }
  for (const path of ["/", "/healthz", "/readyz"]) {
    assert.equal(await statusOf(app, path, {}, far), 200);
  }
});

Deno.test("control is off by default, needs a token, and checks its orders", async () => {
  await using node = await startNode({ log: [] });
  node.spawn(Echo, { name: "echo" });
  const order = {
    action: "ask",
    path: "/user/echo",
    method: "echo",
    args: [[1]],
  };
  const post = (app, body, headers = bearer) =>
    request(app, "/api/control", headers, undefined, {
      method: "POST",
      body: typeof body === "string" ? body : JSON.stringify(body),
    });
  assert.equal((await post(observerApp(node, { token }), order)).status, 403);
  assert.throws(
    () => observerApp(node, { control: true }),
    /control needs a token/,
  );
  assert.throws(
    () => observerApp(node, { hosts: ["a.test"] }),
    /needs a token/,
  );
  assert.throws(() => observerApp(node, { token: "short" }), /32 or more/);
  const app = observerApp(node, { token, control: true });
  assert.deepEqual(await (await post(app, order)).json(), {
    node: node.name,
    result: [1],
  });
  assert.equal((await post(app, order, {})).status, 401);
  for (
    const [body, status] of [
      ["{", 400],
      ["null", 400],
      [{ ...order, node: 1 }, 400],
      [{ ...order, action: "melt" }, 400],
      [{ ...order, args: 1 }, 400],
      [{ ...order, path: "/user/none" }, 404],
      [{ ...order, args: ["x".repeat(70_000)] }, 413],
      [{ ...order, method: "nope" }, 422],
      [{ ...order, node: "nobody" }, 502],
    ]
  ) {
    assert.equal(
      (await post(app, body)).status,
      status,
      JSON.stringify(body).slice(0, 99),
    );
  }
});

Deno.test("a node that hangs is reported beside those that answer", () =>
  simulate({}, async (sim) => {
    const [a] = await sim.cluster(3);
    sim.pause("n3");
    const { nodes } = await (await request(observerApp(a), "/api/cluster"))
      .json();
    assert.deepEqual(nodes.map(({ name, error }) => [name, error?.code]), [
      ["n1", undefined],
      ["n2", undefined],
      ["n3", "timeout"],
    ]);
    sim.resume("n3");
  }));

Deno.test("readiness follows applications, the quorum and a stop, and health only the end", () =>
  simulate({}, async (sim) => {
    const [a] = await sim.cluster(3, { options: { expectedSize: 3 } });
    const app = observerApp(a);
    const check = async (...expected) => {
      for (const [i, path] of ["/healthz", "/readyz"].entries()) {
        const response = await app.request(path);
        assert.deepEqual([response.status, await response.json()], [
          expected[i] === "ok" ? 200 : 503,
          { status: expected[i] },
        ]);
      }
    };
    class Slow extends Actor {
      onStart = () => sim.advance(1_000);
      onStop = () => sim.advance(1_000);
    }
    a.applications.define("slow", { members: [child(Slow)] });
    const started = a.applications.start("slow");
    await sim.advance(1);
    await check("ok", "starting");
    await started;
    await check("ok", "ok");
    sim.partition(["n1"], ["n2", "n3"]);
    await sim.until(() => a.cluster.partition.state !== "majority");
    await check("ok", "no-quorum");
    const stopped = a.stop();
    await check("ok", "stopping");
    await stopped;
    await check("stopped", "stopping");
  }));

Deno.test("metrics count what happened, with bounded labels, and the user's own follow", async () => {
  await using node = await startNode({ log: [] });
  const metrics = new Registry();
  new Counter({ name: "orders_total", help: "Orders.", registers: [metrics] })
    .inc(3);
  const app = observerApp(node, { metrics });
  const scrape = async () => await (await request(app, "/metrics")).text();
  const turnsIn = (text) => Number(/^troupe_turns_total (\d+)$/m.exec(text)[1]);
  const echo = node.spawn(Echo);
  await echo.ready();
  const before = turnsIn(await scrape());
  for (let i = 0; i < 999; i++) echo.tell.echo(i);
  await echo.ask.echo(0);
  assert.equal(turnsIn(await scrape()) - before, 1_000);
  for (let i = 0; i < 150; i++) {
    node.spawn({ [`C"${i}`]: class extends Actor {} }[`C"${i}`]);
  }
  node.lookup("/user/none").tell.echo();
  const text = await scrape();
  const classes = [...text.matchAll(/^troupe_actors\{.*\} (\d+)$/gm)];
  assert.equal(classes.length, 101);
  const { total } = await (await request(app, "/api/actors")).json();
  assert.equal(classes.reduce((sum, [, n]) => sum + Number(n), 0), total);
  assert.match(text, /^troupe_dead_letters_total\{code="no-actor"\} 1$/m);
  assert.match(text, /^orders_total 3$/m);
});

Deno.test("a metric of the user's with over 1,000 sets of labels has the rest summed", async () => {
  const warnings = [];
  await using node = await startNode({
    log: { write: ({ message }) => warnings.push(message) },
  });
  const metrics = new Registry();
  metrics.setDefaultLabels({ app: "shop" });
  const terms = { help: "Some.", labelNames: ["user"], registers: [metrics] };
  const orders = new Counter({ ...terms, name: "orders_total" });
  const pay = new Histogram({ ...terms, name: "pay", buckets: [1] });
  const wait = new Summary({ ...terms, name: "wait", percentiles: [0.5] });
  const app = observerApp(node, { metrics });
  const scrapeAfter = async (from, to) => {
    for (let i = from; i < to; i++) {
      const user = `"},\\\n# TYPE ${i}`;
      orders.inc({ user }, 2);
      for (const each of [pay, wait]) each.observe({ user }, i % 2 * 3);
    }
    return await (await request(app, "/metrics")).text();
  };
  assert.ok((await scrapeAfter(0, 1_000)).endsWith(await metrics.metrics()));
  assert.deepEqual(warnings, []);
  const lines = (await scrapeAfter(1_000, 1_010)).split("\n");
  assert.equal(
    lines.filter((line) => line.startsWith("orders_total")).length,
    1_001,
  );
  assert.deepEqual(lines.filter((line) => line.includes("(other)")), [
    'orders_total{user="(other)",app="shop"} 20',
    'pay_bucket{le="1",app="shop",user="(other)"} 5',
    'pay_bucket{le="+Inf",app="shop",user="(other)"} 10',
    'pay_sum{app="shop",user="(other)"} 15',
    'pay_count{app="shop",user="(other)"} 10',
    'wait_sum{user="(other)",app="shop"} 15',
    'wait_count{user="(other)",app="shop"} 10',
  ]);
  assert.match(warnings[0], /orders_total has over 1000 sets of labels/);
});

Deno.test("a registry in the OpenMetrics format is refused", async () => {
  await using node = await startNode();
  const metrics = new Registry(Registry.OPENMETRICS_CONTENT_TYPE);
  assert.throws(() => observerApp(node, { metrics }), /OpenMetrics/);
});
