import assert from "node:assert/strict";
import { LWWRegister } from "@troupe/actors";

const at = (id, time, warn) => new LWWRegister(id, { now: () => time, warn });
const sync = (...all) => {
  for (const a of all) for (const b of all) a.merge(b.state());
  return all.map(({ value }) => value);
};

Deno.test("of concurrent writes to a register, the later wins", () => {
  const [a, b] = [at("a", 2), at("b", 1)];
  assert.equal(a.value, undefined);
  a.set("late");
  b.set("early");
  assert.deepEqual(sync(a, b), ["late", "late"]);
});

Deno.test("registers with equal timestamps agree", () => {
  const all = ["b", "c", "a"].map((id) => at(id, 5));
  all.forEach((register, i) => register.set(i));
  assert.deepEqual(sync(...all), [1, 1, 1]);
});

Deno.test("a write from a slow clock is stamped after the one that it saw", () => {
  const [fast, slow, other] = [at("a", 9_000), at("b", 1), at("c", 8_000)];
  fast.set("first");
  slow.merge(fast.state());
  slow.set("second");
  other.set("concurrent");
  assert.deepEqual(sync(fast, slow, other), ["second", "second", "second"]);
});

Deno.test("a clock far ahead neither freezes a register nor drags other clocks along", () => {
  const warnings = [];
  const wild = at("wild", 1e15);
  const [a, b] = [at("a", 1_000, (w) => warnings.push(w)), at("b", 2_000)];
  wild.set("future");
  assert.deepEqual(sync(wild, a, b), ["future", "future", "future"]);
  b.set("later");
  a.set("earlier");
  assert.deepEqual(sync(wild, a, b), ["later", "later", "later"]);
  assert.match(warnings.join(), /over 60000 ms ahead/);
});

Deno.test("a register with no clock can be merged and read, and says why not written", () => {
  const [writer, reader] = [at("a", 1), new LWWRegister("b")];
  writer.set({ n: 1 });
  assert.deepEqual(sync(writer, reader), [{ n: 1 }, { n: 1 }]);
  assert.throws(() => reader.set(2), /now: Date.now/);
  assert.throws(() => at("c", NaN).set(2), /no clock/);
});

Deno.test("a replica refuses a misspelt option", () => {
  assert.throws(
    () => new LWWRegister("a", { clock: Date.now }),
    /no option "clock". Use one of: now, warn, refs/,
  );
});
