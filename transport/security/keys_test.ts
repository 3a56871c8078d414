import assert from "node:assert/strict";
import { deriveKeys } from "./keys.ts";

const utf8 = (text) => new TextEncoder().encode(text);

Deno.test("each key is HKDF-SHA256 of the secret under its own label", async () => {
  const secret = "thirty-two characters or more, é included";
  const material = await crypto.subtle.importKey(
    "raw",
    utf8(secret),
    "HKDF",
    false,
    ["deriveBits"],
  );
  const keys = deriveKeys(secret);
  for (const use of ["link", "datagram"]) {
    const info = utf8(`troupe ${use} v1`);
    const bits = await crypto.subtle.deriveBits(
      { name: "HKDF", hash: "SHA-256", salt: utf8("troupe"), info },
      material,
      256,
    );
    assert.deepEqual(keys[use], new Uint8Array(bits));
  }
  assert.notDeepEqual(keys.link, keys.datagram);
});
