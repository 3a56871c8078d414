import { type Context, Hono } from "hono";
import { bodyLimit } from "hono/body-limit";
import { basePath } from "hono/route";
import type { ContentfulStatusCode } from "hono/utils/http-status";
import { ActorError, describe, homeOf, show } from "../actor/mod.ts";
import { type Counters, type Node, RunningNode } from "../node/mod.ts";
import { checkCaller, checkHost } from "./guard.ts";
import { formatMetrics, METRICS_TYPE } from "./metrics.ts";
import { checkAppOptions, type ObserverAppOptions } from "./options.ts";
import { boundLabels, MAX_LABEL_SETS } from "./own_metrics.ts";
import { ASSETS } from "./page/assets.ts";

const TOPICS = [
  "node",
  "actors",
  "actor",
  "crdts",
  "logs",
  "dead-letters",
] as const;
const ROUTES = ["cluster", ...TOPICS].map((topic) => `/api/${topic}`);
const MAX_BODY_BYTES = 65_536;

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

/** Any other code is that of a message that failed: 422. */
const STATUSES = new Map<string, ContentfulStatusCode>([
  ["invalid-query", 400],
  ["unauthorized", 401],
  ["not-allowed", 403],
  ["not-found", 404],
  ["no-actor", 404],
  ["too-large", 413],
  ["internal", 500],
  ["unreachable", 502],
  ["incompatible", 502],
  ["busy", 503],
  ["timeout", 504],
]);

/**
 * Hono documents this type itself.
 *
 * @internal
 */
export type App = Hono;

/**
 * The observer as a Hono app, to mount under any path of your own server.
 *
 * @example
 * ```ts
 * import { Hono } from "hono";
 * import { startNode } from "@troupe/actors";
 * import { observerApp } from "@troupe/actors/observer";
 *
 * await using node = await startNode();
 * const app = new Hono().route("/ops", observerApp(node));
 * console.log((await app.request("/ops/readyz")).status);
 * ```
 */
export function observerApp(
  node: Node,
  options: ObserverAppOptions = {},
): App {
  const { system, membership } = RunningNode.internalsOf(node);
  const probe = RunningNode.probeOf(node);
  checkAppOptions("make the observer", options);
  options = { ...options };
  probe.veil.hide(options.token);
  const app = new Hono();

  // Each route is guarded by name: mounted at the root, a wildcard would take its host's routes too.
  const prepare = (c: Context): void => {
    for (const [name, value] of Object.entries(HEADERS)) c.header(name, value);
    checkHost(c, options);
  };
  for (const path of [...ROUTES, "/api/control", "/metrics"]) {
    app.use(path, (c, next) => (prepare(c), checkCaller(c, options), next()));
  }

  // The page is at the mount point, with or without a slash after it.
  app.get("/*", async (c, next) => {
    const trim = (path: string) => path.replace(/\/$/, "");
    if (trim(c.req.path) !== trim(basePath(c))) return await next();
    prepare(c);
    const [type, text] = ASSETS.get(c.req.query("asset") ?? "page") ??
      notFound(c);
    return c.body(text, 200, { "content-type": `${type}; charset=utf-8` });
  });

  const health = (c: Context, trouble: string | undefined) =>
    c.json({ status: trouble ?? "ok" }, trouble ? 503 : 200, HEADERS);
  app.get("/healthz", (c) => health(c, probe.closed ? "stopped" : undefined));
  app.get("/readyz", (c) => health(c, probe.unready));

  app.get("/metrics", async (c) => {
    const { node = system.name, ...query } = c.req.query();
    let text = await formatMetrics(
      await probe.ask<Counters>(node, "counters", query),
    );
    if (node === system.name && options.metrics) {
      text += boundLabels(
        await options.metrics.metrics(),
        (metric) =>
          system.throttle.warn(
            "metric labels",
            `The metric ${metric} has over ${MAX_LABEL_SETS} sets of labels, so the rest are summed as "(other)". Keep ids and paths out of its labels`,
          ),
      );
    }
    return c.body(text, 200, { "content-type": METRICS_TYPE });
  });

  app.get("/api/cluster", async (c) => {
    const nodes = await Promise.all(
      membership.members().map(({ name }) =>
        probe.ask(name, "summary").then(
          (summary) => ({ ...summary, name }),
          (error) => ({ name, error: errorOf(error) }),
        )
      ),
    );
    return c.json({
      node: system.name,
      control: options.control ?? false,
      partition: membership.partition,
      members: membership.members().map((member) => ({
        ...member,
        meta: probe.veil.value(member.meta),
      })),
      nodes,
    });
  });

  for (const topic of TOPICS) {
    app.get(`/api/${topic}`, async (c) => {
      const { node = system.name, ...query } = c.req.query();
      const answer = await probe.ask(node, topic, query);
      return c.json({ node: homeOf(node), ...answer });
    });
  }

  const refuseOrder = (code: string, why: string): never => {
    throw new ActorError(`Cannot take the order: ${why}`, {
      code,
      safeToRetry: true,
    });
  };
  const limit = bodyLimit({
    maxSize: MAX_BODY_BYTES,
    onError: () =>
      refuseOrder("too-large", `it is over ${MAX_BODY_BYTES} bytes. Send less`),
  });
  app.post("/api/control", limit, async (c) => {
    if (!options.control) {
      refuseOrder(
        "not-allowed",
        'control is off. Serve the observer with "control" and "token"',
      );
    }
    const body = await c.req.json().catch(() => undefined);
    const { node = system.name, ...order } = Object(body);
    if (body?.constructor !== Object || typeof node !== "string") {
      refuseOrder(
        "invalid-query",
        'it is malformed. Send JSON such as { "node": "a", "action": "stop", "path": "/user/x" }',
      );
    }
    return c.json({ node, ...await probe.ask(node, "control", order) });
  });

  app.notFound(notFound);

  app.onError((thrown, c) => {
    const error = errorOf(thrown);
    if (error.code === "internal") {
      system.throttle.warn("observer", `The observer failed: ${error.message}`);
    }
    return c.json({ error }, STATUSES.get(error.code) ?? 422, HEADERS);
  });

  function errorOf(error: unknown): { code: string; message: string } {
    return error instanceof ActorError
      ? { code: error.code, message: error.message }
      : { code: "internal", message: probe.veil.text(describe(error)) };
  }

  return app;
}

function notFound(c: Context): never {
  throw new ActorError(
    `Cannot ${c.req.method} ${
      show(c.req.path)
    }: there is no such route. GET one of: /, ${ROUTES.join(", ")}`,
    { code: "not-found" },
  );
}
