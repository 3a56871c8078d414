// The observer's page in Chromium, against a cluster of processes, and its metrics under promtool.

import assert from "node:assert/strict";
import { chromium } from "playwright-core";
import { Histogram, Registry } from "prom-client";
import { Hono } from "hono";
import { startNode } from "@troupe/actors";
import { observerApp } from "@troupe/actors/observer";
import { startProcesses } from "@troupe/actors/testing";
import { RunningNode } from "../../node/mod.ts";
import openShop, { MARKUP } from "./observer_shop.ts";

const PATIENCE_MS = 60_000;
const module = new URL("./observer_shop.ts", import.meta.url);

async function openBrowser() {
  const browser = await chromium.launch({
    executablePath: "/usr/bin/chromium",
  });
  const page = await browser.newPage({
    viewport: { width: 1280, height: 800 },
  });
  page.setDefaultTimeout(PATIENCE_MS);
  const [faults, requests] = [[], []];
  page.on("pageerror", (error) => faults.push(error.stack));
  page.on(
    "console",
    (line) =>
      line.text().startsWith("Failed to load") || faults.push(line.text()),
  );
  page.on("request", (request) => requests.push(request.url()));
  page.on("dialog", (dialog) => dialog.accept());
  return {
    page,
    faults,
    requests,
    [Symbol.asyncDispose]: () => browser.close(),
  };
}

/** The observer under a path of another app, which can be made to drop out. */
function serveMounted(node, options) {
  const app = new Hono().route("/admin/ops", observerApp(node, options));
  const gate = { open: true };
  const server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    (request, info) =>
      gate.open
        ? app.fetch(request, info)
        : new Response("Down", { status: 502 }),
  );
  const url = `http://127.0.0.1:${server.addr.port}/admin/ops`;
  return { url, gate, [Symbol.asyncDispose]: () => server.shutdown() };
}

