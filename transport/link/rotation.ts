// A link outlives the secret that opened it, so that a rotation loses no message.
// But it must not outlive the peer's right to it: each side proves the secrets
// that it has now, and a link whose ends share none any more is ended.

import { createHmac, timingSafeEqual } from "node:crypto";
import type { Cancel, Timers } from "../../actor/mod.ts";
import { concat } from "./frames.ts";
import { type Keyring, MAX_SECRETS } from "../security/keyring.ts";

const PROOF_BYTES = 32;

/** What a handshake under a secret leaves behind. */
export interface Agreement {
  readonly keyring: Keyring;
  readonly key: Uint8Array;
  /** Noise's hash of the handshake, which ties a proof to this connection. */
  readonly hash: Uint8Array;
  readonly dialled: boolean;
}

export interface RotationEvents {
  send(proofs: Uint8Array): void;
  expired(): void;
}

/** Follows the secrets of both ends of one link. */
export class Rotation {
  readonly #agreement: Agreement;
  readonly #unsubscribe: Cancel;
  #cancelCheck: Cancel | undefined;
  #theirs: Uint8Array[];

  /** `graceMs` lets a proof that is on its way arrive. */
  constructor(
    agreement: Agreement,
    timers: Timers,
    graceMs: number,
    events: RotationEvents,
  ) {
    const { keyring, key, dialled } = agreement;
    this.#agreement = agreement;
    this.#theirs = [this.#proof(key, !dialled)];
    const changed = (): void => {
      events.send(concat(keyring.link.map((key) => this.#proof(key, dialled))));
      this.#cancelCheck?.();
      this.#cancelCheck = timers.after(
        graceMs,
        () => this.#shared() || events.expired(),
      );
    };
    this.#unsubscribe = keyring.onChange(changed);
    // The secret may also have changed during the handshake.
    if (keyring.link.length > 1 || !this.#shared()) changed();
  }

  /** Takes the peer's proofs. */
  hear(proofs: Uint8Array): void {
    const count = Math.min(
      Math.floor(proofs.length / PROOF_BYTES),
      MAX_SECRETS,
    );
    this.#theirs = Array.from(
      { length: count },
      (_, at) => proofs.slice(at * PROOF_BYTES, (at + 1) * PROOF_BYTES),
    );
  }

  close(): void {
    this.#unsubscribe();
    this.#cancelCheck?.();
  }

  #shared(): boolean {
    const { keyring, dialled } = this.#agreement;
    return keyring.link.map((key) => this.#proof(key, !dialled))
      .some((due) => this.#theirs.some((proof) => timingSafeEqual(proof, due)));
  }

  #proof(key: Uint8Array, byDialler: boolean): Uint8Array {
    return createHmac("sha256", key).update(this.#agreement.hash).update(
      Uint8Array.of(+byDialler),
    ).digest();
  }
}
