import assert from "node:assert/strict";
import fc from "fast-check";
import { simulate } from "@troupe/actors/testing";
import { Actor, spawn } from "../../actor/mod.ts";
import { RunningNode, startNode } from "../mod.ts";
import { ask, Worker } from "./fixtures/cast.ts";

class Idle extends Actor {}

const systemOf = (node) => RunningNode.internalsOf(node).system;
const pathsOf = async (node, query) =>
  (await ask(node, "actors", query)).actors.map(({ path }) => path);

async function crowd(node, size) {
  const system = systemOf(node);
  const { total: before } = await ask(node, "actors");
  const cells = Array.from({ length: size }, () => system.spawn(Idle));
  await cells.at(-1).ref.ready();
  return { system, before, cells };
}

Deno.test("a long listing lets the event loop turn, and builds no paths", async () => {
  await using node = await startNode();
  const { system, before, cells } = await crowd(node, 30_000);
  let turned = false;
  system.clock.later(() => turned = true);
  const page = await ask(node, "actors", { q: "/user/$" });
  assert.ok(turned);
  assert.deepEqual([page.total, page.matches], [before + 30_000, 30_000]);
  assert.deepEqual(
    page.actors.map(({ path }) => path),
    cells.slice(0, 100).map(({ id }) => `/user/$${id}`),
  );
  assert.ok(cells.slice(0, -1).every((cell) => cell.extras === null));
});

Deno.test("a listing meets each survivor once when actors end during a pause", async () => {
  await using node = await startNode();
  const { system, cells } = await crowd(node, 8_000);
  const listing = ask(node, "actors", { parent: "/user", limit: "1000" });
  await new Promise((resolve) => system.clock.later(resolve));
  for (const cell of cells.slice(10, 6_000)) cell.ref.kill();
  const { actors, matches } = await listing;
  assert.equal(matches, 5_000 + 10);
  assert.deepEqual(
    actors.slice(0, 10).map(({ id }) => id),
    cells.slice(0, 10).map(({ id }) => id),
  );
});

Deno.test("a very deep actor is listed, with the end of its path", async () => {
  await using node = await startNode();
  let cell = systemOf(node).user;
  for (let i = 0; i < 20_000; i++) cell = spawn(cell, Idle, { name: "x" });
  assert.deepEqual(await pathsOf(node, { sort: "restarts", limit: "1" }), [
    `…${"/x".repeat(512)}`,
  ]);
});

Deno.test("a search finds just what has the text in its path or class", async () => {
  await using node = await startNode();
  const { user } = systemOf(node);
  const grow = (parent, depth) => {
    for (const name of depth === 0 ? [] : ["ab", "Ba1", undefined]) {
      grow(spawn(parent, name === "ab" ? Worker : Idle, { name }), depth - 1);
    }
  };
  grow(user, 3);
  const { actors } = await ask(node, "actors");
  const piece = fc.tuple(
    fc.constantFrom(...actors),
    fc.nat(16),
    fc.integer({ min: 1, max: 9 }),
    fc.boolean(),
  )
    .map(([actor, at, length, inPath]) =>
      (inPath ? actor.path : actor.class).substr(at, length).toUpperCase()
    );
  await fc.assert(
    fc.asyncProperty(piece, async (q) => {
      const expected = actors.filter((actor) =>
        [actor.path, actor.class].some((text) => text.toUpperCase().includes(q))
      );
      assert.deepEqual(
        await pathsOf(node, { q }),
        expected.map(({ path }) => path),
      );
    }),
    { seed: 1, numRuns: 400 },
  );
});

Deno.test("a search finds an entity by its key as it is written", async () => {
  await using node = await startNode();
  const carts = node.entities("cart", Worker);
  for (const key of ["zoë@shop.test", "bo"]) await carts.get(key).ask.keep(1);
  for (const q of ["Zoë@shop", "/cart/zoë", "zo%C3%AB"]) {
    const { actors } = await ask(node, "actors", { q });
    assert.deepEqual(actors.map(({ path }) => path), [
      "/entities/cart/zo%C3%AB%40shop.test",
    ]);
  }
  await carts.get("eu/$7").ask.keep(1);
  assert.equal((await ask(node, "actors", { q: "eu/$7" })).matches, 1);
});

Deno.test("actors are ranked by backlog, rate, busy time and restarts", () =>
  simulate({}, async (sim) => {
    const node = await sim.start();
    const [behind, quick, slow, frail] = ["behind", "quick", "slow", "frail"]
      .map((name) => node.spawn(Worker, { name }));
    await assert.rejects(frail.ask.fail());
    await ask(node, "summary");
    for (let i = 0; i < 40; i++) quick.tell.keep(i);
    slow.tell.wait(sim.advance(900));
    await sim.advance(750);
    for (let i = 0; i < 4; i++) behind.tell.hang();
    await sim.advance(260);
    const first = async (sort) => {
      const [row] = (await ask(node, "actors", { sort })).actors;
      return [row.path, Number(row[sort].toFixed(2))];
    };
    assert.deepEqual(await first("backlog"), ["/user/behind", 3]);
    assert.deepEqual(await first("rate"), ["/user/quick", 40]);
    assert.deepEqual(await first("busy"), ["/user/slow", 0.9]);
    assert.deepEqual(await first("restarts"), ["/user/frail", 1]);
    assert.deepEqual(await pathsOf(node, { status: "busy" }), ["/user/behind"]);
    behind.kill();
  }));

Deno.test("a hot actor is ranked first among more active ones than are metered", () =>
  simulate({}, async (sim) => {
    const node = await sim.start();
    const many = Array.from({ length: 12_000 }, () => node.spawn(Worker));
    const hot = node.spawn(Worker, { name: "hot" });
    await sim.advance(1);
    await ask(node, "summary");
    for (let i = 0; i < 50; i++) hot.tell.keep(i);
    await sim.advance(1);
    for (const ref of many) ref.tell.keep(0);
    await sim.advance(1_010);
    assert.deepEqual(await pathsOf(node, { sort: "rate", limit: "1" }), [
      "/user/hot",
    ]);
    assert.equal(Math.round((await ask(node, "summary")).latest.rate), 12_050);
  }));

Deno.test("pages of a ranking give each actor once, ties included", async () => {
  await using node = await startNode({ log: [] });
  const gate = Promise.withResolvers();
  for (let i = 0; i < 30; i++) {
    const worker = node.spawn(Worker);
    for (let j = 0; j <= i % 3; j++) worker.tell.wait(gate.promise);
    await worker.ready();
  }
  const paged = [];
  for (let cursor = undefined; cursor !== null;) {
    const page = await ask(node, "actors", {
      sort: "backlog",
      limit: "4",
      cursor,
    });
    paged.push(...page.actors.map(({ path }) => path));
    cursor = page.next;
  }
  assert.deepEqual(paged, await pathsOf(node, { sort: "backlog" }));
  assert.ok(paged.length > 30);
  gate.resolve();
});

Deno.test("too many listings at once are busy, and a summary still gets through", async () => {
  await using node = await startNode();
  await crowd(node, 6_000);
  const listings = Array.from({ length: 16 }, () => ask(node, "actors"));
  await assert.rejects(ask(node, "actors"), { code: "busy" });
  assert.ok((await ask(node, "summary")).actors > 6_000);
  await Promise.all(listings);
});
