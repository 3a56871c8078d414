import assert from "node:assert/strict";
import fc from "fast-check";
import { GCounter, PNCounter } from "./mod.ts";

// One suite for every counter.
for (const Type of [GCounter, PNCounter]) {
  const test = (name, fn) => Deno.test(`${Type.typeName}: ${name}`, fn);
  const replica = fc.nat(2);
  const history = fc.array(
    fc.record({
      at: replica,
      amount: fc.integer({ min: Type === GCounter ? 0 : -9, max: 9 }),
      thenMerge: fc.option(replica),
    }),
    { size: "medium" },
  );
  const forAllHistories = (check) =>
    fc.assert(
      fc.property(history, (steps) => {
        const replicas = ["a", "b", "__proto__"].map((id) => new Type(id));
        for (const { at, amount, thenMerge } of steps) {
          if (amount < 0) replicas[at].decrement(-amount);
          else replicas[at].increment(amount);
          if (thenMerge !== null) {
            replicas[at].merge(replicas[thenMerge].state());
          }
        }
        const sum = steps.reduce((sum, { amount }) => sum + amount, 0);
        check(replicas.map((r) => JSON.parse(JSON.stringify(r.state()))), sum);
      }),
      { seed: 1 },
    );
  const merged = (...states) => {
    const counter = new Type("observer");
    for (const state of states) counter.merge(state);
    return counter;
  };
  const join = (a, b) => merged(a, b).state();

  test("merging is commutative, associative and idempotent", () =>
    forAllHistories(([a, b, c]) => {
      assert.deepEqual(join(a, b), join(b, a));
      assert.deepEqual(join(join(a, b), c), join(a, join(b, c)));
      assert.deepEqual(join(a, a), a);
      assert.equal(merged(a, b).merge(a), false);
    }));

  test("merging all replicas counts each change once", () =>
    forAllHistories((states, sum) =>
      assert.equal(merged(...states).value, sum)
    ));

  test("a total past 2^53 does not depend on the order of merges", () => {
    const states = [Number.MAX_SAFE_INTEGER, 1, 1, 1].map((n, i) => {
      const counter = new Type(`r${i}`);
      counter.increment(n);
      return counter.state();
    });
    assert.equal(merged(...states).value, merged(...states.toReversed()).value);
  });

  test("a bad amount or replica id is an error and changes nothing", () => {
    const counter = new Type("a");
    counter.increment();
    for (const n of [-1, 0.5, NaN, Infinity, "1", 1n, null, 2 ** 53 - 1]) {
      assert.throws(() => counter.increment(n), /Cannot increment a counter/);
    }
    assert.equal(counter.value, 1);
    for (const id of [undefined, "", 7]) {
      assert.throws(() => new Type(id), /replica id/);
    }
  });

  test("bad state is an error and changes nothing", () => {
    const counter = new Type("a");
    const good = [["b", 1]];
    const lists = [["c", -1], ["c", NaN], ["c", "1"], [1, 1], null]
      .map((pair) => [...good, pair]);
    const states = [...lists, Array(1), {}]
      .map((bad) => ({ counts: bad, increments: good, decrements: bad }));
    const other = new (Type === GCounter ? PNCounter : GCounter)("b").state();
    for (const state of [...states, other, null, undefined, 7]) {
      assert.throws(() => counter.merge(state), /^TypeError: Cannot merge/);
    }
    assert.deepEqual(counter.state(), new Type("a").state());
  });

  test("subscribers hear of changes only, until they stop", () => {
    const [a, b] = [new Type("a"), new Type("b")];
    const heard = [];
    const stop = a.subscribe((value) => heard.push(value));
    a.increment();
    a.increment(0);
    b.increment(2);
    a.merge(b.state());
    a.merge(b.state());
    stop();
    a.increment();
    assert.deepEqual(heard, [1, 3]);
    assert.throws(() => a.subscribe(), /Pass a function/);
  });

  test("a throwing subscriber stops neither the change nor the others", () => {
    const counter = new Type("a");
    const heard = [];
    counter.subscribe(() => assert.fail("Boom"));
    counter.subscribe((value) => heard.push(value));
    assert.throws(() => counter.increment(), /Boom/);
    assert.deepEqual(heard, [1]);
  });
}
