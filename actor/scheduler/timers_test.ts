import assert from "node:assert/strict";
import fc from "fast-check";
import { Deadline, Timers } from "./timers.ts";

/** A clock that moves only when told to, and whose alarms ring on the dot. */
function rig() {
  const soon = [];
  const alarms = new Set();
  const errors = [];
  const clock = {
    time: 0,
    now: () => clock.time,
    later: (task) => soon.push(task),
    alarm(delayMs, ring) {
      assert.ok(delayMs >= 0 && delayMs < 2 ** 31);
      const alarm = { at: clock.time + delayMs, ring, keeps: true };
      alarms.add(alarm);
      return {
        cancel: () => alarms.delete(alarm),
        keepAlive: (keep) => alarm.keeps = keep,
      };
    },
  };
  const advance = (ms) => {
    const end = clock.time + ms;
    for (;;) {
      while (soon.length > 0) soon.shift()();
      assert.ok(alarms.size <= 1);
      const [alarm] = alarms;
      if (!alarm || alarm.at > end) break;
      alarms.delete(alarm);
      clock.time = Math.max(clock.time, alarm.at);
      alarm.ring();
    }
    clock.time = end;
  };
  const timers = new Timers(clock, (error) => errors.push(error));
  return { clock, timers, alarms, errors, advance };
}

function addTimeout(timers, delayMs, expire) {
  const entry = Object.assign(new Deadline(), { expire });
  timers.addTimeout(entry, delayMs);
  return () => timers.remove(entry);
}

Deno.test("under any mix of adding, cancelling and waiting, timers act as a sorted list would", () => {
  const ms = fc.oneof(
    fc.nat(20),
    fc.nat(20),
    fc.nat(3).map((n) => n * 2 ** 31),
  );
  const step = fc.tuple(
    fc.constantFrom("housekeeping", "user", "timeout", "cancel", "wait"),
    ms,
  );
  const steps = fc.array(step, { maxLength: 150, size: "max" });
  const property = fc.property(steps, (steps) => {
    const { clock, timers, alarms, errors, advance } = rig();
    const fired = [];
    let model = [];
    const cancels = [];
    for (const [kind, n] of [...steps, ["wait", 2 ** 33]]) {
      if (kind === "cancel") {
        const id = n % cancels.length;
        cancels[id]?.();
        model = model.filter((entry) => entry.id !== id);
      } else if (kind === "wait") {
        advance(n);
        const due = model.filter(({ at }) => at <= clock.time);
        model = model.filter(({ at }) => at > clock.time);
        assert.deepEqual(
          fired.splice(0),
          due.sort((a, b) => a.at - b.at).map(({ id, at }) => [id, at]),
        );
        assert.deepEqual(
          [...alarms].map(({ keeps }) => keeps),
          model.length ? [model.some(({ keepAlive }) => keepAlive)] : [],
        );
      } else {
        const [id, keepAlive] = [cancels.length, kind !== "housekeeping"];
        const fire = () => fired.push([id, clock.time]);
        model.push({ id, at: clock.time + n, keepAlive });
        cancels.push(
          kind === "timeout"
            ? addTimeout(timers, n, fire)
            : timers.after(n, fire, { keepAlive }),
        );
      }
      assert.equal(timers.pending().length, model.length);
    }
    assert.deepEqual(errors, []);
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

Deno.test("a period keeps its phase, and skips the ticks of a stall", () => {
  const { clock, timers, advance } = rig();
  const ticks = [];
  timers.every(100, () => ticks.push(clock.time));
  advance(150);
  clock.time = 530;
  advance(200);
  assert.deepEqual(ticks, [100, 530, 600, 700]);
});

Deno.test("a stall before the event loop turns does not count against a timeout", () => {
  const { clock, timers, advance } = rig();
  const fired = [];
  addTimeout(timers, 100, () => fired.push(clock.time));
  clock.time = 500;
  advance(200);
  assert.deepEqual(fired, [600]);
});

Deno.test("a callback that throws is reported, and the next one still runs", () => {
  const { timers, errors, advance } = rig();
  timers.after(1, () => assert.fail("first"));
  timers.after(1, () => assert.fail("second"));
  advance(1);
  assert.deepEqual(errors.map(({ message }) => message), ["first", "second"]);
});

Deno.test("closed timers hold no alarm, and take no more", () => {
  const { timers, alarms, errors, advance } = rig();
  const cancel = timers.after(10, assert.fail);
  advance(1);
  timers.close();
  cancel();
  timers.after(1, assert.fail);
  assert.equal(alarms.size, 0);
  advance(100);
  assert.deepEqual([errors, timers.pending()], [[], []]);
});
