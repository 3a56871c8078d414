// Compression, registered classes and plain codecs.

import assert from "node:assert/strict";
import { deflateSync, inflateSync, zstdCompressSync } from "node:zlib";
import * as msgpack from "@msgpack/msgpack";
import fc from "fast-check";
import { plainCodec, startNode } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";
import { onBoot, pair, recorded, recorderOn } from "../fixtures/recorder.ts";

const TEXT = "to be or not to be, ".repeat(25_000);
const deflate = {
  name: "deflate",
  compress: (bytes) => deflateSync(bytes),
  decompress: (bytes, maxOutputLength) =>
    inflateSync(bytes, { maxOutputLength }),
};

/** Whether `TEXT` took under a tenth of its length, each way. */
async function shrinks(sim, a, b) {
  const ways = [];
  for (const [from, to] of [[a, b], [b, a]]) {
    const before = sim.traffic.streamBytes;
    await recorderOn(from, to.name).ask.record(TEXT);
    assert.equal(recorded(to).at(-1), TEXT);
    ways.push(sim.traffic.streamBytes - before < TEXT.length / 10);
  }
  return ways;
}

for (
  const [name, first, second, expected] of [
    ["zstd one way", { compression: "zstd" }, {}, [true, false]],
    ["gzip against zstd", { compression: "gzip" }, { compression: "zstd" }, [
      true,
      true,
    ]],
    [
      "a compressor of both",
      { compression: deflate },
      { compression: deflate },
      [true, true],
    ],
    ["a compressor that the peer lacks", { compression: deflate }, {}, [
      false,
      false,
    ]],
    ["the second choice", { compression: [deflate, "gzip"] }, {}, [
      true,
      false,
    ]],
    [
      "a high threshold",
      { compression: "zstd", links: { compressAboveBytes: 1e6 } },
      {},
      [false, false],
    ],
  ]
) {
  pair(
    `compression is negotiated: ${name}`,
    (name) => name === "n1" ? first : second,
    async ({ sim, a, b }) => {
      assert.deepEqual(await shrinks(sim, a, b), expected);
    },
  );
}

const bomb = {
  name: "zstd",
  compress: () => zstdCompressSync(new Uint8Array(20e6)),
  decompress() {},
};

pair(
  "a batch that inflates past the frame limit costs only its link",
  (name) => name === "n1" ? { compression: bomb } : {},
  async ({ sim, ref }) => {
    await assert.rejects(ref.ask.echo(TEXT), { code: "unreachable" });
    assert.ok(
      sim.logs.some(({ message }) =>
        /does not inflate within 16777216 bytes/.test(message)
      ),
    );
    assert.equal(await ref.ask.echo(1), 1);
  },
);

class Money {
  constructor(cents, currency) {
    Object.assign(this, { cents, currency });
  }
}
class OldMoney {
  constructor(euros) {
    this.euros = euros;
  }
}
class Token {
  #text;
  constructor(text) {
    this.#text = text;
  }
  get text() {
    return this.#text;
  }
}

const V1 = { class: OldMoney, name: "Money" };
const V3 = {
  class: Money,
  version: 3,
  upcast: {
    1: ({ euros }) => ({ cents: euros * 100 }),
    2: (data) => ({ ...data, currency: "EUR" }),
  },
  downcast: {
    2: ({ cents }) => ({ cents }),
    1: ({ cents }) => ({ euros: cents / 100 }),
  },
};
const token = {
  class: Token,
  encode: ({ text }) => text,
  decode: (text) => new Token(text),
};
const versions = (ours, theirs) => (name) => ({
  classes: name === "n1" ? ours : theirs,
});

pair("registered classes arrive as themselves, nested or with private fields", {
  classes: [Money, token],
}, async ({ ref }) => {
  const [money, plain] = await ref.ask.echo([
    new Money(1n, new Set([new Token("x")])),
    new OldMoney(1),
  ]);
  assert.ok(money instanceof Money);
  assert.deepEqual([[...money.currency][0].text, plain], ["x", { euros: 1 }]);
});

pair(
  "old and new nodes exchange a class, each in its own version",
  versions([V3], [V1]),
  async ({ b, ref }) => {
    await ref.ask.record(new Money(250, "EUR"));
    assert.deepEqual(recorded(b), [new OldMoney(2.5)]);
    assert.deepEqual(
      await ref.ask.echo(new Money(300, "EUR")),
      new Money(300, "EUR"),
    );
  },
);

