import { hkdfSync } from "node:crypto";

/** The length of every key. */
export const KEY_BYTES = 32;

/** A key for each use of the cluster's secret, so that none weakens another. */
export interface Keys {
  /** The pre-shared key of the Noise handshake. */
  readonly link: Uint8Array;
  /** The key of a `DatagramSeal`. */
  readonly datagram: Uint8Array;
}

/**
 * Derives the keys from the secret's UTF-8 bytes by HKDF-SHA256. That does not
 * slow down guessing, so the secret should be random rather than a password.
 */
export function deriveKeys(secret: string): Keys {
  const material = new TextEncoder().encode(secret);
  return {
    link: deriveKey(material, "troupe", "troupe link v1"),
    datagram: deriveKey(material, "troupe", "troupe datagram v1"),
  };
}

/** One key by HKDF-SHA256, with `label` as its "info". */
export function deriveKey(
  material: Uint8Array,
  salt: Uint8Array | string,
  label: string,
): Uint8Array {
  return new Uint8Array(hkdfSync("sha256", material, salt, label, KEY_BYTES));
}
