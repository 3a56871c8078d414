import assert from "node:assert/strict";
import fc from "fast-check";
import { concat, frame, FrameReader } from "./frames.ts";

Deno.test("frames come out as they went in, under any chunking", () => {
  const bodies = fc.array(fc.uint8Array({ maxLength: 300, size: "max" }));
  const sizes = fc.array(fc.integer({ min: 1, max: 400 }), { minLength: 1 });
  const property = fc.property(bodies, sizes, (bodies, sizes) => {
    const stream = concat(bodies.map((body) => frame([body])));
    const reader = new FrameReader();
    const read = [];
    for (let at = 0, n = 0, whole = 0; at < stream.length; n++) {
      const chunk = stream.slice(at, at + sizes[n % sizes.length]);
      at += chunk.length;
      reader.push(chunk);
      for (let body; (body = reader.next(300));) {
        read.push(body);
        whole += 4 + body.length;
      }
      assert.equal(reader.midFrame, at > whole);
    }
    assert.deepEqual(read, bodies);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

Deno.test("a length over the limit is refused before its body arrives", () => {
  const reader = new FrameReader();
  reader.push(Uint8Array.of(0, 0, 1, 45));
  assert.throws(() => reader.next(300), /301 bytes, where the limit is 300/);
});
