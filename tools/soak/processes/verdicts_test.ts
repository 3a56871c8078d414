import assert from "node:assert/strict";
import { judgeAsks, judgeGrowth, judgeWrites } from "./verdicts.ts";

Deno.test("a write that is lost, moved, doubled or wrongly refused is a breach, and one in doubt is not", () => {
  const writes = [["a", 1], ["b", 2], ["no", 0]]
    .map(([item, place]) => ({ key: "k", item, place, exactlyOnce: true }));
  const judge = (items, total = items.length) =>
    judgeWrites(writes, new Map([["k", items]]), total).breaches.join("\n");
  assert.equal(judge(["a", "b", "in doubt"]), "");
  assert.match(judge(["a"]), /^b was acknowledged at 2 .* lost$/);
  assert.match(judge(["a", "in doubt", "b"]), /^b was .* is at 3$/);
  assert.match(judge(["a", "b", "a"]), /^a is in log k twice$/);
  assert.match(judge(["a", "b", "no"]), /^no was refused .* at 3$/);
  assert.match(judge(["a", "b"], 3), /hold 2 items, .* add up to 3$/);
  assert.equal(judgeWrites([], new Map(), 0).breaches.length, 1);
});

Deno.test("an ask is excused only for the time that its own process could not run while it was open", () => {
  const ask = {
    name: "n1",
    kind: "ask",
    began: 10_000,
    timeoutMs: 1_000,
    until: 20_000,
    starvedMs: 0,
  };
  const breaches = (name, from, to) =>
    judgeAsks([ask, ask], [{ name, from, to }]).breaches.length;
  assert.equal(breaches("n1", 10_500, 19_000), 0);
  assert.equal(breaches("n2", 10_500, 19_000), 1);
  assert.equal(breaches("n1", 0, 12_000), 1);
  assert.equal(breaches("n1", 19_000, 60_000), 1);
  assert.deepEqual(judgeAsks([{ ...ask, starvedMs: 8_000 }], []).breaches, []);
});

Deno.test("a gauge that keeps rising is a breach, and one that warms up or spikes is not", () => {
  const breaches = (gauges) => {
    const samples = Array.from({ length: 31 }, (_, n) => (
      { progress: n / 30, heapKb: 0, timers: 0, descriptors: 0, ...gauges(n) }
    ));
    return judgeGrowth("n1", samples).breaches.join("\n");
  };
  assert.match(breaches((n) => ({ heapKb: 100 * n })), /heapKb/);
  assert.match(breaches((n) => ({ timers: n })), /timers/);
  assert.match(breaches((n) => ({ descriptors: n })), /descriptors/);
  assert.equal(breaches((n) => ({ timers: Math.min(n, 10) * 100 })), "");
  assert.equal(breaches((n) => ({ timers: n === 25 ? 1_000 : 0 })), "");
});
