import assert from "node:assert/strict";
import { pack } from "msgpackr/pack";
import { readDatagram, readSync, writeDatagram, writeSync } from "./wire.ts";

const stamp = ["a", "boot", 7, 2];
const alive = [0, stamp, "a:1", `{"zone":"x"}`];
const suspect = [1, stamp, "[::1]:1", "b"];
const left = [3, stamp, "a:1", null];
const datagram = (message, ...claims) => [1, stamp, message, claims];
const rewritten = (value) => writeDatagram(readDatagram(value));

Deno.test("every kind of datagram, and a sync, is read as it was written", () => {
  for (
    const message of [
      [0],
      [1, 5, suspect, null],
      [1, 5, left, "c:1"],
      [2, 5, null],
      [2, 5, "c:1"],
      [3, 5, suspect],
    ]
  ) {
    const value = datagram(message, alive, suspect, left);
    assert.deepEqual(rewritten(value), value);
  }
  const sync = [1, alive, [suspect, left]];
  assert.deepEqual(writeSync(readSync(sync)), sync);
});

Deno.test("fields, kinds and states of later releases are skipped", () => {
  const later = [
    1,
    [...stamp, "x"],
    [9, "x"],
    [[9, "x"], [...alive, "x"]],
    "x",
  ];
  assert.deepEqual(rewritten(later), datagram([0], alive));
});

Deno.test("an integer that a codec gives as a bigint is read as a number", () => {
  assert.deepEqual(
    rewritten([1, ["a", "boot", 7n, 2], [0], []]),
    datagram([0]),
  );
});

Deno.test("a malformed datagram is refused, naming the field", () => {
  const from = (...sender) => [1, sender, [0], []];
  for (
    const [value, cause] of [
      [null, /envelope/],
      [["1"], /format version/],
      [[2], /in format 2, and this node reads format 1/],
      [[1], /stamp/],
      [from("", "boot", 0, 0), /name/],
      [from("a".repeat(65), "boot", 0, 0), /name/],
      [from("a\n", "boot", 0, 0), /name/],
      [from("a", 1, 0, 0), /boot/],
      [from("a", "boot", -1, 0), /generation/],
      [from("a", "boot", 0, 0.5), /incarnation/],
      [from("a", "boot", 0, 2 ** 53), /incarnation/],
      [datagram({}), /message/],
      [datagram([]), /kind/],
      [datagram([2, NaN, null]), /sequence number/],
      [datagram([2, 1, "nowhere"]), /origin/],
      [datagram([1, 1]), /claim/],
      [[1, stamp, [0]], /list of claims/],
      [datagram([0], ["length"]), /state/],
      [datagram([0], [0, stamp, "a", "{}"]), /address/],
      [datagram([0], [0, stamp, "a:1", "{"]), /metadata/],
      [datagram([0], [0, stamp, "a:1", "[]"]), /metadata/],
      [
        datagram([0], [0, stamp, "a:1", `{"a":"${"x".repeat(505)}"}`]),
        /metadata/,
      ],
      [datagram([0], [1, stamp, "a:1", 5]), /accuser/],
    ]
  ) assert.throws(() => readDatagram(value), cause);
});

Deno.test("a malformed sync is refused, naming the field", () => {
  assert.throws(() => readSync("GET /"), /envelope/);
  assert.throws(() => readSync([1, left, []]), /sender/);
  assert.throws(() => readSync([1, alive, [null]]), /claim/);
});

Deno.test("the largest claim fits a datagram beside the largest header", () => {
  const big = 2 ** 53 - 1;
  const sender = ["n".repeat(64), "b".repeat(64), big, big];
  const claim = [
    0,
    sender,
    `${"h".repeat(255)}:65535`,
    `{"a":"${"x".repeat(504)}"}`,
  ];
  const ack = [2, big, `[${"ffff:".repeat(7)}ffff]:65535`];
  assert.ok(pack(rewritten([1, sender, ack, [claim]])).length <= 1200);
});
