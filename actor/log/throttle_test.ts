import assert from "node:assert/strict";
import { LogThrottle } from "./throttle.ts";

function setUp() {
  const clock = { now: 0 };
  const lines = [];
  const log = { warn: (...args) => lines.push(args) };
  return { clock, lines, throttle: new LogThrottle(log, () => clock.now) };
}

Deno.test("a key warns once in 10 seconds, and then says how many it held back", () => {
  const { clock, lines, throttle } = setUp();
  for (clock.now of [0, 1, 9_999, 10_000, 20_000]) {
    throttle.warn("key", "Trouble", { at: clock.now });
  }
  assert.deepEqual(lines, [
    ["Trouble", { at: 0 }],
    ["Trouble", { at: 10_000, suppressed: 2 }],
    ["Trouble", { at: 20_000 }],
  ]);
});

Deno.test("keys are throttled apart", () => {
  const { lines, throttle } = setUp();
  for (const key of ["a", "b", "a", "b"]) throttle.warn(key, key);
  assert.deepEqual(lines.map(([message]) => message), ["a", "b"]);
});

Deno.test("a throttle remembers only so many keys", () => {
  const { lines, throttle } = setUp();
  for (let i = 0; i < 300; i++) throttle.warn(`key${i}`, "Trouble");
  throttle.warn("key0", "Forgotten");
  assert.equal(lines.at(-1)[0], "Forgotten");
});
