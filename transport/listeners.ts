import { checkKeys, describe, type System } from "../actor/mod.ts";
import {
  formatAddress,
  isLoopback,
  isWildcard,
  parseAddress,
} from "./address.ts";
import type { Network, Port } from "./network.ts";
import {
  checkSecurity,
  requireSecurity,
  SECURITY_KEYS,
  type SecurityOptions,
  type Terms,
  termsOf,
} from "./security/terms.ts";
import type { Connection, Listener } from "./transport.ts";
import { splitAddress, type Transports } from "./transports.ts";

/** One listener, with settings of its own. */
export interface ListenOptions extends SecurityOptions {
  /** `host:port`, or `scheme://…` for another kind of link. */
  address: string;
}

/** The `listen` option of a node. Members are told of the first. */
export type Listen =
  | string
  | ListenOptions
  | readonly (string | ListenOptions)[];

const MAX_LISTENERS = 16;

export function listenersOf(listen: Listen = []): ListenOptions[] {
  return [listen].flat().map((each) =>
    typeof each === "object" ? each : { address: each }
  );
}

export function checkListen(action: string, listen: Listen | undefined): void {
  const listeners = listenersOf(listen);
  if (listeners.length > MAX_LISTENERS) {
    throw new RangeError(
      `Cannot ${action}: a node has at most ${MAX_LISTENERS} listeners. Remove some`,
    );
  }
  for (const options of listeners) {
    checkKeys(action, options, ["address", ...SECURITY_KEYS], "listen");
    splitAddress(options.address);
    checkSecurity(`listen on ${options.address}`, options);
  }
  const [first] = listeners;
  const own = first && SECURITY_KEYS.find((key) => first[key] !== undefined);
  if (own === undefined) return;
  throw new TypeError(
    `Cannot listen on ${first.address}: the first listener is the cluster's, and has no "${own}" of its own. Use the node's options, or list another before it`,
  );
}

export interface ListenerEvents {
  connection(
    connection: Connection,
    terms: Terms,
    authenticates: boolean,
  ): void;
  datagram(bytes: Uint8Array, from: string): void;
}

/** What a node listens on, and the address that it goes by. */
export class Listeners {
  /** Where peers reach each listener. */
  readonly addresses: string[] = [];
  /** The first listener, if that has datagrams beside it. */
  port: Port | undefined;
  readonly #open: Listener[] = [];
  /** Whether the first is on every interface, and knows of none but loopback yet. */
  #guessing = false;

  /** Binds all of them, or none. */
  async open(
    { system, network, transports, terms }: {
      system: System;
      network: Network;
      transports: Transports;
      terms: Terms;
    },
    listen: Listen | undefined,
    advertise: string | undefined,
    events: ListenerEvents,
  ): Promise<void> {
    const bind = async (
      options: ListenOptions,
      first: boolean,
    ): Promise<void> => {
      const action = `listen on ${options.address}`;
      const [scheme] = splitAddress(options.address);
      const [transport, rest] = transports.find(
        action,
        options.address,
        options.transport,
      );
      const own = termsOf(options, terms);
      const datagrams = first && scheme === undefined;
      const authenticates = !datagrams && !!transport.authenticates;
      requireSecurity(action, own, authenticates);
      const handlers = {
        connection: (connection: Connection) =>
          events.connection(connection, own, authenticates),
        error: (error: unknown) =>
          system.throttle.warn("port", describe(error)),
      };
      const listener = datagrams
        ? this.port = await network.listen(rest, {
          ...handlers,
          datagram: events.datagram,
        })
        : await transport.listen(rest, handlers);
      this.#open.push(listener);
      const prefix = scheme === undefined ? "" : `${scheme}://`;
      const local = onLoopback(listener.address);
      if (first) {
        this.#guessing = local !== undefined && advertise === undefined;
      }
      this.addresses.push(
        first && advertise || prefix + (local ?? listener.address),
      );
    };
    try {
      for (const [at, options] of listenersOf(listen).entries()) {
        await bind(options, at === 0);
      }
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  /**
   * A node on every interface goes by the first real one that a peer has met it
   * on. Returns whether that has changed its address.
   */
  learn(localAddress: string): boolean {
    const host = this.#guessing && hostAndPort(localAddress)?.host;
    if (!host || isLoopback(host)) return false;
    this.#guessing = false;
    const [, rest] = splitAddress(this.addresses[0]);
    this.addresses[0] = this.addresses[0].slice(0, -rest.length) +
      formatAddress(host, parseAddress(rest).port);
    return true;
  }

  async close(): Promise<void> {
    await Promise.all(this.#open.splice(0).map((listener) => listener.close()));
  }
}

/** Undefined for an address of another shape, such as a path. */
function hostAndPort(
  address: string,
): { host: string; port: number } | undefined {
  try {
    return parseAddress(address);
  } catch {
    return undefined;
  }
}

/** For an address on every interface, its loopback one. */
function onLoopback(address: string): string | undefined {
  const { host, port } = hostAndPort(address) ?? {};
  if (host === undefined || !isWildcard(host)) return undefined;
  return formatAddress(host.includes(":") ? "::1" : "127.0.0.1", port!);
}
