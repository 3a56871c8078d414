// Vectors from kawanet/msgpack-test-suite, by Yusuke Kawasaki.

import assert from "node:assert/strict";
import { msgpackCodec } from "../../transport/values/msgpack.ts";
import { conformanceTest, fromHex } from "./data.ts";

/** One value, under a key that names its type, and every encoding of it. */
interface Case {
  msgpack: string[];
  binary?: string;
  number?: number;
  bignum?: string;
  timestamp?: [seconds: number, nanoseconds: number];
  ext?: [type: number, data: string];
}

function testCases(
  name: string,
  select: (c: Case) => unknown,
  check: (c: Case) => void,
): void {
  conformanceTest<Record<string, Case[]>>(name, "msgpack.json", (suite) => {
    const cases = Object.values(suite).flat().filter(select);
    assert.ok(cases.length > 0);
    cases.forEach(check);
  });
}

function valueOf({ msgpack: _, ...c }: Case, encoding: string): unknown {
  // The codec keeps the 64-bit integer formats for bigints.
  if (/^(cf|d3)/.test(encoding)) return BigInt(c.bignum ?? c.number!);
  if (c.binary !== undefined) return fromHex(c.binary);
  return c.number ?? Object.values(c)[0];
}

const decode = (encoding: string) => msgpackCodec.decode(fromHex(encoding));
const isPlain = (c: Case) => !c.ext && !c.timestamp;

testCases("the codec reads every standard encoding", isPlain, (c) => {
  for (const encoding of c.msgpack) {
    assert.deepEqual(decode(encoding), valueOf(c, encoding), encoding);
  }
});

testCases("the codec writes a standard encoding", isPlain, (c) => {
  const written = msgpackCodec.encode(valueOf(c, c.msgpack[0])).toHex();
  assert.ok(
    c.msgpack.some((encoding) => fromHex(encoding).toHex() === written),
    written,
  );
});

testCases(
  "timestamps are read as closely as a Date allows",
  (c) => c.timestamp,
  (c) => {
    const [seconds, nanoseconds] = c.timestamp!;
    for (const encoding of c.msgpack) {
      const date = decode(encoding);
      assert.ok(date instanceof Date, encoding);
      const errorMs = date.getTime() - seconds * 1000 - nanoseconds / 1e6;
      assert.ok(Math.abs(errorMs) < 1, encoding);
      if (nanoseconds === 0) {
        assert.deepEqual(msgpackCodec.encode(date), fromHex(encoding));
      }
    }
  },
);

testCases("unknown extension types get a clear error", (c) => c.ext, (c) => {
  for (const encoding of c.msgpack) {
    assert.throws(
      () => decode(encoding),
      new RegExp(`unknown extension type ${c.ext![0]}\\.`),
    );
  }
});
