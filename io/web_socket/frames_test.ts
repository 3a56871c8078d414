import assert from "node:assert/strict";
import fc from "fast-check";
import { TooLarge } from "../bytes.ts";
import { frame } from "../fixtures/web_socket.ts";
import { encodeFrame, FrameReader, Malformed } from "./frames.ts";

const SEEDED = { seed: 6455, numRuns: 200 };
const cuts = fc.array(fc.nat(200), { maxLength: 12 });

/** Pieces of the given lengths, and then the rest. */
function cut(bytes, lengths) {
  let at = 0;
  const pieces = lengths.map((length) => bytes.subarray(at, at += length));
  return [...pieces, bytes.subarray(at)];
}

/** The frames that the pieces give, and then the error if there is one. */
function read(pieces, masked, maxBytes) {
  const reader = new FrameReader(masked, maxBytes);
  const seen = [];
  try {
    for (const piece of pieces) {
      for (const frame of reader.push(piece)) seen.push(frame);
    }
  } catch (error) {
    assert.ok(error instanceof Malformed || error instanceof TooLarge, error);
    seen.push(error.message);
  }
  return seen;
}

const joined = (parts) => new Uint8Array(parts.flatMap((part) => [...part]));

Deno.test("frames are those of the examples in RFC 6455", () => {
  const hello = { opcode: 1, payload: new TextEncoder().encode("Hello") };
  const hex = (...args) => encodeFrame(...args).toHex();
  assert.equal(hex(hello), "810548656c6c6f");
  const mask = Uint8Array.fromHex("37fa213d");
  assert.equal(hex(hello, mask), "818537fa213d7f9f4d5158");
  const zeros = (length) => ({ opcode: 2, payload: new Uint8Array(length) });
  assert.equal(hex(zeros(256)).slice(0, 8), "827e0100");
  assert.equal(hex(zeros(65_536)).slice(0, 20), "827f0000000000010000");
});

Deno.test("messages come out whole, whatever the fragments, the pings among them and the reads", () => {
  const message = fc.record({
    opcode: fc.constantFrom(1, 2),
    payload: fc.uint8Array({ maxLength: 300, size: "max" }),
    fragments: cuts,
    ping: fc.option(fc.uint8Array({ maxLength: 125, size: "max" })),
  });
  const mask = fc.option(fc.uint8Array({ minLength: 4, maxLength: 4 }));
  const property = fc.property(
    fc.array(message, { maxLength: 4 }),
    mask,
    cuts,
    (messages, mask, reads) => {
      const wire = [], expected = [];
      for (const { opcode, payload, fragments, ping } of messages) {
        for (const [n, part] of cut(payload, fragments).entries()) {
          if (ping) {
            expected.push({ opcode: 9, payload: ping });
            wire.push(encodeFrame(expected.at(-1), mask));
          }
          wire.push(
            encodeFrame({ opcode: n ? 0 : opcode, payload: part }, mask),
          );
          if (n < fragments.length) wire.at(-1)[0] &= 0x7f;
        }
        expected.push({ opcode, payload });
      }
      assert.deepEqual(read(cut(joined(wire), reads), !!mask, 300), expected);
    },
  );
  fc.assert(property, SEEDED);
});

Deno.test("damaged input meets the same end however it is read, and no message passes the limit", () => {
  const first = fc.constantFrom(0, 1, 2, 0x80, 0x81, 0x82, 0x88, 0x89, 0x8a);
  const property = fc.property(
    fc.array(fc.tuple(first, fc.uint8Array({ maxLength: 130, size: "max" }))),
    fc.array(fc.tuple(fc.nat(200), fc.nat(255)), { maxLength: 3 }),
    fc.boolean(),
    cuts,
    (frames, damage, masked, reads) => {
      const wire = joined(frames.map((args) => frame(...args, masked)));
      for (const [at, byte] of damage) wire[at] = byte;
      const seen = read([wire], masked, 100);
      assert.deepEqual(read(cut(wire, reads), masked, 100), seen);
      for (const { opcode, payload } of seen) {
        if (payload) assert.ok(payload.length <= (opcode < 8 ? 100 : 125));
      }
    },
  );
  fc.assert(property, SEEDED);
});
