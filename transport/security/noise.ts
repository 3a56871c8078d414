// Noise_NNpsk0_25519_AESGCM_SHA256, per revision 34 of the Noise Protocol
// Framework, whose names the private methods keep.
//
//   -> psk, e
//   <- e, ee
//
// The first message can be replayed and its payload has no forward secrecy. A
// responder knows that its peer is live only once it has opened a record.

import { Buffer } from "node:buffer";
import {
  createHash,
  createPrivateKey,
  createPublicKey,
  diffieHellman,
  hkdfSync,
  type KeyObject,
} from "node:crypto";
import { Opener, Sealer, TAG_BYTES } from "./aes_gcm.ts";
import { KEY_BYTES } from "./keys.ts";

export { TAG_BYTES };

/** The longest handshake message or sealed record, its tag included. */
export const MAX_RECORD_BYTES = 65535;

// Exactly as long as a hash, so it is the first hash as it stands.
const PROTOCOL = new TextEncoder().encode("Noise_NNpsk0_25519_AESGCM_SHA256");
const EMPTY = new Uint8Array(0);

// node:crypto takes X25519 keys in DER (RFC 8410): a fixed prefix, then the key.
const PRIVATE_PREFIX = Buffer.from("302e020100300506032b656e04220420", "hex");
const PUBLIC_PREFIX = Buffer.from("302a300506032b656e032100", "hex");

/** Options of a {@linkcode NoiseHandshake}. */
export interface NoiseHandshakeOptions {
  /** Whether this side writes first. */
  readonly initiator: boolean;
  /** The 32-byte key that both sides hold. */
  readonly psk: Uint8Array;
  /** Bytes that both sides must agree on. They are not sent. */
  readonly prologue: Uint8Array;
  /** 32 random bytes, never used before: this side's private key. */
  readonly ephemeral: Uint8Array;
}

type Step = "write" | "read" | "split";

/**
 * One side of a handshake. The initiator calls `write`, `read` and `split`; the
 * responder `read`, `write` and `split`. After a failure it is of no more use.
 */
export class NoiseHandshake {
  readonly #initiator: boolean;
  readonly #ephemeral: KeyObject;
  #steps: Step[];
  #remoteKey: Uint8Array = EMPTY;
  #chainingKey: Uint8Array = PROTOCOL;
  #hash: Uint8Array = PROTOCOL;
  // Each payload follows a change of key, so its nonce is always 0.
  #key: Uint8Array = EMPTY;

