// Vectors from haskell-cryptography/cacophony.

import assert from "node:assert/strict";
import { NoiseHandshake } from "../../transport/security/noise.ts";
import { conformanceTest, fromHex } from "./data.ts";

type Side = "init" | "resp";
type Vector =
  & Record<`${Side}_${"prologue" | "ephemeral"}`, string>
  & Record<`${Side}_psks`, string[]>
  & {
    protocol_name: string;
    handshake_hash: string;
    messages: { payload: string; ciphertext: string }[];
  };

conformanceTest<Vector>(
  "the Noise handshake and its records match byte for byte",
  "noise_nnpsk0.json",
  (vector) => {
    assert.equal(vector.protocol_name, "Noise_NNpsk0_25519_AESGCM_SHA256");
    const sides = (["init", "resp"] as const).map((side) =>
      new NoiseHandshake({
        initiator: side === "init",
        psk: fromHex(vector[`${side}_psks`][0]),
        prologue: fromHex(vector[`${side}_prologue`]),
        ephemeral: fromHex(vector[`${side}_ephemeral`]),
      })
    );
    // The sides take turns throughout, and the initiator starts.
    const messages = vector.messages.map(({ payload, ciphertext }, i) => ({
      plain: fromHex(payload),
      sealed: fromHex(ciphertext),
      from: i % 2,
      to: 1 - i % 2,
    }));
    assert.ok(messages.length > 2);

    for (const { plain, sealed, from, to } of messages.slice(0, 2)) {
      assert.deepEqual(sides[from].write(plain), sealed);
      assert.deepEqual(sides[to].read(sealed), plain);
    }
    for (const { hash } of sides) {
      assert.deepEqual(hash, fromHex(vector.handshake_hash));
    }
    const ciphers = sides.map((side) => side.split());
    for (const { plain, sealed, from, to } of messages.slice(2)) {
      assert.deepEqual(ciphers[from].send.seal(plain), sealed);
      assert.deepEqual(ciphers[to].receive.open(sealed), plain);
    }
  },
);
