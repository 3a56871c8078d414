import assert from "node:assert/strict";
import { MAX_RECORD_BYTES, NoiseHandshake, TAG_BYTES } from "./noise.ts";

const filled = (byte, length = 32) => new Uint8Array(length).fill(byte);
const EMPTY = filled(0, 0);
const flipped = (bytes, at) => bytes.with(at, bytes[at] ^ 1);

function side(initiator, options) {
  const ephemeral = filled(initiator ? 1 : 2);
  return new NoiseHandshake({
    initiator,
    psk: filled(7),
    prologue: filled(8, 5),
    ephemeral,
    ...options,
  });
}

function connect(responderOptions) {
  const [a, b] = [side(true), side(false, responderOptions)];
  b.read(a.write(EMPTY));
  a.read(b.write(EMPTY));
  return [a.split(), b.split()];
}

Deno.test("a handshake carries a payload each way and ends with one hash", () => {
  const [a, b] = [side(true), side(false)];
  assert.deepEqual(b.read(a.write(filled(3, 9))), filled(3, 9));
  assert.deepEqual(a.read(b.write(filled(4, 70))), filled(4, 70));
  assert.deepEqual(a.hash, b.hash);
});

Deno.test("records of every legal size travel both ways", () => {
  const [a, b] = connect();
  for (const size of [0, 1, 15, 16, 17, MAX_RECORD_BYTES - TAG_BYTES]) {
    const plain = filled(5, size);
    const [there, back] = [a.send.seal(plain), b.send.seal(plain)];
    assert.equal(there.length, size + TAG_BYTES);
    assert.notDeepEqual(there, back);
    assert.deepEqual(b.receive.open(there), plain);
    assert.deepEqual(a.receive.open(back), plain);
  }
});

Deno.test("a different key or prologue fails the first message, for good", () => {
  for (const options of [{ psk: filled(9) }, { prologue: EMPTY }]) {
    const b = side(false, options);
    assert.throws(() => b.read(side(true).write(EMPTY)), /same secret/);
    assert.throws(() => b.write(EMPTY), /ended or failed/);
  }
});

Deno.test("a handshake message that is changed or cut anywhere is refused", () => {
  const first = side(true).write(filled(3, 2));
  const b = side(false);
  b.read(first);
  const second = b.write(filled(4, 2));
  for (let at = 0; at < first.length; at++) {
    assert.throws(() => side(false).read(flipped(first, at)), /authenticate/);
    assert.throws(() => side(false).read(first.slice(0, at)), /Cannot read/);
    const a = side(true);
    a.write(filled(3, 2));
    assert.throws(() => a.read(flipped(second, at)), /authenticate/);
  }
});

Deno.test("a public key of low order is refused", () => {
  const a = side(true);
  a.write(EMPTY);
  assert.throws(() => a.read(filled(0, 48)), /public key is invalid/);
});

Deno.test("a changed, cut, early, repeated or foreign record does not open", () => {
  const [a, b] = connect();
  const [first, second] = [1, 2].map((n) => a.send.seal(filled(n)));
  const foreign = connect({ ephemeral: filled(6) })[0].send.seal(filled(1));
  for (
    const bad of [flipped(first, 0), first.slice(0, -1), EMPTY, second, foreign]
  ) {
    assert.throws(() => b.receive.open(bad), /fails to authenticate/);
  }
  assert.deepEqual(b.receive.open(first), filled(1));
  assert.throws(() => b.receive.open(first), /fails to authenticate/);
});

Deno.test("steps out of turn, a second split and wrong sizes are refused", () => {
  assert.throws(() => side(false).write(EMPTY), /Call read\(\) first/);
  assert.throws(() => side(true).split(), /Call write\(\) first/);
  const b = side(false);
  b.read(side(true).write(EMPTY));
  b.write(EMPTY);
  const { send } = b.split();
  assert.throws(() => b.split(), /ended or failed/);
  assert.throws(() => send.seal(filled(0, 65520)), /limit is 65519/);
  assert.throws(() => side(true).write(filled(0, 65488)), /limit is 65487/);
  assert.throws(() => side(true, { psk: EMPTY }), /"psk" has 0 bytes/);
});