Deno.test("the page follows a live cluster in which a node dies", async (t) => {
  await using cluster = await startProcesses(3, {
    module,
    options: { logLevel: "info", env: { region: "eu" } },
  });
  const node = await cluster.join({ name: "own", log: [] });
  openShop(node);
  const token = crypto.randomUUID();
  await using server = serveMounted(node, { token, control: true });
  await using browser = await openBrowser();
  const { page, faults, requests } = browser;
  const go = (place) => page.goto(`${server.url}#/${place}`);
  const see = (selector, hasText) =>
    page.locator(selector, { hasText }).first().waitFor();
  const card = (title) => `section[aria-label="${title}"]`;
  const refreshes = async (count) => {
    while (count-- > 0) await page.waitForResponse(/api\/cluster/);
  };
  /** Resolves once the page has made such a request, with what lets that go on. */
  const hold = (url) =>
    new Promise((resolve) =>
      page.route(url, (route) => resolve(() => route.continue()), { times: 1 })
    );

  await t.step("it asks for the token, and refuses a wrong one", async () => {
    await page.goto(server.url);
    await see(".login input:focus");
    for (const attempt of ["wrong", token]) {
      await page.getByLabel("Token").fill(attempt);
      await page.keyboard.press("Enter");
      await (attempt === token
        ? see("#connection", "live")
        : see(".login", "was refused"));
    }
    assert.ok(!page.url().includes(token));
  });

  await t.step(
    "the cluster has its map, leader, entities, values, applications and jobs",
    async () => {
      await page.locator(".map line").nth(5).waitFor({ state: "attached" });
      await see(".map .mark", "★");
      await see(card("Leaders"), /scheduler\s*n\d/);
      await see(card("Entities"), /cart\s*240 awake/);
      await see(card("Replicated values"), /orders\s*PNCounter\s*[1-9]/);
      await see(card("Applications"), "running on n1, n2, n3, own");
      await see(card("Cron jobs"), "tally");
    },
  );

  await t.step(
    "a node has charts, and its crashes with their stacks",
    async () => {
      await page.locator(card("Members")).getByRole("link", { name: "n2" })
        .click();
      for (
        const title of [
          "Messages a second",
          "Actors",
          "Memory",
          "Event-loop lag",
          "Link to n1",
        ]
      ) {
        await page.locator(`${card(title)} path.line[d*="L"]`).first().waitFor({
          state: "attached",
        });
      }
      await page.getByText("No shelf holds teapot").first().click();
      await refreshes(2);
      await see("details[open] pre", "at Stock.reserve");
      await see(card("Environment"), /REGION\s*hidden/);
    },
  );

  await t.step(
    "the keyboard leads to a stuck actor, and on to the one that it waits for",
    async () => {
      await go("node?node=n1");
      await see("h1", "n1");
      await page.keyboard.press("3");
      await see("tbody tr:first-child", /checkout.*stuck/);
      await page.keyboard.press("/");
      await page.keyboard.type("checkout");
      await see(".toolbar", /1 of \d+ actors/);
      await page.getByRole("link", { name: "/user/checkout" }).focus();
      await refreshes(2);
      await page.keyboard.press("Enter");
      await see(
        ".notice",
        /In pay for \d+ (s|min)\. 12 messages behind it.*charge of \/user\/payments\/bank on n2/,
      );
      await see(card("State"), '"apiKey": "[hidden]"');
      await see(card("Control"), "n1 takes no orders");
      await page.reload();
      await page.getByRole("link", { name: "/user/payments/bank" }).click();
      await see(".notice", /In charge for .*waits for no actor/);
    },
  );

  await t.step(
    "the tree unfolds, the list pages, and names stay text",
    async () => {
      await go("tree?node=n3");
      await page.getByRole("button", { name: "Children of /user/traffic" })
        .click();
      await page.getByRole("link", { name: "pickers", exact: true }).waitFor();
      const last = await page.getByRole("columnheader", { name: "Restarts" })
        .boundingBox();
      assert.ok(last.x < 1280, "a long name has pushed the columns away");
      await page.getByRole("link", { name: MARKUP }).click();
      await see("h1", MARKUP);
      assert.equal(await page.locator("main img").count(), 0);
      await go("actors?node=n3&sort=age");
      await see("tbody tr:first-child", "/system");
      await page.getByRole("link", { name: "Next page" }).click();
      await see("tbody tr:first-child", "/entities/cart/");
    },
  );

  await t.step(
    "streams are filtered, and stand still while paused",
    async () => {
      await go("dead-letters");
      await see("tbody tr", /no-actor.*\/user\/mailer/);
      await go("logs?q=Shipped");
      await see("tbody tr", /n3.*Shipped order/);
      assert.doesNotMatch(
        await page.locator("tbody").textContent(),
        /Dead letter/,
      );
      // Among the shop's own records, one would soon be too old to be shown.
      node.log.info("Noted before the pause");
      await go("logs?node=own&q=Noted");
      await see("tbody", "Noted before the pause");
      const before = await page.locator("tbody").textContent();
      const release = await hold(/api\/logs/);
      await page.getByRole("button", { name: "Pause" }).click();
      node.log.info("Noted during the pause");
      release();
      await refreshes(3);
      assert.equal(await page.locator("tbody").textContent(), before);
      await page.getByRole("button", { name: "Resume" }).click();
      await see("tbody", "Noted during the pause");
    },
  );

  await t.step("crashes within one millisecond are each shown", async () => {
    const { vitals } = RunningNode.internalsOf(node).system;
    const [crash] = vitals.recentCrashes;
    vitals.recentCrashes.unshift({ ...crash, message: "Its twin" });
    await go("node?node=own");
    await see("h1", "own");
    await refreshes(4);
    assert.deepEqual(
      await page.locator("summary strong").allTextContents(),
      ["Its twin", "No shelf holds teapot"],
    );
  });

  await t.step("control asks, sets a level and stops", async () => {
    await go("actor?node=own&path=/user/stock");
    await page.getByLabel("Method").fill("add");
    await page.getByLabel("Arguments").fill("41");
    await refreshes(2);
    await page.keyboard.press("Enter");
    await see(".outcome", "41");
    await page.getByLabel("Log level").selectOption("debug");
    await see(".outcome", "The log level is debug");
    await page.getByRole("button", { name: "Stop" }).click();
    await see("#alerts", "has no actor at");
    await assert.rejects(node.lookup("/user/stock").ask.add(1), {
      code: "no-actor",
    });
  });

  await t.step(
    "an isolate's actors are in the tree, and take orders",
    async () => {
      const cast = import.meta.resolve("../../node/probe/fixtures/cast.ts");
      const options = { export: "Worker", name: "box", in: "process" };
      const box = await node.spawnIsolated(cast, options);
      const inner = await box.ask.hire("inner");
      await assert.rejects(inner.ask.fail("Dropped inside"));
      await go("tree?node=own");
      await page.getByRole("button", { name: "Children of /user/box" }).click();
      await page.getByRole("link", { name: "inner" }).click();
      await see(card("Recent crashes"), "Dropped inside");
      await page.locator(`${card("Busy")} path.line[d*="L"]`).waitFor({
        state: "attached",
      });
      await page.getByLabel("Method").fill("keep");
      await page.getByLabel("Arguments").fill('"kept inside"');
      await page.keyboard.press("Enter");
      await see(card("State"), "kept inside");
      await go("actors?node=own&q=box");
      await see("tbody", "/user/box/inner");
      box.tell.spin();
      await see(".notice", "No answer from the isolate own/1");
      box.kill();
    },
  );

  await t.step("every view fits a narrow screen, in either theme", async () => {
    await page.setViewportSize({ width: 360, height: 700 });
    for (
      const [place, title] of [
        ["node", "Node"],
        ["actors", "Actors"],
        ["tree", "Tree"],
        ["logs", "Logs"],
        ["actor?node=n1&path=/user/checkout", "Actor"],
        ["dead-letters", "Dead letters"],
        ["cluster", "Cluster"],
      ]
    ) {
      await go(place);
      await page.waitForFunction(
        (title) => document.title.endsWith(`${title} · Troupe`),
        title,
      );
      await see(".view");
      const tab = await page.locator(".tabs a").last().boundingBox();
      assert.ok(tab.x + tab.width <= 360, "the last tab is cut off");
      assert.equal(
        await page.evaluate(() => document.documentElement.scrollWidth),
        360,
        place,
      );
    }
    const background = () =>
      page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    const light = await background();
    await page.emulateMedia({ colorScheme: "dark" });
    assert.notEqual(await background(), light);
    await page.getByRole("button", { name: "Theme" }).click();
    assert.equal(await background(), light);
    await page.setViewportSize({ width: 1280, height: 800 });
  });

  await t.step(
    "a view that waits for its node is not called live",
    async () => {
      const answer = Promise.withResolvers();
      await page.route(
        /api\/node/,
        (route) => answer.promise.then(() => route.continue()),
        { times: 1 },
      );
      await go("node?node=n2");
      await see("#connection", "waiting");
      await see(".view.stale", "Members");
      // The other nodes are still asked, or they would drop their charts.
      await refreshes(1);
      answer.resolve();
      await see(".view:not(.stale) h1", "n2");
    },
  );

  await t.step(
    "members that miss a survey are shown as they were",
    async () => {
      await go("cluster");
      await see(card("Applications"), "running on n1, n2, n3, own");
      await page.route(/api\/cluster/, async (route) => {
        const json = await (await route.fetch()).json();
        const error = { code: "timeout", message: "No answer came" };
        json.nodes = json.nodes.map((report) =>
          report.name === "own" ? report : { name: report.name, error }
        );
        await route.fulfill({ json });
      });
      await see(
        ".notice",
        /No answer from n1, n2, n3\. n1 is shown as it was at/,
      );
      await page.locator(".map line").nth(5).waitFor({ state: "attached" });
      await see(card("Applications"), "running on n1, n2, n3, own");
      await page.unrouteAll({ behavior: "wait" });
    },
  );

  await t.step("a search that fails keeps its field", async () => {
    await go("actors?node=own");
    await page.locator("#search").focus();
    await page.route(/api\/actors/, (route) => route.abort());
    await page.keyboard.type("traf");
    await page.waitForURL(/q=traf/);
    await page.waitForEvent("requestfailed");
    await see("#alerts", "The observer did not answer. This is the last");
    await page.keyboard.type("fic");
    await page.unrouteAll({ behavior: "wait" });
    await page.waitForURL(/q=traffic/);
    await see(".view:not(.stale) tbody", "/user/traffic");
    await page.keyboard.press("Escape");
    await page.keyboard.press("Escape");
    await see("main:focus");
  });

  await t.step("a node that is killed shows as out of reach", async () => {
    await go("node?node=n3");
    await see("h1", "n3");
    await cluster.kill("n3");
    await see("#alerts", "the last that was seen");
    await go("cluster");
    await see(".notice", "Out of reach: n3");
    await see(".map .member.unreachable", "n3");
    await see(".tiles", "3 of 4");
  });

  await t.step("a lost connection is said, and mended", async () => {
    server.gate.open = false;
    await see(
      "#alerts",
      /connection to the observer is lost.*how things stood at/,
    );
    await see(".view.stale", "Members");
    server.gate.open = true;
    await see("#connection", "live");
    await page.evaluate(() => {
      AbortSignal.timeout = () =>
        AbortSignal.abort(new DOMException("signal timed out", "TimeoutError"));
    });
    await see("#alerts", "connection to the observer is lost");
  });

  assert.deepEqual(faults, []);
  assert.deepEqual(requests.filter((url) => !url.startsWith(server.url)), []);
});

