import type { Cancel } from "../../actor/mod.ts";
import { deriveKeys, type Keys } from "./keys.ts";

const MIN_SECRET_LENGTH = 32;
export const MAX_SECRETS = 8;

/** One secret or, while they are rotated, a few: the first is used, and any is accepted. */
export type Secret = string | readonly string[];

/** The keys of a secret that can change. */
export class Keyring {
  #keys: readonly Keys[];
  readonly #listeners = new Set<() => void>();

  constructor(secret: Secret) {
    this.#keys = [secret].flat().map(deriveKeys);
  }

  get link(): Uint8Array[] {
    return this.#keys.map(({ link }) => link);
  }

  get datagram(): Uint8Array[] {
    return this.#keys.map(({ datagram }) => datagram);
  }

  set(secret: Secret): void {
    this.#keys = [secret].flat().map(deriveKeys);
    for (const listener of [...this.#listeners]) listener();
  }

  onChange(listener: () => void): Cancel {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }
}

/** No error holds the secret. */
export function checkSecret(action: string, secret: unknown): void {
  const secrets = Array.isArray(secret) ? secret : [secret];
  if (secrets.length < 1 || secrets.length > MAX_SECRETS) {
    throw new TypeError(
      `Cannot ${action}: there are ${secrets.length} secrets. Pass 1 to ${MAX_SECRETS}`,
    );
  }
  if (
    secrets.every((each) =>
      typeof each === "string" && each.length >= MIN_SECRET_LENGTH
    )
  ) return;
  throw new TypeError(
    `Cannot ${action}: the secret is too short. Pass a random string of ${MIN_SECRET_LENGTH} characters or more, such as crypto.randomUUID()`,
  );
}
