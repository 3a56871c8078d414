import { invalid } from "../actor/mod.ts";
import { isWildcard, parseAddress } from "./address.ts";
import { type Classes, ClassTable } from "./values/classes.ts";
import type { Codec } from "./values/codec.ts";
import { type Compression, Compressors } from "./link/compression.ts";
import { checkGateway, type GatewayOptions } from "./routes/gateway.ts";
import type { Secret } from "./security/keyring.ts";
import { checkListen, type Listen, listenersOf } from "./listeners.ts";
import type { RouteOptions } from "./routes/routes.ts";
import { type LinkOptions, linkSettings } from "./settings.ts";
import { checkSecurity, checkTransport } from "./security/terms.ts";
import type { Transport } from "./transport.ts";
import { splitAddress } from "./transports.ts";

/** The options of a node that say how it talks to others. */
export interface RemotingOptions {
  /**
   * Where it listens: `host:port` for TCP with gossip on UDP, `scheme://…` for
   * another kind of link, or several. Port 0 picks a free one.
   */
  listen?: Listen;
  /** Where members reach its first listener, if not where that is bound: behind NAT, or in a container. */
  advertise?: string;
  /** Shared by the cluster, 32 characters or more. It authenticates and encrypts all traffic. */
  secret?: Secret;
  /** Goes with no secret: whoever can reach the port can message every actor. */
  insecure?: boolean;
  /** Kinds of link beside `tcp://` and `unix://`, such as `tls(…)`. */
  transports?: readonly Transport[];
  /** Static routes to start with. */
  routes?: readonly RouteOptions[];
  /** Lets other nodes reach each other through this one. */
  gateway?: boolean | GatewayOptions;
  /** Limits and timings of the links to other nodes. */
  links?: LinkOptions;
  /** The encoding between nodes. MessagePack by default. */
  codec?: Codec;
  /** What it compresses large batches with. Nothing by default. */
  compression?: Compression;
  /** Classes whose instances arrive as themselves, and not as plain data. */
  classes?: Classes;
}

export const REMOTING_KEYS: readonly (keyof RemotingOptions)[] = [
  "listen",
  "advertise",
  "secret",
  "insecure",
  "transports",
  "routes",
  "gateway",
  "links",
  "codec",
  "compression",
  "classes",
];

/** Throws for the first option that is wrong. No error holds a secret. */
export function checkRemotingOptions(
  action: string,
  options: RemotingOptions,
): void {
  const {
    listen,
    advertise,
    secret,
    insecure,
    transports = [],
    routes = [],
    codec,
  } = options;
  checkListen(action, listen);
  const [first] = listenersOf(listen);
  if (advertise !== undefined) {
    checkAdvertised(action, advertise, first?.address);
  }
  checkSecurity(first ? `listen on ${first.address}` : action, {
    secret,
    insecure,
  });
  for (const [name, list] of Object.entries({ transports, routes })) {
    if (!Array.isArray(list)) invalid(action, name, "an array", list);
  }
  for (const transport of transports) checkTransport(action, transport);
  checkGateway(action, options.gateway);
  linkSettings(options.links);
  if (
    codec !== undefined && (typeof codec?.name !== "string" ||
      typeof codec.encode !== "function" || typeof codec.decode !== "function")
  ) invalid(action, "codec", "an object with name, encode and decode", codec);
  new Compressors(action, options.compression);
  new ClassTable(action, options.classes);
}

function checkAdvertised(
  action: string,
  advertise: string,
  listen: string | undefined,
): void {
  if (listen === undefined) {
    throw new TypeError(
      `Cannot ${action}: it has nothing to "advertise". Pass "listen" too`,
    );
  }
  const [scheme] = splitAddress(advertise);
  if (scheme !== undefined) return;
  const { host, port } = parseAddress(advertise);
  if (isWildcard(host) || port === 0) {
    invalid(action, "advertise", "an address that others can dial", advertise);
  }
  const [bound] = splitAddress(listen);
  if (bound !== undefined) {
    invalid(
      action,
      "advertise",
      `an address with a scheme, as ${bound}:// is`,
      advertise,
    );
  }
}
