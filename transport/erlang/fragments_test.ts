import assert from "node:assert/strict";
import fc from "fast-check";
import { ProtocolError } from "../link/frames.ts";
import { Writer } from "./bytes.ts";
import { readSignal, signalFrame } from "./control.ts";
import { encode, makeReference } from "./encode.ts";
import { TermError } from "./format.ts";
import { MAX_SEQUENCES, Reassembler } from "./fragments.ts";
import { atom, Pid, tuple } from "./terms.ts";

const fragment = (kind, id, number, bytes) =>
  new Writer().u8(131).u8(kind).u64(BigInt(id)).u64(BigInt(number))
    .put(Uint8Array.from(bytes)).written();
const first = (id, count, bytes) => fragment(69, id, count, [0, ...bytes]);
const further = (id, number, bytes) => fragment(70, id, number, bytes);

const [from, to] = [new Pid("a@h", 1, 2, 3), new Pid("b@h", 4, 5, 6)];
const ref = makeReference("a@h", 3, new Uint8Array(12));
const SIGNALS = [
  ...[to, atom("name"), ref].map((to) => ({ op: "send", from, to })),
  ...["link", "exit", "exit2"].map((op) => ({ op, from, to })),
  ...["unlink", "unlinked"].map((op) => ({ op, id: 2n ** 64n - 1n, from, to })),
  ...["monitor", "demonitor", "down"].map((op) => ({ op, from, to, ref })),
];

Deno.test("a header fills the atom cache, and later ones refer to it", () => {
  const frames = new Reassembler(1000);
  const atomsOf = (...bytes) =>
    frames.push(Uint8Array.of(131, 68, ...bytes)).atoms;
  assert.deepEqual(atomsOf(2, 0x9f, 0, 5, 1, 97, 5, 1, 98), [
    atom("a"),
    atom("b"),
  ]);
  assert.deepEqual(atomsOf(1, 0x07, 5), [atom("a")]);
  // With two bytes of length, and in the place of another.
  assert.deepEqual(atomsOf(1, 0x1f, 5, 0, 1, 99), [atom("c")]);
  assert.deepEqual(atomsOf(2, 0x17, 0, 5, 5), [atom("c"), atom("b")]);
  assert.throws(() => atomsOf(1, 0, 5), /not in the cache/);
});

Deno.test("interleaved fragments are put together", () => {
  const frames = new Reassembler(1000);
  const pushed = [
    first(1, 3, [1]),
    first(2, 2, [7]),
    further(1, 2, [2]),
    further(2, 1, [8]),
    further(1, 1, [3]),
  ].map((frame) => frames.push(frame)?.bytes.join());
  assert.deepEqual(pushed, [undefined, undefined, undefined, "7,8", "1,2,3"]);
});

Deno.test("a misplaced fragment, or one sequence too many, breaks the connection", () => {
  for (
    const wrong of [
      further(1, 1, []),
      further(2, 1, []),
      first(1, 2, []),
      first(3, 0, []),
    ]
  ) {
    const frames = new Reassembler(1000);
    frames.push(first(1, 3, []));
    assert.throws(() => frames.push(wrong), /misplaced/);
  }
  const frames = new Reassembler(1000);
  for (let id = 0; id < MAX_SEQUENCES; id++) frames.push(first(id, 2, []));
  assert.throws(() => frames.push(first(MAX_SEQUENCES, 2, [])), /at once/);
});

Deno.test("a message over its own limit or the shared one is cut to its start", () => {
  const frames = new Reassembler(1000);
  const part = Array(800).fill(1);
  frames.push(first(9, 2, part));
  const large = frames.push(further(9, 1, part));
  assert.deepEqual([large.truncated, large.bytes.length], [true, 800]);
  const ids = [1, 2, 3, 4, 5];
  for (const id of ids) frames.push(first(id, 2, part));
  const cut = ids.map((id) => frames.push(further(id, 1, [])).truncated);
  assert.deepEqual(cut, [false, false, false, false, true]);
});

Deno.test("every signal reads back, and older forms carry their reason as a payload", () => {
  const frames = new Reassembler(1000);
  for (const signal of SIGNALS) {
    const read = readSignal(
      frames.push(signalFrame(signal, encode(7)).subarray(4)),
    );
    assert.deepEqual([read.signal, read.payload.bytes], [signal, encode(7)]);
  }
  const control = (...items) =>
    readSignal({ atoms: [], bytes: encode(tuple(...items)) });
  const { signal, payload } = control(13, from, to, "token", atom("why"));
  assert.deepEqual([signal, payload.bytes], [
    { op: "exit", from, to },
    encode(atom("why")),
  ]);
  assert.equal(control(7, from, to), undefined);
  assert.throws(() => control(99), /unknown/);
  assert.throws(
    () => control(1, from, atom("name")),
    /"to" of a link is malformed/,
  );
});

Deno.test("damaged frames give only the errors that end a connection cleanly", () => {
  const frames = SIGNALS.map((signal) => signalFrame(signal).subarray(4));
  const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), {
    minLength: 1,
    maxLength: 3,
  });
  const survives = (frame, changes) => {
    const bytes = frame.slice();
    for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
    try {
      const message = new Reassembler(1000).push(bytes);
      if (message) readSignal(message);
    } catch (error) {
      assert.ok(
        error instanceof ProtocolError || error instanceof TermError,
        error,
      );
    }
  };
  const any = fc.constantFrom(...frames, first(1, 1, frames[0].subarray(3)));
  fc.assert(fc.property(any, damage, survives), { seed: 3, numRuns: 5000 });
});
