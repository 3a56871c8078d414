// Who may ask. Each check throws the error that the request is answered with.

import { createHash, timingSafeEqual } from "node:crypto";
import { isIP } from "node:net";
import type { Context } from "hono";
import { ActorError, show } from "../actor/mod.ts";
import { isLoopback } from "../transport/mod.ts";
import type { ObserverAppOptions } from "./options.ts";

const PROXY_HEADERS = [
  "forwarded",
  "via",
  "x-forwarded-for",
  "x-forwarded-host",
  "x-forwarded-proto",
  "x-real-ip",
];

function refuse(why: string, code = "not-allowed"): never {
  throw new ActorError(`Cannot serve the request: ${why}`, { code });
}

/** Any port will do, so that a tunnel works. */
function nameIn(host: string): string {
  const [, bracketed, bare] = /^(?:\[(.+)\]|([^:]+))(?::\d+)?$/.exec(host) ??
    [];
  return (bracketed ?? bare ?? "").toLowerCase();
}

function isListed(name: string, { hosts = [] }: ObserverAppOptions): boolean {
  return hosts.some((host) => host.toLowerCase() === name);
}

/** For all but the health checks. */
export function checkHost(c: Context, options: ObserverAppOptions): void {
  const host = c.req.header("host") ?? new URL(c.req.url).host;
  const name = nameIn(host);
  const open = options.token !== undefined;
  // Any other name may be that of some web site, rebound to this address.
  if (!isLoopback(name) && !isListed(name, options) && !(open && isIP(name))) {
    refuse(
      `the observer does not answer to ${
        show(host)
      }. Use 127.0.0.1 or localhost, or set "token" and "hosts"`,
    );
  }
  if (open) return;
  // A mounted app does not choose where it listens, and a client chooses its Host.
  const from: Deno.Addr | undefined = c.env?.remoteAddr;
  if (from === undefined) {
    refuse(
      'its sender is unknown. Pass the second argument of Deno.serve\'s handler on to "fetch", or set "token"',
    );
  }
  const local = "hostname" in from ? isLoopback(from.hostname) : "path" in from;
  if (!local || PROXY_HEADERS.some((name) => c.req.header(name))) {
    refuse('it comes from another machine, or through a proxy. Set "token"');
  }
}

/** For all that tells of the cluster. */
export function checkCaller(c: Context, options: ObserverAppOptions): void {
  const origin = c.req.header("origin");
  const site = c.req.header("sec-fetch-site");
  const host = c.req.header("host") ?? new URL(c.req.url).host;
  const from = URL.parse(origin ?? "");
  const own = origin === undefined || (from !== null &&
    (from.host === host.toLowerCase() || isListed(from.hostname, options)));
  if (!own || site === "cross-site" || site === "same-site") {
    refuse("it comes from another site's page. Open the observer's own");
  }
  if (options.token === undefined) return;
  const [, given = ""] =
    /^Bearer +(.*)$/i.exec(c.req.header("authorization") ?? "") ?? [];
  // Digests, since the comparison needs equal lengths.
  const digest = (text: string) => createHash("sha256").update(text).digest();
  if (timingSafeEqual(digest(given), digest(options.token))) return;
  c.header("www-authenticate", "Bearer");
  refuse(
    'its token is missing or wrong. Send "Authorization: Bearer TOKEN"',
    "unauthorized",
  );
}
