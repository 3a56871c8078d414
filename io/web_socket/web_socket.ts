import { checkKeys, type Context, invalid, type Ref } from "../../actor/mod.ts";
import { socketError } from "../../node/mod.ts";
import { Bridge, checkBridge } from "../bridge.ts";
import { bytesOf } from "../bytes.ts";
import {
  checkPeriod,
  CONNECTION_KEYS,
  maxBytesOf,
  maxConnectionsOf,
  urlOf,
} from "../check.ts";
import { candidatesOf } from "../handlers.ts";
import {
  ACCEPT_KEYS,
  type AcceptOptions,
  admit,
  unavailable,
} from "../http/gate.ts";
import { offers } from "../http/offers.ts";
import { Owner } from "../owner.ts";
import { dial } from "../tcp.ts";
import { checkTls, type TcpTlsOptions } from "../tls.ts";
import type { Connection, ConnectionOptions } from "../types.ts";
import { DenoWire } from "./deno.ts";
import { FramedWire } from "./framed.ts";
import {
  acceptanceOf,
  listed,
  refusalOf,
  requestUpgrade,
} from "./handshake.ts";
import { PING_MS } from "./wire.ts";

/**
 * What both ends of a WebSocket can set. Text arrives as a string, and binary as bytes.
 * @internal
 */
export interface WebSocketOptions<Data = undefined>
  extends ConnectionOptions<string | Uint8Array, string | Uint8Array, Data> {
  /** The subprotocols that it speaks, best first. */
  protocols?: readonly string[];
  /** The largest message that it takes. 1 MiB by default. */
  maxBytes?: number;
  /** How often the far end is pinged, and how long it has to answer. 15,000 by default. */
  pingMs?: number;
}

/** Options for {@linkcode acceptWebSocket}. */
export interface AcceptWebSocketOptions<Data = undefined>
  extends WebSocketOptions<Data>, AcceptOptions {
  /** Allows it under `Deno.serve`, where any client can fill the memory. False by default. */
  trustClients?: boolean;
}

/** Options for {@linkcode connectWebSocket}. */
export interface ConnectWebSocketOptions<Data = undefined>
  extends WebSocketOptions<Data> {
  /** Headers for the handshake. */
  headers?: HeadersInit;
  /** For `wss:`, the CAs to trust in place of the usual ones, and a certificate to show. */
  tls?: TcpTlsOptions;
  /** How long connecting may take. 5,000 by default. */
  connectTimeoutMs?: number;
}

const KEYS = [...CONNECTION_KEYS, "protocols", "maxBytes", "pingMs"];

/**
 * Upgrades a request of `listenHttp` to a WebSocket. Return
 * the result, which is a refusal if the request is no upgrade or is not allowed.
 * Under `Deno.serve`, which cannot bound a client, it needs `trustClients`.
 */
export function acceptWebSocket<Data = undefined>(
  ctx: Context,
  request: Request,
  options: AcceptWebSocketOptions<Data>,
): Response {
  const action = "accept a WebSocket";
  checkOptions(action, options, [...ACCEPT_KEYS, "trustClients"]);
  const owner = admit(action, ctx, request, options);
  const offer = offers.get(request);
  if (offer === undefined && options.trustClients !== true) {
    throw new Error(
      `Cannot ${action}: this request is not from listenHttp, and under Deno.serve a client can fill the memory. Serve with listenHttp and pass its request, not a copy, or pass "trustClients: true" if you trust every client`,
    );
  }
  if (owner instanceof Response) return owner;
  const { url, headers } = request;
  const refusal = refusalOf(headers);
  if (refusal !== undefined) return refusal;
  const { handler, protocols, pingMs = PING_MS } = options;
  const offered = listed(headers, "sec-websocket-protocol");
  const protocol = protocols?.find((name) => offered.includes(name));
  const settings = { ...options, url, protocol };

  if (offer !== undefined) {
    offer.take = (upgrade) => {
      // The route may have waited since, while others came in.
      const limit = maxConnectionsOf(action, options);
      if (owner.life.ended || !owner.hasRoom(limit)) return unavailable();
      const handlers = candidatesOf(handler);
      const wire = new FramedWire(owner, upgrade(), settings);
      new Bridge(owner, wire, handlers, options);
    };
    return acceptanceOf(headers, protocol);
  }
  // This can throw, and Deno closes the whole server if an upgrade's response is not returned.
  const handlers = candidatesOf(handler);
  const { socket, response } = Deno.upgradeWebSocket(request, {
    protocol,
    // In seconds, and Deno pings half-way through. Its timer cannot pass 24 days.
    idleTimeout: pingMs < 2 ** 31 ? 2 * pingMs / 1000 : 0,
  });
  new Bridge(owner, new DenoWire(owner, socket, settings), handlers, options);
  return response;
}

/** Opens a WebSocket to a `ws:` or `wss:` URL. It does not reconnect. */
export async function connectWebSocket<Data = undefined>(
  ctx: Context,
  url: string | URL,
  options: ConnectWebSocketOptions<Data>,
): Promise<Ref<Connection>> {
  const action = "connect a WebSocket";
  const owner = Owner.of(action, ctx);
  checkOptions(action, options, ["headers", "tls", "connectTimeoutMs"]);
  const { protocols = [], connectTimeoutMs } = options;
  checkPeriod(action, "connectTimeoutMs", connectTimeoutMs);
  const to = urlOf(action, url, ["ws", "wss"]);
  const secure = to.protocol === "wss:";
  const { tls = secure ? {} : undefined } = options;
  if (tls !== undefined) checkTls(action, tls, "client");
  if (tls !== undefined && !secure) {
    throw new TypeError(
      `Cannot ${action}: a ws:// URL is not encrypted. Use wss://, or leave "tls" out`,
    );
  }
  const headers = new Headers(options.headers);
  const address = `${to.hostname}:${to.port || (secure ? 443 : 80)}`;

  const wire = await owner.connect(
    to.origin,
    connectTimeoutMs,
    async (signal) => {
      const socket = await dial(address, tls, signal);
      signal.onabort = () => socket.close();
      try {
        signal.throwIfAborted();
        const { protocol, rest } = await requestUpgrade(
          socket,
          to,
          headers,
          protocols,
          owner.system.random,
        );
        const settings = { ...options, url: to.href, protocol };
        return new FramedWire(owner, { socket, rest }, settings);
      } catch (error) {
        socket.close();
        signal.throwIfAborted();
        throw socketError(`connect to ${to.origin}`, error);
      }
    },
  );
  return new Bridge(owner, wire, options.handler, options).ref as Ref<
    Connection
  >;
}

function checkOptions<Data>(
  action: string,
  options: WebSocketOptions<Data>,
  moreKeys: readonly string[],
): void {
  checkKeys(action, options, [...KEYS, ...moreKeys]);
  checkBridge(action, options, bytesOf);
  maxBytesOf(action, options);
  checkPeriod(action, "pingMs", options.pingMs);
  const { protocols = [] } = options;
  const isToken = (name: unknown) =>
    typeof name === "string" && /^[\w!#$%&'*+.^`|~-]+$/.test(name);
  if (Array.isArray(protocols) && protocols.every(isToken)) return;
  invalid(
    action,
    "protocols",
    'an array of names such as "chat.v1"',
    protocols,
  );
}
