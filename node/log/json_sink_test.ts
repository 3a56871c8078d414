import assert from "node:assert/strict";
import fc from "fast-check";
import { jsonSink } from "./mod.ts";

function line(fields, message = "Hello") {
  let written;
  jsonSink({ write: (text) => written = text })
    .write({ time: 0, level: "info", node: "a", actor: "/x", message, fields });
  return written;
}

Deno.test("a record is one line of JSON", () => {
  assert.equal(
    line({ level: "forged" }),
    `{"time":"1970-01-01T00:00:00.000Z","level":"info","node":"a","actor":"/x",` +
      `"message":"Hello","fields":{"level":"forged"}}\n`,
  );
});

Deno.test("values that JSON cannot hold are written all the same", () => {
  const cycle = { twice: [] };
  cycle.self = cycle;
  cycle.again = cycle.twice;
  const fail = () => {
    throw new Error("No");
  };
  const { error, ...rest } = JSON.parse(line({
    big: 2n ** 64n,
    cycle,
    map: new Map([[1, new Set(["x"])]]),
    getter: Object.defineProperty({}, "x", { get: fail, enumerable: true }),
    ref: { toJSON: () => "a/user/x" },
    broken: { toJSON: fail },
    odd: [NaN, fail, Symbol("s"), new Uint8Array(3), new Date(0)],
    error: Object.assign(new TypeError("Outer", { cause: new Error("In") }), {
      code: "E1",
    }),
  })).fields;
  assert.deepEqual(rest, {
    big: "18446744073709551616",
    cycle: { twice: [], self: "[circular]", again: [] },
    map: [[1, ["x"]]],
    getter: { x: "[unreadable: Error: No]" },
    ref: "a/user/x",
    broken: "[unreadable: Error: No]",
    odd: [
      "NaN",
      "[function]",
      "Symbol(s)",
      "[3 bytes]",
      "1970-01-01T00:00:00.000Z",
    ],
  });
  assert.deepEqual(
    [error.name, error.message, error.code, error.cause.message],
    ["TypeError", "Outer", "E1", "In"],
  );
  assert.match(error.stack, /json_sink_test/);
});

Deno.test("huge and endless values are truncated", () => {
  const endless = () => ({
    get left() {
      return endless();
    },
    get right() {
      return endless();
    },
  });
  const text = line({
    tree: endless(),
    list: Array(1e6).fill(0),
    text: "x".repeat(1e6),
    last: 1,
  });
  assert.ok(text.length < 60_000);
  const { list, last } = JSON.parse(text).fields;
  assert.deepEqual([list.at(-1), last], ["[truncated]", 1]);
});

Deno.test("any message and any value give one inert line", () => {
  const value = fc.anything({
    withBigInt: true,
    withMap: true,
    withDate: true,
  });
  const message = fc.string({ unit: "binary" }).map((s) => `${s}\u2028\x9b\n`);
  fc.assert(
    fc.property(value, message, (value, message) => {
      const text = line({ value }, message);
      assert.match(text, /^[^\p{Cc}\u2028]*\n$/u);
      assert.equal(JSON.parse(text).message, message);
    }),
    { seed: 1 },
  );
});

Deno.test("bad sink options are TypeErrors", () => {
  assert.throws(() => jsonSink({ write: "x" }), /^TypeError: .*"write" is "x"/);
  assert.throws(() => jsonSink({ level: "x" }), /^TypeError: .*no such level/);
  assert.throws(() => jsonSink({ filter: 1 }), /^TypeError: .*"filter" is 1/);
});