Deno.test("promtool finds nothing wrong with the metrics", async () => {
  const options = {
    listen: "127.0.0.1:0",
    secret: crypto.randomUUID(),
    log: [],
  };
  await using a = await startNode({ ...options, name: "a" });
  await using b = await startNode({
    ...options,
    name: "b",
    seeds: [a.address],
  });
  await a.cluster.whenSize(2);
  openShop(a);
  a.lookup("/user/none").tell.add();
  await b.remote("a").lookup("/user/stock").ask.add(1);
  const metrics = new Registry();
  const payments = new Histogram({
    name: "pay_seconds",
    help: "Payments.",
    labelNames: ["user"],
    registers: [metrics],
  });
  for (let user = 0; user < 1_002; user++) payments.observe({ user }, 1);
  await using server = serveMounted(a, { metrics });
  const text = await (await fetch(`${server.url}/metrics`)).text();
  assert.match(
    text,
    /^troupe_link_sent_bytes_total\{peer="b"\} [1-9][^]*^pay_seconds_count\{user="\(other\)"\} 2/m,
  );
  const promtool = new Deno.Command("promtool", {
    args: ["check", "metrics"],
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  await new Blob([text]).stream().pipeTo(promtool.stdin);
  const { code, stderr } = await promtool.output();
  assert.deepEqual([code, new TextDecoder().decode(stderr)], [0, ""]);
});
