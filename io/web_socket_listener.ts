// A server for WebSockets and their pages. `Deno.serve` never gives up the
// socket under one, and nothing can be bounded without it.

import { Buffer } from "node:buffer";
import {
  checkFunction,
  checkKeys,
  type Clock,
  type Context,
  describe,
} from "../actor/mod.ts";
import { Explained, Handshakes } from "../node/mod.ts";
import type { Connection as Socket } from "../transport/mod.ts";
import { bytesOf } from "./bytes.ts";
import { OPEN_TIMEOUT_MS, plain } from "./gate.ts";
import { Owner } from "./owner.ts";
import { openListener } from "./tcp.ts";
import { checkTls, type TcpTlsOptions } from "./tls.ts";
import type { Bound } from "./types.ts";
import type { Upgraded } from "./web_socket_framed.ts";
import { encodeHead, type Head, readHead } from "./web_socket_handshake.ts";

/** Options for {@linkcode listenWebSocket}. */
export interface ListenWebSocketOptions {
  /** Answers each `GET`, with `acceptWebSocket`, a refusal or a page. A Hono app's `fetch` will do. */
  route: (request: Request) => Response | Promise<Response>;
  /** Makes it a `wss:` server. */
  tls?: TcpTlsOptions;
}

/** A request that came to one of these listeners. */
interface Offer {
  /** Set by `acceptWebSocket`. It takes the socket over, or else gives a refusal. */
  take?: (upgraded: Upgraded) => Response | void;
}

export const offers = new WeakMap<Request, Offer>();

/**
 * Accepts WebSockets on `host:port`, with bounds that `Deno.serve` cannot keep:
 * a message is refused before it is held, and a stuck peer is dropped. Stopping
 * the result ends the listening, and leaves open connections alone.
 */
export async function listenWebSocket(
  ctx: Context,
  address: string,
  options: ListenWebSocketOptions,
): Promise<Bound> {
  const action = `listen on ${address}`;
  const owner = Owner.of(action, ctx);
  checkKeys(action, options, ["route", "tls"]);
  const { route, tls } = options;
  checkFunction(action, "route", route ?? null);
  if (tls !== undefined) checkTls(action, tls, "server");

  const handshakes = new Handshakes({
    connection() {},
    error: (error) => owner.warn("accept", describe(error), error),
  }, OPEN_TIMEOUT_MS);

  /** Gives nothing if the socket has been taken over, or dropped. */
  async function answer(
    socket: Socket,
    head: Head,
    dropped: AbortSignal,
  ): Promise<Response | void> {
    const request = requestOf(head, tls ? "https" : "http");
    if (request instanceof Response) return request;
    const offer: Offer = {};
    offers.set(request, offer);
    try {
      const response = await route(request);
      if (!(response instanceof Response)) {
        throw new TypeError('"route" gave no Response. Return one');
      }
      if (response.status !== 101) return response;
      if (offer.take === undefined) {
        throw new TypeError("Give acceptWebSocket the request itself, no copy");
      }
      if (dropped.aborted) return;
      const answer = encodeHead(statusLine(response), response.headers);
      return offer.take({ socket, rest: head.rest, answer });
    } catch (error) {
      const message = `Answered GET with 500: ${describe(error)}`;
      owner.warn("http", message, error);
      return plain(500, "The request failed");
    }
  }

  function accept(socket: Socket): void {
    const dropped = new AbortController();
    const drop = () => {
      dropped.abort();
      socket.close();
    };
    const handshake = readHead(socket).then(
      (head) => head && answer(socket, head, dropped.signal).then(finish),
      (error) => {
        if (!(error instanceof Explained)) throw error;
        return finish(plain(400, `Cannot read the request: ${error.message}`));
      },
    );
    const finish = async (response: Response | void) => {
      if (!response) return socket;
      await send(socket, response, dropped.signal, owner.system.clock);
    };
    handshakes.add(socket.remoteAddress, handshake, drop);
  }

  return await openListener(owner, address, tls, accept, () => {
    handshakes.close();
  });
}

function requestOf(
  { line, headers }: Head,
  scheme: string,
): Request | Response {
  const [, method, path] = /^(\w+) (\/[!-~]*) HTTP\/1\.1$/.exec(line) ?? [];
  const host = headers.get("host") ?? "";
  // Anything more in the host could pass for a path, or for credentials.
  const url = path && /^[\w.:[\]-]+$/.test(host) &&
    URL.parse(`${scheme}://${host}${path}`);
  if (!url) return plain(400, "Use HTTP/1.1, with a path and a Host");
  if (method !== "GET") return plain(405, "Use GET", { allow: "GET" });
  return new Request(url, { headers });
}

function statusLine({ status }: Response): string {
  return `HTTP/1.1 ${status} ${status === 101 ? "Switching Protocols" : ""}`;
}

/** The body goes in chunks, so that a client can tell if it is cut short. */
async function send(
  socket: Socket,
  response: Response,
  signal: AbortSignal,
  clock: Clock,
): Promise<void> {
  const { body } = response;
  const headers = new Headers(response.headers);
  headers.set("connection", "close");
  headers.delete("content-length");
  if (body === null) headers.delete("transfer-encoding");
  else headers.set("transfer-encoding", "chunked");
  const start = () => socket.write(encodeHead(statusLine(response), headers));
  if (body === null) return await start();
  const sink = new WritableStream<Uint8Array>({
    start,
    async write(bytes) {
      if (bytes.length > 0) await socket.write(chunkOf(bytes));
      // Writes that finish at once would never let the event loop turn.
      await new Promise<void>((resolve) => clock.later(resolve));
    },
    close: () => socket.write(chunkOf(new Uint8Array())),
  });
  await body.pipeTo(sink, { signal });
}

function chunkOf(bytes: Uint8Array): Uint8Array {
  const size = bytesOf(`${bytes.length.toString(16)}\r\n`);
  return Buffer.concat([size, bytes, bytesOf("\r\n")]);
}