  /** Prepares the handshake. */
  constructor({ initiator, psk, prologue, ephemeral }: NoiseHandshakeOptions) {
    if (psk.length !== KEY_BYTES || ephemeral.length !== KEY_BYTES) {
      throw new RangeError(
        `Cannot start a handshake: "psk" has ${psk.length} bytes and "ephemeral" ${ephemeral.length}. Pass ${KEY_BYTES} for each`,
      );
    }
    this.#initiator = initiator;
    this.#steps = initiator
      ? ["write", "read", "split"]
      : ["read", "write", "split"];
    this.#ephemeral = createPrivateKey({
      key: Buffer.concat([PRIVATE_PREFIX, ephemeral]),
      format: "der",
      type: "pkcs8",
    });
    this.#mixHash(prologue);
    this.#mixKeyAndHash(psk);
  }

  /** The hash of the handshake so far. At its end, both sides have the same one. */
  get hash(): Uint8Array {
    return this.#hash.slice();
  }

  /** Returns this side's message, which is 48 bytes longer than `payload`. */
  write(payload: Uint8Array): Uint8Array {
    return this.#step("write", () => {
      checkFits(payload, MAX_RECORD_BYTES - KEY_BYTES - TAG_BYTES);
      const publicKey = createPublicKey(this.#ephemeral)
        .export({ format: "der", type: "spki" })
        .subarray(PUBLIC_PREFIX.length);
      this.#mixEphemeral(publicKey);
      if (!this.#initiator) this.#mixKey(this.#sharedSecret());
      const sealed = new Sealer(this.#key, 0).seal(payload, this.#hash);
      this.#mixHash(sealed);
      return new Uint8Array(Buffer.concat([publicKey, sealed]));
    });
  }

  /** Returns the payload of the peer's message, or throws if it fails to authenticate. */
  read(message: Uint8Array): Uint8Array {
    return this.#step("read", () => {
      const { length } = message;
      if (length < KEY_BYTES + TAG_BYTES || length > MAX_RECORD_BYTES) {
        throw new Error(
          `Cannot read the handshake: no valid message has ${length} bytes. Check that the peer is a Troupe node with a secret`,
        );
      }
      this.#remoteKey = new Uint8Array(message.subarray(0, KEY_BYTES));
      this.#mixEphemeral(this.#remoteKey);
      if (this.#initiator) this.#mixKey(this.#sharedSecret());
      const sealed = message.subarray(KEY_BYTES);
      const payload = new Opener(this.#key, 0).open(sealed, this.#hash);
      if (!payload) {
        throw new Error(
          "Cannot read the handshake: it fails to authenticate. Give both nodes the same secret",
        );
      }
      this.#mixHash(sealed);
      return payload;
    });
  }

  /** Returns the ciphers for the rest of the connection. Only once: a second pair would repeat nonces. */
  split(): { send: NoiseCipher; receive: NoiseCipher } {
    return this.#step("split", () => {
      const [first, second] = hkdf(this.#chainingKey, EMPTY);
      return {
        send: new NoiseCipher(this.#initiator ? first : second),
        receive: new NoiseCipher(this.#initiator ? second : first),
      };
    });
  }

  #step<T>(step: Step, run: () => T): T {
    const [due, ...rest] = this.#steps;
    if (step !== due) {
      throw new Error(
        `Cannot ${step} the handshake: ` +
          (due
            ? `it is out of turn. Call ${due}() first`
            : "it has ended or failed. Start a new one"),
      );
    }
    this.#steps = []; // Stays empty if the step throws.
    const result = run();
    this.#steps = rest;
    return result;
  }

  #sharedSecret(): Uint8Array {
    try {
      const publicKey = createPublicKey({
        key: Buffer.concat([PUBLIC_PREFIX, this.#remoteKey]),
        format: "der",
        type: "spki",
      });
      return diffieHellman({ privateKey: this.#ephemeral, publicKey });
    } catch (cause) {
      throw new Error(
        "Cannot complete the handshake: the peer's public key is invalid. Check that the peer is a Troupe node",
        { cause },
      );
    }
  }

  /** The "e" token, which also feeds the key when a pattern has a psk. */
  #mixEphemeral(publicKey: Uint8Array): void {
    this.#mixHash(publicKey);
    this.#mixKey(publicKey);
  }

  #mixHash(data: Uint8Array): void {
    const hash = createHash("sha256").update(this.#hash).update(data);
    this.#hash = new Uint8Array(hash.digest());
  }

  #mixKey(material: Uint8Array): void {
    [this.#chainingKey, this.#key] = hkdf(this.#chainingKey, material);
  }

  #mixKeyAndHash(material: Uint8Array): void {
    const [chainingKey, hashed, key] = hkdf(this.#chainingKey, material);
    this.#chainingKey = chainingKey;
    this.#mixHash(hashed);
    this.#key = key;
  }
}

/** One direction of a connection. Records open once each, in the order that they were sealed. */
export class NoiseCipher {
  readonly #key: Uint8Array;
  #nonce = 0;
  #sealer: Sealer | undefined;
  #opener: Opener | undefined;

  /** Made by {@linkcode NoiseHandshake.split}. */
  constructor(key: Uint8Array) {
    this.#key = key;
  }

  /** Seals at most `MAX_RECORD_BYTES - TAG_BYTES` bytes as the next record. */
  seal(plain: Uint8Array): Uint8Array {
    checkFits(plain, MAX_RECORD_BYTES - TAG_BYTES);
    const sealer = this.prepareSeal();
    this.#sealer = undefined;
    this.#nonce++;
    return sealer.seal(plain);
  }

  /** Opens the next record, or throws if it fails to authenticate. */
  open(sealed: Uint8Array): Uint8Array {
    let plain: Uint8Array | undefined;
    if (sealed.length <= MAX_RECORD_BYTES) {
      plain = this.prepareOpen().open(sealed);
      this.#opener = undefined;
    }
    if (!plain) {
      throw new Error(
        "Cannot open a record: it fails to authenticate, so it was changed, repeated or reordered on the way. Connect again",
      );
    }
    this.#nonce++;
    return plain;
  }

  /** Sets up for the next record, which is half the cost of a small one. It then has to be closed. */
  prepareSeal(): Sealer {
    return this.#sealer ??= new Sealer(this.#key, this.#nonce);
  }

  /** The same, for the direction that is read. */
  prepareOpen(): Opener {
    return this.#opener ??= new Opener(this.#key, this.#nonce);
  }

  close(): void {
    this.#sealer?.discard();
    this.#opener?.discard();
    this.#sealer = this.#opener = undefined;
  }
}

/** Noise's HKDF is RFC 5869 with the chaining key as salt and no "info". */
function hkdf(chainingKey: Uint8Array, material: Uint8Array): Uint8Array[] {
  const output = hkdfSync("sha256", material, chainingKey, "", 3 * KEY_BYTES);
  return [0, 1, 2].map((i) => new Uint8Array(output, i * KEY_BYTES, KEY_BYTES));
}

function checkFits(plain: Uint8Array, maxBytes: number): void {
  if (plain.length > maxBytes) {
    throw new RangeError(
      `Cannot seal ${plain.length} bytes: the limit is ${maxBytes}. Split them into several records`,
    );
  }
}
