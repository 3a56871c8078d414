import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fc from "fast-check";
import { countWords, Input } from "./input.ts";

const ENCODERS = [
  (text) => Buffer.from(text),
  (text) => Buffer.from(`\ufeff${text}`),
  (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
];

async function total(paths, chunks) {
  const input = await Input.open(paths, chunks);
  let words = 0;
  while (!input.done) {
    for (const chunk of await input.take(5)) words += countWords(chunk);
  }
  assert.equal(input.bytesRead, input.size);
  return words;
}

Deno.test("the count is the same in any encoding, wherever the cuts fall", async () => {
  const folder = await Deno.makeTempDir();
  const unit = fc.constantFrom(..."aé語🎭 \t\r\n\u00a0\u3000\ufeff");
  const file = fc.tuple(fc.string({ unit }), fc.constantFrom(...ENCODERS));
  const property = fc.asyncProperty(
    fc.array(file, { maxLength: 3 }),
    fc.integer({ min: 1, max: 60 }),
    async (files, chunks) => {
      const paths = files.map(([text, encode], i) => {
        Deno.writeFileSync(`${folder}/${i}`, encode(text));
        return `${folder}/${i}`;
      });
      const words = files.flatMap(([text]) => text.split(/\s/)).filter(Boolean);
      assert.equal(await total(paths, chunks), words.length);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 200 })
    .finally(() => Deno.remove(folder, { recursive: true }));
});

Deno.test("bytes that are no text, even at the very end, are a word", async () => {
  const path = await Deno.makeTempFile();
  try {
    await Deno.writeFile(path, Uint8Array.of(0x80, 0x20, 0xe8, 0xaa));
    assert.equal(await total([path], 4), 2);
  } finally {
    await Deno.remove(path);
  }
});
