import type { Random } from "../actor/mod.ts";
import type { Claim, LiveClaim } from "./claim.ts";
import type { ClusterEvent } from "./member.ts";
import type { Settings } from "./presets.ts";
import type { Message } from "./wire.ts";

/** Names a timer. Setting one replaces the last of that name. */
export type Timer = "probe" | "sync" | "contest" | `suspicion ${string}`;

/** What the protocol asks its shell to do. */
export type Action =
  /** Send a datagram. With `piggyback`, fill its spare room with rumours. */
  | {
    type: "send";
    to: string;
    message: Message;
    claims: Claim[];
    piggyback: boolean;
  }
  /** Queue a rumour. */
  | { type: "spread"; claim: Claim }
  /** Start a full sync. */
  | { type: "sync"; address: string }
  | { type: "set-timer"; timer: Timer; delayMs: number }
  | { type: "clear-timer"; timer: Timer }
  | { type: "emit"; event: ClusterEvent["type"]; member: LiveClaim }
  /** Log a warning, throttled by `key`. */
  | { type: "warn"; key: string; message: string };

/** What the parts of the protocol share. */
export interface Context {
  readonly settings: Settings;
  readonly random: Random;
  /** The time of the input in hand, in monotonic milliseconds. */
  now: number;
  /** The actions that it has caused so far. */
  actions: Action[];
}

/** A datagram for a node that may be gone, on which no rumour is spent. */
export function direct(
  to: string,
  message: Message,
  ...claims: Claim[]
): Action {
  return { type: "send", to, message, claims, piggyback: false };
}

/** A datagram that also carries rumours. */
export function laden(
  to: string,
  message: Message,
  ...claims: Claim[]
): Action {
  return { type: "send", to, message, claims, piggyback: true };
}
