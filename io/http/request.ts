// What `node:http` has parsed, as a standard `Request`.

import type { IncomingMessage } from "node:http";
import { plain } from "./gate.ts";
import { headersOf, MAX_FIELDS } from "./head.ts";

/** A `Request` cannot have these. */
const FORBIDDEN = ["CONNECT", "TRACE"];

function hasBody({ headers }: IncomingMessage): boolean {
  return "transfer-encoding" in headers ||
    Number(headers["content-length"]) > 0;
}

/** Any other upgrade, such as to HTTP/2, is served as a plain request. */
export function wantsWebSocket(message: IncomingMessage): boolean {
  return /\bwebsocket\b/i.test(message.headers.upgrade ?? "") &&
    !hasBody(message);
}

/** The request, or else its refusal. `body` is called if it has one. */
export function requestOf(
  message: IncomingMessage,
  scheme: string,
  signal: AbortSignal,
  body: () => ReadableStream<Uint8Array>,
): Request | Response {
  const { method = "", url: path = "", rawHeaders: raw } = message;
  if (raw.length > 2 * MAX_FIELDS) {
    return plain(431, `Send no more than ${MAX_FIELDS} headers`);
  }
  const headers = headersOf(
    raw.flatMap((name, at) => at % 2 === 0 ? [[name, raw[at + 1]]] : []),
  );
  const host = headers.get("host") ??
    (message.httpVersion === "1.0" ? message.socket.localAddress! : "");
  // Anything more in the host could pass for a path, or for credentials.
  const url = path.startsWith("/") && /^[\w.:[\]-]+$/.test(host) &&
    URL.parse(`${scheme}://${host}${path}`);
  if (!url) return plain(400, "Send a path, and one Host");
  if (FORBIDDEN.includes(method)) return plain(501, "Use another method");
  const carries = hasBody(message) && method !== "GET" && method !== "HEAD";
  return new Request(url, {
    method,
    headers,
    signal,
    body: carries ? body() : null,
  });
}
