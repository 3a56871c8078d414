import type { Codec } from "../transport/mod.ts";

/** How membership reaches other nodes. Sealing and authentication happen below it. */
export interface GossipPort {
  /** Encodes datagrams. */
  readonly codec: Codec;
  /** The room in one datagram, before sealing. */
  readonly maxDatagramBytes: number;
  /** Sends one datagram. Best effort: it never throws. */
  send(address: string, bytes: Uint8Array): void;
  /**
   * Connects, sends what `request` then returns, and resolves with the other
   * node's answer from `serveSync`. It times out by itself, and rejects with an
   * error that names the cause.
   */
  exchange(address: string, request: () => unknown): Promise<unknown>;
}
