// Who may open a WebSocket or an event stream. A browser attaches its cookies
// to either from any page, so by default only the server's own pages may.

import { type Context, invalid } from "../../actor/mod.ts";
import { checkRequest, maxConnectionsOf } from "../check.ts";
import { Owner } from "../owner.ts";

/**
 * What the servers of WebSockets and of server-sent events have in common.
 * @internal
 */
export interface AcceptOptions {
  /** Other origins whose pages may connect, such as `"https://app.example"`, or `"any"`. None by default. */
  origins?: readonly string[] | "any";
  /** While the owner has this many connections, a new one gets 503. 10,000 by default. */
  maxConnections?: number;
}

export const ACCEPT_KEYS: readonly string[] = ["origins", "maxConnections"];

/** How long the response may take to reach the server, after which a connection is given up. */
export const OPEN_TIMEOUT_MS = 10_000;

export function neverOpened(): Error {
  return new Error(
    `Cannot open the connection: its Response was not sent in ${OPEN_TIMEOUT_MS} ms. Return it from the server's handler`,
  );
}

/** A response in plain text, which no browser takes for a page. */
export function plain(
  status: number,
  text: string,
  headers: Record<string, string> = {},
): Response {
  return new Response(`${text}\n`, {
    status,
    headers: {
      "content-type": "text/plain; charset=utf-8",
      "x-content-type-options": "nosniff",
      ...headers,
    },
  });
}

export function unavailable(): Response {
  return plain(503, "The service is unavailable", { "retry-after": "1" });
}

/** The owner of the new connection, or else the response that turns it away. */
export function admit(
  action: string,
  ctx: Context,
  request: Request,
  options: AcceptOptions,
): Owner | Response {
  const owner = Owner.find(action, ctx);
  checkRequest(action, request);
  const { origins = [] } = options;
  const isOrigin = (text: string) => URL.parse(text)?.origin === text;
  if (
    origins !== "any" && !(Array.isArray(origins) && origins.every(isOrigin))
  ) {
    const expected =
      '"any", or an array such as ["https://app.example"], with no path';
    invalid(action, "origins", expected, origins);
  }
  const maxConnections = maxConnectionsOf(action, options);
  if (request.method !== "GET") return plain(405, "Use GET", { allow: "GET" });
  if (origins !== "any" && !isAllowed(request, origins)) {
    const why = 'This origin may not connect. List it in "origins"';
    return plain(403, why);
  }
  return owner?.hasRoom(maxConnections) ? owner : unavailable();
}

function isAllowed({ url, headers }: Request, origins: readonly string[]) {
  const origin = headers.get("origin");
  // An image or a link has no Origin, and a client that is no browser has neither header.
  if (origin === null) {
    return !headers.get("sec-fetch-site")?.endsWith("-site");
  }
  const own = URL.parse(url);
  // Behind a proxy that ends TLS, a request from an https page arrives as http.
  return origins.includes(origin) ||
    (own !== null && [own.origin, `https://${own.host}`].includes(origin));
}
