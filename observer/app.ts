import { type Context, Hono } from "hono";
import { describe, show } from "../actor/mod.ts";
import type { Internals } from "../node/mod.ts";
import { listActors } from "./actors.ts";
import { HTML, ICON } from "./page/html.ts";
import { SCRIPT } from "./page/script.ts";
import { STYLE } from "./page/style.ts";

const DEFAULT_LIMIT = 100;
const MAX_LIMIT = 1_000;
/** Each listing takes a slice of every turn of the event loop until it is done. */
const MAX_LISTINGS = 8;

/** Any port, so that a tunnel works. Any other name may be a rebound one of some web site. */
const LOOPBACK_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/i;

const HEADERS = {
  "content-security-policy": [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join("; "),
  "cache-control": "no-store",
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "no-referrer",
  "x-content-type-options": "nosniff",
};

const ASSETS = [
  ["/", "text/html", HTML],
  ["/assets/script.js", "text/javascript", SCRIPT],
  ["/assets/style.css", "text/css", STYLE],
  ["/assets/icon.svg", "image/svg+xml", ICON],
];

/** The observer's routes. Every answer of the API is an object, so that it can gain fields. */
export function observerApp({ system, membership }: Internals): Hono {
  const app = new Hono();
  const node = system.name;
  let listings = 0;

  app.use(async (c, next) => {
    for (const [name, value] of Object.entries(HEADERS)) c.header(name, value);
    const host = c.req.header("host") ?? "";
    if (LOOPBACK_HOST.test(host)) return await next();
    const message = `Cannot serve the host ${show(host)}: ` +
      "the observer answers only to loopback. Use 127.0.0.1 or localhost";
    return fail(c, 403, "not-allowed", message);
  });

  for (const [path, type, text] of ASSETS) {
    const headers = { "content-type": `${type}; charset=utf-8` };
    app.get(path, (c) => c.body(text, 200, headers));
  }

  app.get(
    "/api/cluster",
    (c) => c.json({ node, members: membership.members() }),
  );

  app.get("/api/actors", async (c) => {
    const query = parseListing(c.req.query());
    if (typeof query === "string") {
      return fail(c, 400, "invalid-query", `Cannot list actors: ${query}`);
    }
    if (listings === MAX_LISTINGS) {
      const message =
        `Cannot list actors: ${MAX_LISTINGS} listings are under way. Try again shortly`;
      return fail(c, 503, "busy", message);
    }
    listings++;
    const { total, actors, more } = await listActors(
      system,
      query.afterId,
      query.limit,
    ).finally(() => listings--);
    const next = more ? String(actors.at(-1)!.id) : null;
    return c.json({ node, total, actors, next });
  });

  app.notFound((c) => {
    const message = `Cannot ${c.req.method} ${show(c.req.path)}: ` +
      "there is no such route. GET /, /api/cluster or /api/actors";
    return fail(c, 404, "not-found", message);
  });

  app.onError((error, c) => {
    const message = `The observer failed: ${describe(error)}`;
    system.log.error(message, { error });
    return fail(c, 500, "internal", message);
  });

  return app;
}

/** The query of `/api/actors`, or what is wrong with it. */
function parseListing(
  query: Record<string, string | undefined>,
): { afterId: number; limit: number } | string {
  const { cursor = "0", limit = String(DEFAULT_LIMIT), ...rest } = query;
  const [unknown] = Object.keys(rest);
  if (unknown !== undefined) {
    return `there is no parameter ${show(unknown)}. Use one of: cursor, limit`;
  }
  if (!/^[1-9]\d*$/.test(limit) || Number(limit) > MAX_LIMIT) {
    const expected = `a whole number from 1 to ${MAX_LIMIT}`;
    return `"limit" must be ${expected}, not ${show(limit)}`;
  }
  if (!/^\d{1,16}$/.test(cursor)) {
    return `"cursor" must be the "next" of a page, not ${show(cursor)}`;
  }
  return { afterId: Number(cursor), limit: Number(limit) };
}

function fail(
  c: Context,
  status: 400 | 403 | 404 | 500 | 503,
  code: string,
  message: string,
): Response {
  return c.json({ error: { code, message } }, status);
}
