import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as msgpack from "@msgpack/msgpack";
import { plainCodec } from "@troupe/actors";
import { pair } from "../fixtures/recorder.ts";
import { msgpackCodec } from "./msgpack.ts";
import { MAX_LEVELS, MAX_OBJECTS } from "./shape.ts";

const MiB = 2 ** 20;
const unread = (format) =>
  plainCodec({
    encode: format.encode,
    decode(bytes) {
      assert.ok(bytes.length < 100, "the decoder was given it");
      return format.decode(bytes);
    },
  });
const json = {
  encode: (value) => Buffer.from(JSON.stringify(value)),
  decode: (bytes) => JSON.parse(new TextDecoder().decode(bytes)),
};

function arrayOf(hex) {
  const count = Math.floor(15 * MiB / (hex.length / 2));
  const head = Buffer.of(0xdd, 0, 0, 0, 0);
  head.writeUint32BE(count, 1);
  const items = Buffer.alloc(count * hex.length / 2, hex, "hex");
  return Buffer.concat([head, items]);
}

Deno.test("a frame of tiny objects is refused before any is built", () => {
  // A map, an array, bytes, a date and a bigint.
  for (const item of ["80", "90", "c400", "d6ff00000000", "d44201"]) {
    assert.throws(
      () => msgpackCodec.decode(arrayOf(item)),
      /more than 1048576/,
    );
  }
  assert.throws(() => unread(msgpack).decode(arrayOf("80")), /more than/);
  const text = Buffer.from(`[${"{},".repeat(5 * MiB)}0]`);
  assert.throws(() => unread(json).decode(text), /more than/);
});

Deno.test("a frame of nesting is refused before any is built", () => {
  const packed = Buffer.alloc(15 * MiB, 0x91).fill(0, 15 * MiB - 1);
  assert.throws(() => msgpackCodec.decode(packed), /too deep/);
  assert.throws(() => unread(msgpack).decode(packed), /too deep/);
  const text = Buffer.from("[".repeat(MiB) + "]".repeat(MiB));
  assert.throws(() => unread(json).decode(text), /too deep/);
});

Deno.test("depth counts only what is still open, and nothing in a string", () => {
  const nest = (levels, wrap) => Array.from({ length: levels }).reduce(wrap, 0);
  const wraps = [(x) => [x], (x) => [x, 1], (x) => [1, x], (x) => ({ x })];
  for (const codec of [msgpackCodec, plainCodec(JSON)]) {
    const trip = (value) => codec.decode(codec.encode(value));
    for (const wrap of wraps) {
      const twice = [nest(MAX_LEVELS - 1, wrap), nest(MAX_LEVELS - 1, wrap)];
      assert.equal(JSON.stringify(trip(twice)), JSON.stringify(twice));
      assert.throws(() => trip([twice]), /too deep/);
    }
    const text = ["\\", `"${"[".repeat(1_000)}`];
    assert.deepEqual(trip(text), text);
  }
});

pair("a message of too many objects fails alone", {}, async ({ ref }) => {
  const [refused, next] = [
    ref.ask.echo(new Array(MAX_OBJECTS).fill([])),
    ref.ask.echo(1),
  ];
  await assert.rejects(refused, {
    code: "too-large",
    safeToRetry: true,
    message: /more than 1048576 arrays and objects.*Send fewer/,
  });
  assert.equal(await next, 1);
});
