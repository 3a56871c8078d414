import { checkKeys, describe, invalid } from "../../actor/mod.ts";
import { type Dialler, MAX_HOPS } from "./dialler.ts";
import type { Admission } from "../security/gate.ts";
import { isNodeName, Refused } from "../security/handshake.ts";
import { checkPattern, matches } from "./routes.ts";
import type { Host } from "../session/session.ts";
import type { Connection } from "../transport.ts";
import { Tunnel } from "./tunnel.ts";

/** Limits whom a gateway serves. In its names, `*` stands for any characters. */
export interface GatewayOptions {
  /** The nodes that may pass through it. By default, all. */
  from?: readonly string[];
  /** The nodes that they may reach. By default, all that it can. */
  to?: readonly string[];
}

const MAX_TUNNELS = 1024;

export function checkGateway(
  action: string,
  options: boolean | GatewayOptions = false,
): void {
  if (typeof options === "boolean") return;
  checkKeys(action, options, ["from", "to"], "gateway");
  for (const [key, patterns = []] of Object.entries(options)) {
    if (!Array.isArray(patterns)) {
      invalid(action, `gateway.${key}`, "an array of names", patterns);
    }
    for (const pattern of patterns) {
      checkPattern(action, `gateway.${key}`, pattern);
    }
  }
}

/**
 * Passes bytes between a node and the one that it asks for. The two shake hands
 * through it, so their link is their own, with all that a direct one promises.
 */
export class Gateway {
  readonly #host: Host;
  readonly #dialler: Dialler;
  readonly #options: GatewayOptions | undefined;
  readonly #tunnels = new Map<() => void, Promise<unknown>>();

  constructor(
    host: Host,
    dialler: Dialler,
    options: boolean | GatewayOptions = false,
  ) {
    this.#host = host;
    this.#dialler = dialler;
    this.#options = options === true ? {} : options || undefined;
  }

  /** Connects onward, and then has `accept` tell the asker so. */
  async serve(
    { channel, hello }: Admission,
    signal: AbortSignal,
    accept: () => Promise<void>,
  ): Promise<void> {
    const { name, through: to, hops } = hello;
    const self = this.#host.system.name;
    if (this.#options === undefined) {
      throw new Refused(`${self} is no gateway. Start it with "gateway: true"`);
    }
    if (!isNodeName(to) || !Number.isInteger(hops) || hops! < 0) {
      throw new Refused("its request is malformed");
    }
    const fits = (patterns: readonly string[] = ["*"], name: string) =>
      patterns.some((each) => matches(each, name));
    if (!fits(this.#options.from, name) || !fits(this.#options.to, to)) {
      throw new Refused(
        `the gateway ${self} does not lead from ${name} to ${to}`,
      );
    }
    if (this.#tunnels.size >= MAX_TUNNELS) {
      throw new Refused(
        `the gateway ${self} has ${MAX_TUNNELS} tunnels already`,
      );
    }
    const far = await this.#dialler.reach(to, signal, async (path) => {
      // Or the asker could shake hands there in this node's name, and be believed.
      if (path.authenticates) {
        throw new Error(
          `a tunnel cannot end on mutual TLS, which would vouch for the gateway. Give ${to} a further listener with a secret, and add a route to that`,
        );
      }
      const connection = await path.open(signal);
      if (connection.proves?.(to) !== false) return connection;
      connection.close();
      throw new Error(`its certificate is not for ${to}`);
    }, Math.min(hops!, MAX_HOPS - 1)).catch((error) => {
      // The root cause goes first, since a long chain of these is cut short.
      throw new Refused(`${describe(error)} (at ${self})`);
    });
    await accept().catch((error) => {
      far.close();
      throw error;
    });
    this.#splice(new Tunnel(channel, name), far, hello.heartbeatMs);
  }

  async close(): Promise<void> {
    const pumps = [...this.#tunnels.values()];
    for (const end of this.#tunnels.keys()) end();
    await Promise.all(pumps);
  }

  #splice(near: Connection, far: Connection, heartbeatMs: number): void {
    const { system, settings } = this.#host;
    let heard = true;
    const end = (): void => {
      cancel();
      near.close();
      far.close();
      this.#tunnels.delete(end);
    };
    // The two ends find a silence first, unless both have vanished.
    const cancel = system.timers.every(
      2 * settings.heartbeatMisses *
        Math.max(heartbeatMs, settings.heartbeatMs),
      () => {
        if (!heard) end();
        heard = false;
      },
    );
    const pump = async (from: Connection, to: Connection): Promise<void> => {
      for (let bytes; (bytes = await from.read());) {
        heard = true;
        await to.write(bytes);
      }
    };
    // Both ends learn of a failure from the close, and report it.
    const pumps = [pump(near, far), pump(far, near)].map((each) =>
      each.then(end, end)
    );
    this.#tunnels.set(end, Promise.all(pumps));
  }
}
