import assert from "node:assert/strict";
import { hashString } from "./hash.ts";

Deno.test("hashes never change, as nodes of different releases must agree", () => {
  const pinned = {
    "": 2872998923,
    "a": 444641715,
    "cart/alice": 1334008682,
    "é🎭": 2038693153,
  };
  for (const [text, hash] of Object.entries(pinned)) {
    assert.equal(hashString(text), hash);
  }
});

Deno.test("similar keys spread evenly over a few buckets", () => {
  const buckets = Array(8).fill(0);
  for (let i = 0; i < 16_000; i++) buckets[hashString(`user-${i * 8}`) % 8]++;
  assert.ok(buckets.every((n) => n > 1_800 && n < 2_200), `${buckets}`);
});
