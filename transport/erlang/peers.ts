// Who is connected: dialling, accepting, and what to do when both happen at once.

import { describe, type System } from "../../actor/mod.ts";
import { ProtocolError } from "../link/frames.ts";
import type { Connection, Transport } from "../transport.ts";
import { Reader } from "./bytes.ts";
import { resolve } from "./epmd.ts";
import {
  accept,
  type Credentials,
  initiate,
  type Status,
} from "./handshake.ts";
import type { Settings } from "./options.ts";
import { Attempts, guarded, SETUP_TIMEOUT_MS } from "./packets.ts";
import { Peer, type Session } from "./peer.ts";

const MAX_PEERS = 1024;
export const MAX_HANDSHAKES = 64;

export interface PeersOptions<S> {
  readonly system: System;
  readonly transport: Transport;
  readonly settings: Settings;
  readonly creation: number;
  readonly sessionOf: (peer: Peer) => S;
}

export class Peers<S extends Session> {
  readonly #options: PeersOptions<S>;
  readonly #peers = new Map<string, Peer<S>>();
  readonly #handshakes: Attempts;
  /** The handshakes under way that other nodes began, by the names that they claim. */
  readonly #incoming = new Map<string, Promise<void>>();
  #closed: string | undefined;

  constructor(options: PeersOptions<S>) {
    this.#options = options;
    this.#handshakes = new Attempts(options.system.timers, MAX_HANDSHAKES);
  }

  connected(): string[] {
    return [...this.#peers.values()].filter((peer) => peer.connected)
      .map((peer) => peer.name);
  }

  /** The peer of that name, which is dialled if need be, or else why there can be none. */
  get(name: string): Peer<S> | string {
    if (this.#closed !== undefined) return this.#closed;
    const known = this.#peers.get(name);
    if (known !== undefined) return known;
    if (this.#peers.size >= MAX_PEERS) return tooMany();
    const peer = this.#add(name);
    const { timers, clock } = this.#options.system;
    const cancel = timers.after(SETUP_TIMEOUT_MS, () => {
      peer.end(`no connection came about in ${SETUP_TIMEOUT_MS} ms`);
    });
    peer.settled.addEventListener("abort", cancel);
    // Not from here, or the connection would run in the calling actor's context.
    clock.soon(() => void this.#dial(peer));
    return peer;
  }

  /** Takes over a connection that another node has opened. */
  async accept(connection: Connection): Promise<void> {
    const done = Promise.withResolvers<void>();
    let claimed = "";
    const statusOf = (name: string) => {
      const status = this.#statusOf(claimed = name);
      if (status !== "nok") this.#incoming.set(name, done.promise);
      return status;
    };
    try {
      await this.#handshakes.run((signal) =>
        guarded(connection, signal, async (packets) => {
          const name = await packets.run(accept(this.#credentials(), statusOf));
          if (name === undefined || signal.aborted) return connection.close();
          // Only now that it has shown the cookie may it displace a connection.
          const old = this.#peers.get(name);
          if (old?.connected) old.end("it has connected anew");
          if (!this.#peers.has(name) && this.#peers.size >= MAX_PEERS) {
            throw new Error(tooMany());
          }
          (this.#peers.get(name) ?? this.#add(name)).attach(packets);
        })
      );
    } catch (error) {
      const from = connection.remoteAddress;
      const kind = error instanceof ProtocolError ? error.kind : "other";
      this.#warn(kind, `Refused an Erlang connection from ${from}`, error);
    }
    if (this.#incoming.get(claimed) === done.promise) {
      this.#incoming.delete(claimed);
    }
    done.resolve();
  }

  async close(why: string): Promise<void> {
    this.#closed = why;
    this.#handshakes.abort();
    await Promise.all([...this.#peers.values()].map((peer) => peer.close(why)));
  }

  #add(name: string): Peer<S> {
    const { system, settings, sessionOf } = this.#options;
    const peer: Peer<S> = new Peer(name, system, settings, sessionOf, (why) => {
      this.#peers.delete(name);
      if (peer.connected) {
        this.#warn("lost", `Lost the Erlang node ${name}`, why);
      }
    });
    this.#peers.set(name, peer);
    return peer;
  }

  /** Of two dials that cross, the one from the greater name goes on. */
  #statusOf(name: string): Status {
    const peer = this.#peers.get(name);
    if (peer === undefined) return "ok";
    if (peer.connected) return "alive";
    return name > this.#options.settings.name ? "ok_simultaneous" : "nok";
  }

  async #dial(peer: Peer): Promise<void> {
    const { transport, settings: { epmdPort } } = this.#options;
    const { name, settled: signal } = peer;
    const crossing = () => this.#incoming.has(name);
    try {
      await this.#incoming.get(name);
      signal.throwIfAborted();
      const address = await resolve(transport, name, epmdPort, signal);
      const connection = await transport.dial(address, signal);
      const packets = await guarded(connection, signal, async (packets) => {
        const exchange = initiate(this.#credentials(), name, crossing);
        return await packets.run(exchange) ? packets : undefined;
      });
      if (packets && !signal.aborted) peer.attach(packets);
      else connection.close();
    } catch (error) {
      await this.#incoming.get(name);
      if (!signal.aborted) peer.end(describe(error));
    }
  }

  #credentials(): Credentials {
    const { system, creation, settings: { name, cookie } } = this.#options;
    const challenge = new Reader(system.random.bytes(4)).u32();
    return { name, creation, cookie, challenge };
  }

  #warn(kind: string, what: string, why: unknown): void {
    if (this.#closed !== undefined) return;
    const { throttle } = this.#options.system;
    throttle.warn(`erlang ${kind}`, `${what}: ${describe(why)}`);
  }
}

function tooMany(): string {
  return `this node has ${MAX_PEERS} Erlang peers already`;
}
