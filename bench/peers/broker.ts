// A Moleculer broker at its quickest settings, and on loopback alone.

import { Server } from "node:net";

export interface Schema {
  settings: object;
  name: string;
  actions: Record<string, (context: { params: never }) => unknown>;
  events?: Schema["actions"];
}

/** The part of a `ServiceBroker` that is used here. */
export interface Broker {
  transit: { tx: { opts: { port: number }; getNodeAddress(): string } };
  createService(schema: Schema): object;
  destroyService(service: object): Promise<void>;
  waitForServices(name: string, timeoutMs: number, everyMs: number): unknown;
  call<Answer>(action: string, params?: unknown): Promise<Answer>;
  emit(event: string, params: unknown): Promise<void>;
  start(): Promise<void>;
}

const HOST = "127.0.0.1";

// By a variable, so that checking the project does not fetch it. moleculer.json pins it.
const PACKAGE = "moleculer";
const { ServiceBroker } = await import(PACKAGE);

// Its TCP transporter listens on every interface, and has no option for a host.
const { listen } = Server.prototype;
Server.prototype.listen = function (this: Server, options, listening) {
  const args = [{ ...options as object, host: HOST }, listening];
  return Reflect.apply(listen, this, args);
} as typeof listen;

/** A client is given its server's `port`, and a local broker has no transporter. */
export function makeBroker(
  role: "local" | "server" | "client",
  port?: string,
): Broker {
  let uid = 0;
  const urls = port ? [`${HOST}:${port}/server`] : [];
  const broker: Broker = new ServiceBroker({
    nodeID: role,
    logger: false,
    metrics: false,
    tracing: false,
    validator: false,
    internalServices: false,
    internalMiddlewares: false,
    uidGenerator: () => `${uid++}`,
    registry: { stopDelay: 0 },
    serializer: "Notepack",
    transporter: role !== "local" && {
      type: "TCP",
      options: { udpDiscovery: false, urls, gossipPeriod: 1 },
    },
  });
  // Or it would dial the host name that the other node announces.
  if (role !== "local") broker.transit.tx.getNodeAddress = () => HOST;
  return broker;
}
