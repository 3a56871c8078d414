import assert from "node:assert/strict";
import { RumourQueue } from "./rumour_queue.ts";

function queueOf(sizes) {
  const queue = new RumourQueue();
  for (const [name, bytes] of Object.entries(sizes)) queue.add({ name }, bytes);
  return queue;
}
const take = (queue, room, limit) =>
  queue.take(room, limit).map((claim) => claim.name).join("");

Deno.test("the least sent rumours go first, and each is dropped at the limit", () => {
  const queue = queueOf({ a: 10, b: 10, c: 10 });
  assert.deepEqual([1, 2, 3, 4].map(() => take(queue, 25, 2)), [
    "ab",
    "ca",
    "bc",
    "",
  ]);
  assert.equal(queue.size, 0);
});

Deno.test("news about a name replaces the older news and starts afresh", () => {
  const queue = queueOf({ a: 10 });
  queue.take(10, 2);
  const news = { name: "a", incarnation: 1 };
  queue.add(news, 10);
  assert.deepEqual([1, 2, 3].map(() => queue.take(99, 2)), [
    [news],
    [news],
    [],
  ]);
});

Deno.test("a rumour that does not fit waits, and lets smaller ones by", () => {
  const queue = queueOf({ a: 100, b: 10 });
  assert.equal(take(queue, 50, 1), "b");
  assert.equal(take(queue, 100, 1), "a");
});

Deno.test("a limit that falls as the cluster shrinks still drops a rumour", () => {
  const queue = queueOf({ a: 1 });
  for (const limit of [8, 8, 8, 2]) assert.equal(take(queue, 1, limit), "a");
  assert.equal(queue.size, 0);
});
