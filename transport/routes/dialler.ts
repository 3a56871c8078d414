import { describe } from "../../actor/mod.ts";
import type { Gate, Path } from "../security/gate.ts";
import { Refused } from "../security/handshake.ts";
import type { RouteTable } from "./routes.ts";
import type { Terms } from "../security/terms.ts";
import type { Transport } from "../transport.ts";
import type { Transports } from "../transports.ts";
import { Tunnel } from "./tunnel.ts";

/** The most gateways between two nodes. It also ends a loop of routes. */
export const MAX_HOPS = 8;

export interface DiallerOptions {
  readonly gate: Gate;
  readonly transports: Transports;
  readonly routes: RouteTable;
  readonly terms: Terms;
  /** Where the named member listens, if it is one. */
  addressOf(name: string): string | undefined;
}

/** Finds the ways to a node: its routes, and then its address as a member. */
export class Dialler {
  readonly #options: DiallerOptions;

  constructor(options: DiallerOptions) {
    this.#options = options;
  }

  knows(name: string): boolean {
    const { addressOf, routes } = this.#options;
    return addressOf(name) !== undefined || routes.has(name);
  }

  /** The way to an address. */
  direct(
    address: string,
    terms: Terms = this.#options.terms,
    own?: Transport,
  ): Path {
    const [transport, rest] = this.#options.transports.find(
      `connect to ${address}`,
      address,
      own,
    );
    const authenticates = !!transport.authenticates;
    return {
      label: address,
      terms,
      authenticates,
      open: (signal) => transport.dial(rest, signal),
    };
  }

  /** Tries `use` on each way to `name` in turn, through at most `hops` gateways, until one works. */
  async reach<T>(
    name: string,
    signal: AbortSignal,
    use: (path: Path) => Promise<T>,
    hops: number = MAX_HOPS,
  ): Promise<T> {
    const { routes, addressOf } = this.#options;
    const paths = routes.to(name).map(
      ({ options: { address, via, transport }, terms }) => () =>
        via === undefined
          ? this.direct(address!, terms, transport)
          : this.#through(via, name, terms, hops),
    );
    const address = addressOf(name);
    if (address !== undefined) paths.push(() => this.direct(address));
    if (paths.length === 0) {
      throw new Error(
        "it is no member of the cluster, and no route leads to it",
      );
    }
    const failures: string[] = [];
    for (const pathOf of paths) {
      signal.throwIfAborted();
      let label = "";
      try {
        const path = pathOf();
        label = `${path.label}: `;
        return await use(path);
      } catch (error) {
        if (paths.length === 1 || (error instanceof Refused && error.crossed)) {
          throw error;
        }
        failures.push(label + describe(error));
      }
    }
    throw new Error(
      `all ${paths.length} ways failed (${failures.join("; ").slice(0, 2000)})`,
    );
  }

  #through(gateway: string, name: string, terms: Terms, hops: number): Path {
    if (hops === 0) {
      throw new Error(
        `it is more than ${MAX_HOPS} gateways away. Look for a loop of routes`,
      );
    }
    const request = {
      purpose: "tunnel",
      to: gateway,
      through: name,
      hops: hops - 1,
    };
    const open = async (signal: AbortSignal) => {
      const { channel } = await this.reach(
        gateway,
        signal,
        (path) => this.#options.gate.open(path, request, signal),
        hops - 1,
      );
      return new Tunnel(channel, gateway);
    };
    return { label: `via ${gateway}`, terms, authenticates: false, open };
  }
}
