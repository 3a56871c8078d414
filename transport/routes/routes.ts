import {
  type Cancel,
  checkKeys,
  invalid,
  type Random,
} from "../../actor/mod.ts";
import { isNodeName } from "../security/handshake.ts";
import {
  checkSecurity,
  requireSecurity,
  SECURITY_KEYS,
  type SecurityOptions,
  type Terms,
  termsOf,
} from "../security/terms.ts";
import type { Transports } from "../transports.ts";

/** A way to reach nodes by name, whether or not they are members. It has either `address` or `via`. */
export interface RouteOptions extends SecurityOptions {
  /** The names that it is for. `*` stands for any characters. */
  match: string;
  /** Where to dial. */
  address?: string;
  /** The name of a gateway to pass through. */
  via?: string;
  /** Its share of first tries among the routes that match. 1 by default; one of 0 is tried after the rest. */
  weight?: number;
}

/** A route as `list` shows it: without its secret. */
export type RouteInfo = Readonly<
  Pick<RouteOptions, "match" | "address" | "via" | "weight" | "capabilities">
>;

/** `node.routes`: static routes, which are tried before the address that gossip gives. */
export interface Routes {
  /** Adds a route, and returns the way to remove it. Links that are open stay as they are. */
  add(route: RouteOptions): () => void;
  /** Removes the routes whose pattern is `match`, and returns how many there were. */
  remove(match: string): number;
  /** The routes, oldest first. */
  list(): RouteInfo[];
}

export interface Route {
  readonly options: RouteOptions;
  readonly terms: Terms;
}

const MAX_ROUTES = 1024;
const ACTION = "add a route";

export class RouteTable implements Routes {
  readonly #routes = new Set<Route>();
  readonly #transports: Transports;
  readonly #terms: Terms;
  readonly #random: Random;

  constructor(transports: Transports, terms: Terms, random: Random) {
    this.#transports = transports;
    this.#terms = terms;
    this.#random = random;
  }

  add(options: RouteOptions): Cancel {
    checkRoute(options);
    if (this.#routes.size === MAX_ROUTES) {
      throw new RangeError(
        `Cannot ${ACTION}: a node has at most ${MAX_ROUTES}. Use patterns, or remove some`,
      );
    }
    const { address, transport: own } = options;
    const route = {
      options: { ...options },
      terms: termsOf(options, this.#terms),
    };
    const [transport] = address === undefined
      ? []
      : this.#transports.find(ACTION, address, own);
    requireSecurity(ACTION, route.terms, transport?.authenticates);
    this.#routes.add(route);
    return () => void this.#routes.delete(route);
  }

  remove(match: string): number {
    checkPattern("remove routes", "match", match);
    const gone = [...this.#routes].filter(({ options }) =>
      options.match === match
    );
    for (const route of gone) this.#routes.delete(route);
    return gone.length;
  }

  list(): RouteInfo[] {
    return [...this.#routes].map((
      { options: { match, address, via, weight = 1 }, terms },
    ) => ({
      match,
      ...via === undefined ? { address } : { via },
      weight,
      capabilities: [...terms.capabilities],
    }));
  }

  has(name: string): boolean {
    return this.#routes.values().some((route) => leadsTo(route, name));
  }

  /** The routes to `name` in the order to try them: at random, by weight. */
  to(name: string): Route[] {
    const draw = (weight: number) =>
      weight === 0 ? -1 : this.#random.next() ** (1 / weight);
    return [...this.#routes].filter((route) => leadsTo(route, name))
      .map((route) => ({ route, rank: draw(route.options.weight ?? 1) }))
      .sort((a, b) => b.rank - a.rank).map(({ route }) => route);
  }
}

/** A gateway is never reached through itself. */
function leadsTo({ options: { match, via } }: Route, name: string): boolean {
  return via !== name && matches(match, name);
}

/** Without a regular expression, which many stars would make slow. */
export function matches(pattern: string, name: string): boolean {
  const [first, ...parts] = pattern.split("*");
  const last = parts.pop();
  if (last === undefined) return name === first;
  if (!name.startsWith(first)) return false;
  let at = first.length;
  for (const part of parts) {
    if ((at = name.indexOf(part, at)) < 0) return false;
    at += part.length;
  }
  return name.length - last.length >= at && name.endsWith(last);
}

export function checkPattern(
  action: string,
  name: string,
  pattern: unknown,
): void {
  if (typeof pattern === "string" && isNodeName(pattern.replaceAll("*", "x"))) {
    return;
  }
  invalid(
    action,
    name,
    'a name of a node, in which "*" stands for any characters',
    pattern,
  );
}

function checkRoute(options: RouteOptions): void {
  checkKeys(ACTION, options, [
    "match",
    "address",
    "via",
    "weight",
    ...SECURITY_KEYS,
  ], "route");
  const { match, address, via, weight = 1, transport } = options;
  checkPattern(ACTION, "match", match);
  if ((address === undefined) === (via === undefined)) {
    throw new TypeError(
      `Cannot ${ACTION}: it needs an "address" or a gateway to go "via". Pass one of the two`,
    );
  }
  if (via !== undefined && !isNodeName(via)) {
    invalid(ACTION, "via", "the name of a node", via);
  }
  if (via !== undefined && transport !== undefined) {
    throw new TypeError(
      `Cannot ${ACTION}: with "via", the gateway dials. Give "transport" to the route to ${via}`,
    );
  }
  if (!(Number.isFinite(weight) && weight >= 0)) {
    invalid(ACTION, "weight", "a finite number, 0 or more", weight);
  }
  checkSecurity(ACTION, options);
}
