// A web server whose sockets are our own. `Deno.serve` never gives one up, so
// it can neither leave a client unread nor drop it. `node:http` only parses and
// formats here: on a TLS socket of its own it would read on while paused.

import { IncomingMessage, Server, type ServerResponse } from "node:http";
import { checkFunction, checkKeys, type Context } from "../../actor/mod.ts";
import type { Connection as Socket } from "../../transport/mod.ts";
import { MiB } from "../bytes.ts";
import { checkPeriod, limitOf, maxConnectionsOf } from "../check.ts";
import { Owner } from "../owner.ts";
import { openListener } from "../tcp.ts";
import { checkTls, type TcpTlsOptions } from "../tls.ts";
import type { Bound } from "../types.ts";
import { HttpConnection, type Site } from "./connection.ts";
import { MAX_FIELDS, MAX_HEAD_BYTES } from "./head.ts";
import { wantsWebSocket } from "./request.ts";

/** Options for {@linkcode listenHttp}. */
export interface ListenHttpOptions {
  /** Answers each request, as a handler of `Deno.serve` does. A Hono app's `fetch` will do. */
  route: (
    request: Request,
    info: { remoteAddr: Deno.NetAddr },
  ) => Response | Promise<Response>;
  /** Makes it an `https:` and `wss:` server. */
  tls?: TcpTlsOptions;
  /** How many connections it keeps, besides WebSockets. 10,000 by default. */
  maxConnections?: number;
  /** The largest body of a request (413). 16 MiB by default. */
  maxBytes?: number;
  /** How long a client has to send a request's headers, more of its body, or take more of an answer. 60,000 by default. */
  idleTimeoutMs?: number;
}

const KEYS = ["route", "tls", "maxConnections", "maxBytes", "idleTimeoutMs"];

/**
 * Serves HTTP/1.1, server-sent events and WebSockets on `host:port`, and bounds
 * what each client can make it hold. Stopping the result ends the listening
 * and event streams, gives other answers 3 s, and leaves WebSockets open.
 */
export async function listenHttp(
  ctx: Context,
  address: string,
  options: ListenHttpOptions,
): Promise<Bound> {
  const action = `listen on ${address}`;
  const owner = Owner.of(action, ctx);
  checkKeys(action, options, KEYS);
  const { route, tls, idleTimeoutMs = 60_000 } = options;
  checkFunction(action, "route", route ?? null);
  if (tls !== undefined) checkTls(action, tls, "server");
  checkPeriod(action, "idleTimeoutMs", idleTimeoutMs);
  const maxConnections = maxConnectionsOf(action, options);
  const site: Site = {
    owner,
    route,
    scheme: tls ? "https" : "http",
    maxBytes: limitOf(action, options, "maxBytes", 16 * MiB),
    idleTimeoutMs,
    idle: new Set(),
  };
  const connections = new Set<HttpConnection>();
  const parser = parserOfRequests();

  function accept(socket: Socket): void {
    if (connections.size >= maxConnections) {
      // So that silent clients lock nobody out.
      const [longestIdle] = site.idle;
      owner.warn(
        "http full",
        `Closed a connection: the listener on ${address} has ${maxConnections} already. Raise its "maxConnections"`,
      );
      if (longestIdle === undefined) return socket.close();
      longestIdle.hangUp();
      connections.delete(longestIdle);
    }
    const connection = new HttpConnection(socket, site);
    connections.add(connection);
    connection.ended.then(() => connections.delete(connection));
    parser.emit("connection", connection);
  }

  return await openListener(owner, address, tls, accept, {
    close: () => Promise.all([...connections].map((each) => each.retire())),
    abort: () => connections.forEach((each) => each.hangUp()),
  });
}

const of = (socket: unknown) => socket as HttpConnection;

class Message extends IncomingMessage {
  override push(bytes: Uint8Array | null): boolean {
    of(this.socket).progressed();
    return super.push(bytes);
  }

  /** Without its error, whose stack would be formatted for each request of a flood. */
  override destroy(): this {
    return super.destroy();
  }
}

/** It has no port and no timer, and leaves every answer to the connection. */
function parserOfRequests(): Server {
  const parser = new Server({
    IncomingMessage: Message,
    maxHeaderSize: MAX_HEAD_BYTES,
    keepAliveTimeout: 0,
    requireHostHeader: false,
  });
  // Deno closes each connection after one answer, unless its server listens.
  Object.defineProperty(parser, "listening", { value: true });
  // It leaves out the rest in silence, so one more shows that there were too many.
  parser.maxHeadersCount = MAX_FIELDS + 1;
  Object.assign(parser, { shouldUpgradeCallback: wantsWebSocket });
  const serve = (message: IncomingMessage, answer: ServerResponse) =>
    of(message.socket).serve(message, answer);
  return parser
    .on("request", serve)
    .on("checkContinue", serve)
    .on("checkExpectation", serve)
    .on("upgrade", (message, socket, rest) => of(socket).upgrade(message, rest))
    .on("clientError", (error, socket) => of(socket).refuse(error));
}