for (
  const [name, ours, theirs, value, message] of [
    [
      "no downcast",
      [{ ...V3, downcast: {} }],
      [V1],
      new Money(),
      /receiver has version 1.*"downcast"/,
    ],
    [
      "no upcast",
      [V1],
      [{ ...V3, upcast: {} }],
      new OldMoney(),
      /no "upcast" from version 1/,
    ],
    [
      "no such class",
      [V1],
      [],
      new OldMoney(),
      /args\[0\] is a Money, which the receiver has not registered/,
    ],
    [
      "an upcast that throws",
      [V1],
      [{ ...V3, upcast: { 1: () => null.x, 2: Object } }],
      new OldMoney(),
      /could not be read/,
    ],
  ]
) {
  pair(
    `with ${name}, only that message fails, as incompatible`,
    versions(ours, theirs),
    async ({ ref }) => {
      await assert.rejects(ref.ask.echo(value), {
        code: "incompatible",
        safeToRetry: true,
        message,
      });
      assert.equal(await ref.ask.echo(1), 1);
    },
  );
}

Deno.test("strict mode copies registered classes as a link would", () =>
  simulate({ strict: true }, async (sim) => {
    const node = await sim.start({ classes: [Money] }, onBoot);
    assert.deepEqual(
      await node.lookup("/user/recorder").ask.echo(new Money(1, "EUR")),
      new Money(1, "EUR"),
    );
  }));

Deno.test("bad classes and compressors are refused by name", async () => {
  for (
    const [options, message] of [
      [{ classes: [Money, V1] }, /Money twice/],
      [{ classes: [class Oops extends Error {}] }, /Oops extends Error/],
      [{ classes: [{ class: Money, version: 0 }] }, /version of Money/],
      [{ classes: [{ class: Money, upcast: { 1: 1 } }] }, /cast of Money/],
      [{ classes: [{ ...V3, upcast: { 3: Object } }] }, /cast for version 3/],
      [{ classes: [{ ...V3, version: undefined }] }, /"version" is 1/],
      [{ compression: "lz4" }, /"compression"/],
    ]
  ) await assert.rejects(startNode(options), { message });
  assert.throws(() => plainCodec({}), /encode and decode/);
});

/** As strict as the standard library's: it throws on `undefined` and on all that needs an extension type. */
const plainMessagePack = {
  encode(value) {
    JSON.stringify(value, function (key, item) {
      assert.ok(item !== undefined && !(this[key] instanceof Date));
      return item;
    });
    return msgpack.encode(value);
  },
  decode: (bytes) => msgpack.decode(bytes, { useBigInt64: true }),
};

for (const [name, format] of [["json", JSON], ["msgpack", plainMessagePack]]) {
  pair(`plainCodec carries every value as ${name}`, {
    codec: plainCodec(format),
  }, async ({ ref }) => {
    const anything = fc.anything({
      withBigInt: true,
      withDate: true,
      withMap: true,
      withSet: true,
      withTypedArray: true,
      maxDepth: 3,
    });
    const odd = [undefined, NaN, -Infinity, 2 ** 53 - 1, -(2n ** 70n), {
      "\u0001": ["undefined"],
    }, JSON.parse('{"__proto__":1}')];
    const show = (value) =>
      Deno.inspect(value, { depth: 20, iterableLimit: 1000, sorted: true });
    for (
      const value of [...odd, ...fc.sample(anything, { seed: 1, numRuns: 200 })]
    ) {
      assert.equal(show(await ref.ask.echo(value)), show(value));
    }
    assert.ok((await ref.ask.echo(ref)).equals(ref));
    assert.equal(plainCodec(format).name, `plain-${name}`);
  });
}

Deno.test("two plain codecs that differ are both named at the handshake", () =>
  simulate({}, async (sim) => {
    const a = await sim.start({ listen: "any:0", codec: plainCodec(JSON) });
    await sim.start({ seeds: [a.address], codec: plainCodec(msgpack) });
    assert.ok(
      sim.logs.some(({ message }) =>
        /"plain-msgpack".*"plain-json"/.test(message)
      ),
    );
  }));
