// AES-256-GCM with a counter for a nonce, as the Noise specification lays it
// out: 32 zero bits, then the counter in 64 big-endian bits.
//
// Keys are raw bytes because a KeyObject is no faster. The cost is the cipher's
// set-up and then the bytes, so callers gain most by sealing whole batches.

import {
  type CipherGCM,
  createCipheriv,
  createDecipheriv,
  type DecipherGCM,
} from "node:crypto";

/** What sealing adds to the length: the authentication tag. */
export const TAG_BYTES = 16;

const ALGORITHM = "aes-256-gcm";
const OPTIONS = { authTagLength: TAG_BYTES };

// Shared, since a cipher copies its nonce as it is made.
const nonce = new Uint8Array(12);
const nonceView = new DataView(nonce.buffer);

function nonceOf(counter: number): Uint8Array {
  nonceView.setUint32(4, Math.floor(counter / 2 ** 32));
  nonceView.setUint32(8, counter >>> 0);
  return nonce;
}

/** Seals one record. Deno holds a resource until then, or until `discard`. Never use a counter twice with one key. */
export class Sealer {
  readonly #cipher: CipherGCM;

  constructor(key: Uint8Array, counter: number) {
    if (!Number.isSafeInteger(counter)) {
      throw new RangeError(
        "Cannot encrypt: this key has used all of its nonces. Start again with a new key",
      );
    }
    this.#cipher = createCipheriv(ALGORITHM, key, nonceOf(counter), OPTIONS);
  }

  /** Returns the ciphertext and its tag. */
  seal(plain: Uint8Array, associated?: Uint8Array): Uint8Array {
    const cipher = this.#cipher;
    if (associated) cipher.setAAD(associated);
    const sealed = new Uint8Array(plain.length + TAG_BYTES);
    sealed.set(cipher.update(plain));
    cipher.final();
    sealed.set(cipher.getAuthTag(), plain.length);
    return sealed;
  }

  discard(): void {
    this.#cipher.final();
  }
}

/** Opens one record. Deno holds a resource until then, or until `discard`. */
export class Opener {
  readonly #cipher: DecipherGCM;

  constructor(key: Uint8Array, counter: number) {
    this.#cipher = createDecipheriv(ALGORITHM, key, nonceOf(counter), OPTIONS);
  }

  /** Returns the plaintext, or undefined if `sealed` fails to authenticate. */
  open(sealed: Uint8Array, associated?: Uint8Array): Uint8Array | undefined {
    const cipher = this.#cipher;
    const length = sealed.length - TAG_BYTES;
    if (length < 0) return void this.discard();
    if (associated) cipher.setAAD(associated);
    cipher.setAuthTag(sealed.subarray(length));
    const plain = cipher.update(sealed.subarray(0, length));
    try {
      cipher.final();
    } catch {
      return undefined;
    }
    // Not the Buffer itself, whose slice() does not copy.
    return new Uint8Array(plain.buffer, plain.byteOffset, plain.length);
  }

  discard(): void {
    // Only an attempt that gets as far as the tag frees the resource.
    this.open(new Uint8Array(TAG_BYTES));
  }
}
