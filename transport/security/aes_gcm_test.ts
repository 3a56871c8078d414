import assert from "node:assert/strict";
import { Opener, Sealer } from "./aes_gcm.ts";

const encrypt = (key, counter, ...rest) =>
  new Sealer(key, counter).seal(...rest);
const decrypt = (key, counter, ...rest) =>
  new Opener(key, counter).open(...rest);

const key = new Uint8Array(32).fill(1);
const plain = Uint8Array.of(1, 2, 3);

Deno.test("a counter beyond 32 bits fills the nonce rather than wrapping", async () => {
  const aes = await crypto.subtle.importKey("raw", key, "AES-GCM", false, [
    "encrypt",
  ]);
  const iv = Uint8Array.of(0, 0, 0, 0, 0, 0, 0, 3, 0, 0, 0, 5);
  const sealed = new Uint8Array(
    await crypto.subtle.encrypt({ name: "AES-GCM", iv }, aes, plain),
  );
  assert.deepEqual(encrypt(key, 3 * 2 ** 32 + 5, plain), sealed);
  assert.deepEqual(decrypt(key, 3 * 2 ** 32 + 5, sealed), plain);
  assert.equal(decrypt(key, 5, sealed), undefined);
});

Deno.test("a counter that can no longer grow is refused", () => {
  assert.throws(() => encrypt(key, 2 ** 53, plain), /all of its nonces/);
});
