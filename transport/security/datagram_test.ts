import assert from "node:assert/strict";
import { DatagramSeal } from "./datagram.ts";

const utf8 = (text) => new TextEncoder().encode(text);
const key = new Uint8Array(32).fill(1);
const payload = utf8("are you there?");

let boots = 0;
function boot(key, ...others) {
  const salt = utf8(String(boots++).padStart(16));
  return new DatagramSeal(key && [key, ...others], { bytes: () => salt });
}

Deno.test("payloads up to the limit arrive, in datagrams of at most 1,400 bytes", () => {
  for (const [a, b] of [[boot(key), boot(key)], [boot(), boot()]]) {
    const full = new Uint8Array(a.maxPayloadBytes).fill(9);
    for (const sent of [new Uint8Array(0), payload, full]) {
      assert.deepEqual(b.open(a.seal(sent)), sent);
    }
    assert.equal(a.seal(full).length, 1400);
    assert.throws(() => a.seal(new Uint8Array(full.length + 1)), /the limit/);
  }
});

Deno.test("a sealed datagram has the documented format", async () => {
  const seal = boot(key);
  seal.seal(payload);
  const datagram = seal.seal(payload);
  assert.deepEqual([...datagram.slice(0, 8)], [...utf8("TRUP"), 1, 1, 0, 62]);
  assert.deepEqual([...datagram.slice(24, 32)], [0, 0, 0, 0, 0, 0, 0, 1]);
  const senderKey = await crypto.subtle.deriveKey(
    {
      name: "HKDF",
      hash: "SHA-256",
      salt: datagram.slice(8, 24),
      info: utf8("troupe datagram sender v1"),
    },
    await crypto.subtle.importKey("raw", key, "HKDF", false, ["deriveKey"]),
    { name: "AES-GCM", length: 256 },
    false,
    ["decrypt"],
  );
  const iv = new Uint8Array(12).with(11, 1);
  const plain = await crypto.subtle.decrypt(
    { name: "AES-GCM", iv, additionalData: datagram.slice(0, 32) },
    senderKey,
    datagram.slice(32),
  );
  assert.deepEqual(new Uint8Array(plain), payload);
});

Deno.test("no two datagrams share a key stream, within a boot or across boots", () => {
  const bodies = [boot(key), boot(key)]
    .flatMap((seal) => [seal.seal(payload), seal.seal(payload)])
    .map((datagram) => datagram.slice(32, -16).join());
  assert.equal(new Set(bodies).size, 4);
});

Deno.test("a sender is still heard after more boots than the receiver remembers", () => {
  const [a, b] = [boot(key), boot(key)];
  const late = a.seal(payload);
  b.open(a.seal(payload));
  for (let i = 0; i < 16_400; i++) b.open(boot(key).seal(payload));
  assert.deepEqual(b.open(late), payload);
});

Deno.test("a datagram opens once, and also when 32 others have overtaken it", () => {
  const [a, b] = [boot(key), boot(key)];
  const all = Array.from({ length: 3400 }, () => a.seal(payload));
  // The rest went to other nodes.
  const [tooLate, late, ...sent] = all.filter((_, at) => at % 100 === 0);
  for (const datagram of [...sent.reverse(), late]) {
    assert.deepEqual(b.open(datagram), payload);
  }
  for (const datagram of [...sent, late, tooLate]) {
    assert.equal(b.open(datagram), undefined);
  }
});

const next = key.with(0, 2);

Deno.test("the first key seals and any opens, so a rotation loses nothing", () => {
  const [a, b] = [boot(key), boot(key)];
  const old = a.seal(payload);
  for (const keys of [[key, next], [next, key], [next]]) {
    for (const seal of [a, b]) {
      seal.setKeys(keys);
      assert.deepEqual(b.open(a.seal(payload)), payload);
      assert.deepEqual(a.open(b.seal(payload)), payload);
    }
  }
  assert.throws(() => b.open(old), /different secret/);
  assert.throws(() => a.setKeys([]), /between sealed and insecure/);
  assert.throws(() => boot().setKeys([key]), /between sealed and insecure/);
});

Deno.test("a key that comes back repeats no nonce, and opens no replay", () => {
  const [a, b] = [boot(key), boot(key, next)];
  const sent = [key, next, key].map((first) => {
    a.setKeys([first]);
    return a.seal(payload);
  });
  assert.notDeepEqual(sent[0].slice(32, -16), sent[2].slice(32, -16));
  for (const datagram of sent) assert.deepEqual(b.open(datagram), payload);
  for (const datagram of sent) assert.equal(b.open(datagram), undefined);
});

Deno.test("a refusal names its cause", () => {
  const [sealed, insecure] = [boot(key).seal(payload), boot().seal(payload)];
  for (
    const [ownKey, datagram, cause] of [
      [key, utf8("GET / HTTP/1.1"), /not from Troupe/],
      [key, sealed.with(4, 2), /unknown version 2/],
      [undefined, sealed, /sealed, but this node is insecure/],
      [key, insecure, /sender is insecure, but this node has a secret/],
      [key.with(0, 2), sealed, /different secret/],
      [key, sealed.slice(0, 20).with(7, 20), /truncated/],
      [undefined, insecure.with(5, 2), /malformed/],
      [undefined, Uint8Array.of(...insecure, 0), /malformed/],
    ]
  ) {
    assert.throws(() => boot(ownKey).open(datagram), cause);
  }
});

Deno.test("a datagram that is cut anywhere is reported as truncated", () => {
  for (const seal of [boot(key), boot()]) {
    const datagram = seal.seal(payload);
    for (let end = 0; end < datagram.length; end++) {
      assert.throws(() => seal.open(datagram.subarray(0, end)), /truncated/);
    }
  }
});

Deno.test("every bit of a sealed datagram is authenticated", () => {
  const [datagram, b] = [boot(key).seal(payload), boot(key)];
  for (let bit = 0; bit < datagram.length * 8; bit++) {
    const changed = datagram.slice();
    changed[bit >> 3] ^= 1 << (bit & 7);
    assert.throws(() => b.open(changed), /Cannot open a datagram/);
  }
  assert.deepEqual(b.open(datagram), payload);
});
