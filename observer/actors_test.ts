import assert from "node:assert/strict";
import { Actor, spawn } from "../actor/mod.ts";
import { RunningNode, startNode } from "../node/mod.ts";
import { listActors } from "./actors.ts";

class Idle extends Actor {}

async function crowd(node, size) {
  const { system } = RunningNode.internalsOf(node);
  const { total: before } = await listActors(system, 0, 1);
  const cells = Array.from({ length: size }, () => system.spawn(Idle));
  await cells.at(-1).ref.ready();
  return { system, before, cells };
}

Deno.test("a long listing lets the event loop turn, and builds no paths", async () => {
  await using node = await startNode();
  const { system, before, cells } = await crowd(node, 30_000);
  let turned = false;
  system.clock.later(() => turned = true);
  const page = await listActors(system, cells[0].id, 100);
  assert.ok(turned);
  assert.equal(page.total, before + 30_000);
  assert.deepEqual(
    page.actors.map(({ path }) => path),
    cells.slice(1, 101).map(({ id }) => `/user/$${id}`),
  );
  assert.ok(cells.slice(0, -1).every((cell) => cell.extras === null));
});

Deno.test("a listing keeps its place when actors end during a pause", async () => {
  await using node = await startNode();
  const { system, cells } = await crowd(node, 8_000);
  const listing = listActors(system, cells[0].id - 1, 100);
  for (const cell of cells.slice(10)) cell.ref.kill();
  const { actors } = await listing;
  assert.deepEqual(
    actors.slice(0, 10).map(({ id }) => id),
    cells.slice(0, 10).map(({ id }) => id),
  );
});

Deno.test("a very deep actor is listed, with the end of its path", async () => {
  await using node = await startNode();
  const { system } = RunningNode.internalsOf(node);
  let cell = system.user;
  for (let i = 0; i < 20_000; i++) cell = spawn(cell, Idle, { name: "x" });
  const { actors } = await listActors(system, cell.id - 1, 1);
  assert.equal(actors[0].path, `…${"/x".repeat(512)}`);
});
