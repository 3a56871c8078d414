// Folding away the ids of earlier boots.

import assert from "node:assert/strict";
import fc from "fast-check";
import { GCounter, ORMap, ORSet } from "@troupe/actors";

const COUNTERS = [
  [GCounter, (counter) => counter],
  [ORMap.of(GCounter), (map) => map.at("k")],
];
const idOf = (boot) => `n/${10_000 + boot}`;

/** Runs boots `from` to `to` of one node. Each takes over from the last, calls `change` and folds. */
function boots(Type, from, to, change, last) {
  for (let boot = from; boot <= to; boot++) {
    const next = new Type(idOf(boot));
    if (last) next.merge(last.state());
    change(next, boot);
    next.fold();
    last = next;
  }
  return last;
}

for (const [Type, counter] of COUNTERS) {
  const test = (name, fn) => Deno.test(`${Type.typeName}: ${name}`, fn);
  const twice = (replica) => [1, 2].forEach(() => counter(replica).increment());

  test("old entries that return after a fold neither count again nor come back", () => {
    const old = [];
    const last = boots(Type, 1, 100, (replica) => {
      replica.onDelta((delta) => old.push(delta));
      twice(replica);
      old.push(replica.state());
    });
    for (const state of old) assert.equal(last.merge(state), false);
    assert.equal(counter(last).value, 200);
    assert.ok(last.state().seen.length <= 16);
  });

  test("boots that knew nothing of their past fold only their own", () => {
    const [before, after] = [
      boots(Type, 1, 40, twice),
      boots(Type, 41, 80, twice),
    ];
    after.merge(before.state());
    assert.equal(counter(boots(Type, 81, 100, twice, after)).value, 200);
  });

  test("a change that a fold never heard of is lost, and nothing else is", () => {
    // Boot 8 is the last of the first fold, and so holds its sum.
    const eighth = boots(Type, 1, 8, twice);
    const last = boots(Type, 9, 17, twice, eighth);
    assert.deepEqual(last.state().folded, [[idOf(1), idOf(8)]]);
    counter(eighth).increment();
    last.merge(eighth.state());
    eighth.merge(last.state());
    assert.deepEqual([counter(last).value, counter(eighth).value], [34, 34]);
  });

  test("no folds, however ill informed, count a change twice", () => {
    const ages = fc.array(fc.nat(5), { minLength: 1, maxLength: 3 });
    const sources = fc.array(ages, { minLength: 50, maxLength: 50 });
    const marked = 2 ** 20;
    let folds = 0;
    const property = fc.property(sources, fc.nat(30), (sources, mark) => {
      const [all, observer] = [[], new Type("observer")];
      sources.forEach((ages, boot) => {
        const replica = new Type(idOf(boot));
        for (const age of ages) {
          replica.merge((all.at(-1 - age) ?? replica).state());
        }
        // One change outweighs the rest, so that no loss can hide its double.
        counter(replica).increment(boot === mark ? marked : 1);
        replica.fold();
        all.push(replica);
        observer.merge(replica.state());
        assert.ok(counter(observer).value < marked + sources.length);
      });
      folds += observer.state().folded.length;
    });
    fc.assert(property, { seed: 1, numRuns: 20 });
    assert.ok(folds > 0);
  });

  test("a replica that is born with a folded id keeps its changes, under another", () => {
    const last = boots(Type, 1, 30, twice);
    const late = new Type(`${idOf(3)}x`, { warn: assert.fail });
    late.onDelta((delta) => last.merge(delta));
    twice(late);
    late.merge(last.state());
    assert.deepEqual([counter(last).value, counter(late).value], [62, 62]);
    twice(late);
    assert.deepEqual([counter(last).value, last.state()], [64, late.state()]);
  });

  test("a peer that lacks the fold counts the changes that were made again once", () => {
    const [late, peer] = [new Type(`${idOf(3)}x`), new Type("peer")];
    const stop = late.onDelta((delta) => peer.merge(delta));
    twice(late);
    stop();
    twice(late);
    late.onDelta((delta) => peer.merge(delta));
    late.merge(boots(Type, 1, 30, twice).state());
    assert.equal(counter(peer).value, 4);
  });

  test("a replica that namesakes fold while it runs warns, and counts nothing twice", () => {
    const warnings = [];
    const zombie = new Type(idOf(0), { warn: (w) => warnings.push(w) });
    zombie.fold();
    twice(zombie);
    const last = boots(Type, 1, 30, twice, zombie);
    zombie.merge(last.state());
    twice(zombie);
    last.merge(zombie.state());
    assert.equal(counter(last).value, 64);
    assert.match(warnings.join(), /folded away/);
  });
}

Deno.test("a fold keeps a set's elements, and deletes from before and after it hold", () => {
  const add = (set, boot) => set.add(boot);
  const early = boots(ORSet, 1, 10, add);
  const away = new ORSet("away");
  away.merge(early.state());
  away.delete(1);
  early.delete(2);
  const last = boots(ORSet, 11, 50, add, early);
  last.delete(3);
  last.merge(away.state());
  away.merge(last.state());
  assert.deepEqual(away.state(), last.state());
  assert.deepEqual([last.size, [1, 2, 3].some((n) => last.has(n))], [
    47,
    false,
  ]);
  assert.ok(last.state().seen.length <= 16);
});

Deno.test("a fold does not bring back a counter that was deleted meanwhile", () => {
  const Type = ORMap.of(GCounter);
  const early = boots(Type, 1, 10, (map) => map.at("k").increment());
  const away = new Type("away");
  away.merge(early.state());
  away.delete("k");
  const last = boots(Type, 11, 50, (map) => map.at("other").increment(), early);
  last.merge(away.state());
  assert.deepEqual(last.value, new Map([["other", 40]]));
});

Deno.test("a sum too large to hold is left unfolded", () => {
  const last = boots(GCounter, 1, 20, (counter) => counter.increment(2 ** 52));
  assert.deepEqual([last.value, last.state().folded], [20 * 2 ** 52, []]);
});
