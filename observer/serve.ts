import { Actor, checkKeys, invalid, spawn } from "../actor/mod.ts";
import { type Node, RunningNode, socketError } from "../node/mod.ts";
import { observerApp } from "./app.ts";

/** Options for {@linkcode serveObserver}. */
export interface ObserverOptions {
  /** The port on 127.0.0.1. The default, 0, picks a free one. */
  port?: number;
}

/** An observer that is being served. */
export interface Observer extends AsyncDisposable {
  /** Where its page is, such as `http://127.0.0.1:4000`. */
  readonly url: string;
  /** Drops its connections and frees its port. The node carries on. */
  close(): Promise<void>;
}

const HOSTNAME = "127.0.0.1";
const CLOSE_TIMEOUT_MS = 5_000;

/** Holds the server under `/system`, so that a node has not stopped until the port is free. */
class ObserverServer extends Actor {
  readonly #close: () => Promise<void>;

  constructor(close: () => Promise<void>) {
    super();
    this.#close = close;
  }

  override onStop(): Promise<void> {
    return this.#close();
  }
}

/**
 * Serves a page, and a JSON API, that show the cluster's members and this
 * node's actors. It listens on loopback, and closes with the node.
 *
 * @example
 * ```ts
 * import { startNode } from "@troupe/actors";
 * import { serveObserver } from "@troupe/actors/observer";
 *
 * await using node = await startNode();
 * const { url } = await serveObserver(node);
 * console.log(`Open ${url}`);
 * ```
 */
export async function serveObserver(
  node: Node,
  options: ObserverOptions = {},
): Promise<Observer> {
  const action = "serve the observer";
  const internals = RunningNode.internalsOf(node);
  const { system } = internals;
  checkKeys(action, options, ["port"]);
  const { port = 0 } = options;
  if (!Number.isInteger(port) || port < 0 || port > 65_535) {
    invalid(action, "port", "a whole number from 0 to 65535", port);
  }
  system.checkRunning(action);

  const { fetch } = observerApp(internals);
  // Aborting, unlike `shutdown`, does not wait for a client that has stalled.
  const aborter = new AbortController();
  const { signal } = aborter;
  let server: Deno.HttpServer<Deno.NetAddr>;
  try {
    server = Deno.serve(
      { hostname: HOSTNAME, port, signal, onListen() {} },
      (request) => fetch(request),
    );
  } catch (error) {
    throw socketError(`${action} on ${HOSTNAME}:${port}`, error);
  }

  const holder = spawn(system.services, ObserverServer, {
    name: `observer-${server.addr.port}`,
    args: [() => (aborter.abort(), server.finished)],
  });
  await holder.ref.ready();
  const close = () => system.stop(holder, CLOSE_TIMEOUT_MS);
  const url = `http://${HOSTNAME}:${server.addr.port}`;
  return { url, close, [Symbol.asyncDispose]: close };
}
