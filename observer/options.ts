import { checkChoice, checkKeys, invalid } from "../actor/mod.ts";

/** Options for {@linkcode observerApp}. */
export interface ObserverAppOptions {
  /** 32 characters or more. With it, the API and the metrics need `Authorization: Bearer TOKEN`, and the page asks for it. */
  token?: string;
  /** Lets viewers send messages, stop and kill actors, and set log levels. It needs a `token`. */
  control?: boolean;
  /** Names that it answers to besides loopback, such as `"ops.example.com"`. It needs a `token`. */
  hosts?: readonly string[];
  /** A `Registry` of `prom-client`, whose metrics follow the node's in `/metrics`. */
  metrics?: {
    /** Its metrics, in the text format of Prometheus. */
    metrics(): Promise<string>;
  };
}

/** Options for {@linkcode serveObserver}. */
export interface ObserverOptions extends ObserverAppOptions {
  /** The default, 0, picks a free port. */
  port?: number;
  /** Where it listens: `"127.0.0.1"` by default. Anything but loopback needs a `token`. */
  hostname?: string;
}

export const APP_KEYS: readonly string[] = [
  "token",
  "control",
  "hosts",
  "metrics",
];

/** No error holds the token. */
export function checkAppOptions(
  action: string,
  options: ObserverAppOptions,
): void {
  checkKeys(action, options, APP_KEYS);
  const { token, control, hosts = [], metrics } = options;
  if (
    token !== undefined &&
    !(typeof token === "string" && /^[!-~]{32,}$/.test(token))
  ) {
    throw new TypeError(
      `Cannot ${action}: "token" must be 32 or more characters of ASCII, with no space. Make one with crypto.randomUUID()`,
    );
  }
  checkChoice(action, "control", control, [true, false]);
  const isHost = (host: unknown) =>
    typeof host === "string" && /^[\w.-]+$/.test(host);
  if (!Array.isArray(hosts) || !hosts.every(isHost)) {
    invalid(
      action,
      "hosts",
      "an array of host names, with no scheme or port",
      hosts,
    );
  }
  if (metrics !== undefined && typeof metrics?.metrics !== "function") {
    invalid(action, "metrics", "a Registry of prom-client", metrics);
  }
  if (/openmetrics/.test(Object(metrics).contentType)) {
    throw new TypeError(
      `Cannot ${action}: "metrics" is in the OpenMetrics format, and the node's are not. Pass a Registry with the default content type`,
    );
  }
  if (control) requireToken(action, options, "control");
  if (hosts.length > 0) {
    requireToken(action, options, "another host than loopback");
  }
}

export function requireToken(
  action: string,
  { token }: ObserverAppOptions,
  what: string,
): void {
  if (token !== undefined) return;
  throw new TypeError(
    `Cannot ${action}: ${what} needs a token. Pass "token", of 32 characters or more`,
  );
}
