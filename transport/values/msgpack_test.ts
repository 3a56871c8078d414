import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fc from "fast-check";
import { msgpackCodec } from "./msgpack.ts";

const { encode, decode } = msgpackCodec;
const survives = (value) => assert.deepEqual(decode(encode(value)), value);
const check = (arbitrary, test, numRuns = 500) =>
  fc.assert(fc.property(arbitrary, test), { seed: 1, numRuns });

const text = fc.string({ unit: "binary", maxLength: 90, size: "max" })
  .filter((s) => !s.startsWith("\ufeff"));
const { value: values } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(null, undefined, true, false),
    fc.double().filter((n) => !Object.is(n, -0)),
    fc.integer(),
    fc.maxSafeInteger(),
    fc.bigInt(),
    text,
    fc.uint8Array(),
    fc.date({ noInvalidDate: true }),
    fc.array(tie("value")),
    fc.dictionary(
      fc.oneof(text, fc.string()).filter((key) => key !== "__proto__"),
      tie("value"),
      { noNullPrototype: true },
    ),
  ),
}));

Deno.test("every kind of value that a codec must carry survives", () => {
  check(values, survives);
});

Deno.test("bigints of any size stay bigints, and numbers stay numbers", () => {
  for (
    const bits of [
      0n,
      7n,
      31n,
      32n,
      53n,
      63n,
      64n,
      127n,
      128n,
      65535n,
      65536n,
      600000n,
    ]
  ) {
    for (const step of [-1n, 0n, 1n]) {
      const n = (1n << bits) + step;
      survives([n, -n, Number(n), Number(-n)]);
    }
  }
});

Deno.test("dates survive to the millisecond over their whole range", () => {
  for (
    const edge of [
      0,
      2 ** 32 * 1000,
      2 ** 34 * 1000,
      8.64e15 - 1001,
      1001 - 8.64e15,
    ]
  ) {
    for (let step = -1001; step <= 1001; step++) {
      survives(new Date(edge + step));
    }
  }
  check(fc.date({ noInvalidDate: true }), survives, 2000);
});

Deno.test("strings and bytes survive on both sides of each length format", () => {
  for (const length of [0, 15, 16, 31, 32, 64, 65, 255, 256, 65535, 65536]) {
    survives(["a", "\0", "é", "€", "🎭"].map((unit) => unit.repeat(length)));
    survives([new Uint8Array(length).fill(0xc1), new Array(length).fill(1)]);
  }
});

Deno.test("keys that shadow Object.prototype are ordinary data", () => {
  for (
    const key of [
      "constructor",
      "toJSON",
      "hasOwnProperty",
      "toString",
      "length",
      "",
    ]
  ) {
    for (const value of ["x", 1, null, undefined, {}]) {
      survives({ [key]: value, a: 1 });
    }
  }
  assert.deepEqual(decode(encode({ __proto__: null, a: 1 })), { a: 1 });
});

Deno.test("an object can have more than 65,535 keys", () => {
  survives(
    Object.fromEntries(Array.from({ length: 66000 }, (_, i) => [`k${i}`, i])),
  );
});

Deno.test("bytes arrive as a plain Uint8Array that owns its memory", () => {
  const input = Buffer.from(
    encode([Buffer.of(1, 2), Uint8Array.of(0, 3, 0).subarray(1, 2)]),
  );
  const decoded = decode(input);
  input.fill(0);
  assert.deepEqual(decoded, [Uint8Array.of(1, 2), Uint8Array.of(3)]);
  assert.deepEqual(decoded.map((bytes) => bytes.buffer.byteLength), [2, 1]);
  assert.equal(Object.hasOwn(input, "dataView"), false);
});

Deno.test("encoded bytes outlast later calls, failed and huge ones included", () => {
  const kept = [];
  for (let i = 0; i < 3000; i++) {
    kept.push(encode([i, "message"]));
    if (i === 1000) assert.throws(() => encode(["a", Symbol()]));
    if (i === 2000) encode(new Uint8Array(9 << 20));
  }
  kept.forEach((bytes, i) => assert.deepEqual(decode(bytes), [i, "message"]));
  assert.ok(kept.at(-1).buffer.byteLength < 1 << 20);
});

Deno.test("every other extension type is refused by number, msgpackr's own included", () => {
  for (let type = -128; type < 128; type++) {
    if ([-1, 0, 66].includes(type)) continue;
    for (
      const extension of [[0xd4, type, 0], [0xd6, type, 0, 0, 0, 1], [
        0xc7,
        0,
        type,
      ]]
    ) {
      assert.throws(
        () => decode(Uint8Array.of(0x92, ...extension, 0x90)),
        new RegExp(`unknown extension type ${type}\\.`),
      );
    }
  }
});

Deno.test("malformed input gets an error that names the fault", () => {
  for (
    const [bytes, cause] of [
      [[0xc1], /reserved byte/],
      [[1, 2], /more bytes follow/],
      [[0xdd, 255, 255, 255, 255], /truncated/],
      [[0xd4, 0xff, 0xff], /type -1 has a length of 1/],
      [[0xc7, 0, 66], /type 66 has a length of 0/],
    ]
  ) {
    assert.throws(() => decode(Uint8Array.from(bytes)), cause);
  }
  check(fc.tuple(values, fc.nat()), ([value, cut]) => {
    const bytes = encode(value);
    assert.throws(
      () => decode(bytes.subarray(0, cut % bytes.length)),
      /truncated/,
    );
  });
});

Deno.test("nesting that would overflow the stack fails only that call", () => {
  assert.throws(
    () => decode(new Uint8Array(1e6).fill(0x91).with(-1, 0)),
    /too deep/,
  );
  survives([1]);
});

Deno.test("the codec loads and works with no permissions", async () => {
  const program = `import { msgpackCodec as c } from ${
    JSON.stringify(import.meta.resolve("./msgpack.ts"))
  };
    console.log(c.decode(c.encode("ok")));`;
  const { stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: [
      "run",
      "--no-prompt",
      "--config=../../deno.json",
      `data:text/javascript,${encodeURIComponent(program)}`,
    ],
    cwd: import.meta.dirname,
  }).output();
  assert.equal(
    Buffer.from(stdout).toString(),
    "ok\n",
    Buffer.from(stderr).toString(),
  );
});
