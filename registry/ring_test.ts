import assert from "node:assert/strict";
import { HashRing } from "./mod.ts";
import { hashString } from "../actor/mod.ts";

const KEYS = Array.from({ length: 20_000 }, (_, i) => `cart/user-${i}`);
const named = (length, name) => Array.from({ length }, (_, i) => name(i + 1));
const owners = (names) => {
  const ring = new HashRing(names);
  return KEYS.map((key) => ring.ownerOf(key));
};

Deno.test("owners never change, as nodes of different releases must agree", () => {
  const ring = new HashRing(["a", "b", "c"]);
  const pinned = {
    "": "b",
    "alice": "a",
    "bob": "a",
    "carol": "b",
    "dave": "a",
    "erin": "c",
    "cart/1": "a",
    "cart/2": "a",
  };
  for (const [key, owner] of Object.entries(pinned)) {
    assert.equal(ring.ownerOf(key), owner);
  }
});

Deno.test("the order and repetition of names do not matter", () => {
  assert.deepEqual(
    owners(["c", "a", "b", "a"]),
    owners(new Set(["a", "b", "c"])),
  );
});

Deno.test("nodes whose points collide still agree on the owner", () => {
  const seen = new Map();
  for (let i = 0;; i++) {
    const name = `node-${i}`;
    const twin = seen.get(hashString(`${name}#0`));
    seen.set(hashString(`${name}#0`), name);
    if (twin === undefined) continue;
    return assert.deepEqual(owners([name, twin]), owners([twin, name]));
  }
});

Deno.test("nodes with realistic names get about equal shares", () => {
  for (
    const name of [
      (i) => `n${i}`,
      (i) => `troupe-${i}.troupe.default.svc.cluster.local`,
      (i) => `10.0.0.${i}:7946`,
      (i) => `ip-172-31-4-${100 + i}`,
    ]
  ) {
    for (const size of [2, 3, 5, 10]) {
      const groups = Map.groupBy(owners(named(size, name)), (owner) => owner);
      assert.equal(groups.size, size);
      for (const [owner, { length }] of groups) {
        const share = length * size / KEYS.length;
        assert.ok(share > 0.7 && share < 1.3, `${owner} of ${size}: ${share}`);
      }
    }
  }
});

Deno.test("only the keys of a node that joins or leaves move", () => {
  const before = owners(named(5, (i) => `n${i}`));
  const moved = owners(named(6, (i) => `n${i}`))
    .filter((owner, i) => owner !== before[i]);
  assert.deepEqual(new Set(moved), new Set(["n6"]));
  assert.ok(moved.length < 1.3 * KEYS.length / 6);
});

Deno.test("an empty ring and a key that is no string are clear errors", () => {
  assert.throws(() => new HashRing([]).ownerOf("x"), /has no nodes/);
  assert.throws(() => new HashRing(["a"]).ownerOf(7), /keys are strings/);
});
