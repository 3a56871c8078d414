// How the connections of one listener or route are secured, and what they allow.

import { checkChoice, invalid } from "../../actor/mod.ts";
import { checkSecret, Keyring, type Secret } from "./keyring.ts";
import type { Transport } from "../transport.ts";

/**
 * What a peer may do beyond messaging and watching users' actors.
 *
 * - `"cluster"`: join, gossip, list the members, and use the node's own services.
 * - `"control"`: stop and kill actors, and send them exit signals.
 * - `"spawn"`, `"start"`: use what `allowSpawn` and `allowMigration`, or `allowStart`, allow.
 * - `"gateway"`: pass through this node, if it is a gateway.
 */
export type Capability = "cluster" | "control" | "spawn" | "start" | "gateway";

export const CAPABILITIES: readonly Capability[] = [
  "cluster",
  "control",
  "spawn",
  "start",
  "gateway",
];

/** The settings that a listener or a route can have of its own. */
export interface SecurityOptions {
  /** In place of the node's transport for the address's scheme, such as `tls` with other certificates. */
  transport?: Transport;
  /** In place of the node's secret. */
  secret?: Secret;
  /** Uses no secret, whatever the node does. */
  insecure?: boolean;
  /** All that the peer may do here. By default, everything. */
  capabilities?: readonly Capability[];
}

export const SECURITY_KEYS: readonly (keyof SecurityOptions)[] = [
  "transport",
  "secret",
  "insecure",
  "capabilities",
];

export interface Terms {
  /** Undefined if there is no secret. */
  readonly keyring: Keyring | undefined;
  /** Whether a connection may go with neither a secret nor certificates at both ends. */
  readonly insecure: boolean;
  readonly capabilities: readonly Capability[];
}

export const OPEN_TERMS: Terms = {
  keyring: undefined,
  insecure: false,
  capabilities: CAPABILITIES,
};

/** `base`, but for what `options` sets. */
export function termsOf(options: SecurityOptions, base: Terms): Terms {
  const { secret, insecure, capabilities = base.capabilities } = options;
  const security = secret !== undefined
    ? { keyring: new Keyring(secret), insecure: false }
    : insecure
    ? { keyring: undefined, insecure }
    : base;
  return { ...security, capabilities: [...capabilities] };
}

/** Throws if a connection on these terms would be open to anyone, and nobody has asked for that. */
export function requireSecurity(
  action: string,
  terms: { keyring?: unknown; insecure?: boolean },
  authenticates: boolean | undefined,
): void {
  if (terms.keyring || terms.insecure || authenticates) return;
  throw new TypeError(
    `Cannot ${action}: no secret is set. Pass "secret", or "insecure: true" on a trusted network`,
  );
}

export function checkSecurity(action: string, options: SecurityOptions): void {
  const { transport, secret, insecure, capabilities = [] } = options;
  if (transport !== undefined) checkTransport(action, transport);
  checkChoice(action, "insecure", insecure, [true, false]);
  if (secret !== undefined) checkSecret(action, secret);
  if (secret !== undefined && insecure) {
    throw new TypeError(
      `Cannot ${action}: both "secret" and "insecure" are set. Remove one`,
    );
  }
  if (!Array.isArray(capabilities)) {
    invalid(action, "capabilities", "an array", capabilities);
  }
  for (const each of capabilities) {
    checkChoice(action, "capabilities", each ?? null, CAPABILITIES);
  }
}

export function checkTransport(action: string, transport: Transport): void {
  if (
    typeof transport?.scheme === "string" &&
    /^[a-z][a-z\d]*$/.test(transport.scheme) &&
    typeof transport.listen === "function" &&
    typeof transport.dial === "function"
  ) return;
  invalid(
    action,
    "transport",
    "an object with a lower-case scheme, listen and dial",
    transport,
  );
}
