import assert from "node:assert/strict";
import fc from "fast-check";
import { Roster } from "./roster.ts";

const draws = fc.infiniteStream(fc.nat(999).map((n) => n / 1000));
const names = fc.uniqueArray(fc.string(), { minLength: 1 });

function rosterOf(names, draws) {
  const roster = new Roster({ next: () => draws.next().value });
  for (const name of names) roster.add(name);
  return roster;
}

Deno.test("a round gives each name once, whoever is removed on the way", () => {
  const property = fc.property(
    names,
    draws,
    fc.nat(),
    fc.nat(),
    (all, draws, turns, victim) => {
      const roster = rosterOf(all, draws);
      const early = Array.from(
        { length: turns % all.length },
        () => roster.next(),
      );
      const removed = all[victim % all.length];
      roster.delete(removed);
      const due = all.filter((name) =>
        name !== removed && !early.includes(name)
      );
      assert.deepEqual(due.map(() => roster.next()).sort(), due.sort());
    },
  );
  fc.assert(property, { seed: 1 });
});

Deno.test("a sample holds as many different names as there are to give", () => {
  const property = fc.property(
    names,
    draws,
    fc.nat(12),
    (all, draws, count) => {
      const sample = rosterOf(all, draws).sample(count);
      assert.equal(new Set(sample).size, Math.min(count, all.length));
      assert.ok(sample.every((name) => all.includes(name)));
    },
  );
  fc.assert(property, { seed: 1 });
});
