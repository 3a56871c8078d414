import { LAYERS } from "../layers.ts";
import type {
  RegistrarClient,
  RegistrarSession,
  Registration,
} from "../registrar.ts";
import { keyOf } from "../registration.ts";
import { type Entry, Gateway, type Site, type Span } from "./gateway.ts";

const LEASE_MS = 10_000;
const CALL_TIMEOUT_MS = 3_000;
/** The least that etcd grants, with its default timings. */
const MIN_LEASE_MS = 2_000;
/** A watch that has died in silence looks like one with no news, so none is trusted for longer. */
const RELIST_MS = 60_000;
/** Keeps a server that ends every watch from being asked in a tight loop. */
const RELIST_PAUSE_MS = 100;
const GONE = "this node's lease has expired, or its key was deleted";

/** What a cluster's keys of one kind start with. */
export function keysOf(
  { options: { prefix = "/troupe" } }: Site,
  kind: "clusters" | "elections",
  clusterName: string,
): string {
  return `${prefix}/${kind}/${encodeURIComponent(clusterName)}/`;
}

/**
 * A node's session with etcd: a key under a lease, and watches on the rest.
 * After any failure a new session writes the same key under a new lease, so
 * the others see no gap unless the old lease ran out first.
 */
export class EtcdSession implements RegistrarSession {
  readonly #client: RegistrarClient;
  readonly #etcd: Gateway;
  readonly #spans: Span[];
  readonly #nodes: string;
  readonly #layers: Record<typeof LAYERS[number], string>;
  readonly #leaseMs: number;
  #lease: string | undefined;

  constructor(site: Site, client: RegistrarClient) {
    const { prefix = "/troupe", endpoints, leaseMs = LEASE_MS } = site.options;
    const cluster = keysOf(site, "clusters", client.clusterName);
    this.#leaseMs = leaseMs;
    this.#client = client;
    this.#etcd = new Gateway(
      site,
      client.after,
      // Another endpoint must get its turn before the lease ends.
      endpoints.length > 1
        ? Math.min(CALL_TIMEOUT_MS, Math.max(leaseMs, MIN_LEASE_MS) / 3)
        : CALL_TIMEOUT_MS,
      client.signal,
    );
    this.#nodes = `${cluster}nodes/`;
    this.#layers = {
      global: `${prefix}/config`,
      cluster: `${cluster}config`,
      node: `${cluster}config/${client.name}`,
    };
    this.#spans = [{ key: this.#layers.global }, {
      key: cluster,
      prefix: true,
    }];
  }

  async open(): Promise<this> {
    const { registration, lost } = this.#client;
    // First, so that of two nodes that start together at least one sees the other.
    if (registration !== undefined) {
      const { id, ttlMs } = await this.#etcd.grant(this.#leaseMs);
      this.#lease = id;
      await this.update(registration);
      this.#keepAlive(id, ttlMs).catch(lost);
    } else this.#probe().catch(lost);
    this.#follow(await this.#list()).catch(lost);
    return this;
  }

  async update(registration: Registration): Promise<void> {
    await this.#etcd.put({
      key: this.#nodes + keyOf(registration),
      value: JSON.stringify(registration),
      lease: this.#lease,
    });
  }

  async leave(): Promise<void> {
    if (this.#lease !== undefined) await this.#etcd.revoke(this.#lease);
  }

  async #keepAlive(lease: string, ttlMs: number): Promise<never> {
    while (ttlMs > 0) {
      await this.#sleep(ttlMs / 3);
      ttlMs = await this.#etcd.keepAlive(lease);
    }
    throw new Error("this node's lease has expired");
  }

  /** With no lease to renew, only this would find out that the endpoint hangs. */
  async #probe(): Promise<never> {
    for (;;) {
      await this.#sleep(this.#leaseMs / 3);
      await this.#etcd.read([{ key: this.#nodes }]);
    }
  }

  /** Gives the revision of what it has told the client. */
  async #list(): Promise<number> {
    const { revision, entries } = await this.#etcd.read(this.#spans);
    const { registration } = this.#client;
    const own = registration && this.#nodes + keyOf(registration);
    if (own && !entries.some(({ key }) => key === own)) throw new Error(GONE);
    const absent = { global: {}, cluster: {}, node: {} };
    this.#client.configured({ ...absent, ...this.#layersIn(entries) });
    const nodes = entries.filter(({ key }) => key.startsWith(this.#nodes));
    this.#client.listed(nodes.map((entry) => this.#registrationIn(entry)));
    return revision;
  }

  async #follow(revision: number): Promise<never> {
    for (;; revision = await this.#list()) {
      const round = new AbortController();
      const cancel = this.#client.after(RELIST_MS, () => round.abort());
      try {
        await Promise.race(
          this.#spans.map((span) =>
            this.#etcd.watch(span, revision, round.signal, (e) => this.#take(e))
          ),
        );
      } finally {
        cancel();
        round.abort();
      }
      await this.#sleep(RELIST_PAUSE_MS);
    }
  }

  #take(entries: Entry[]): void {
    const client = this.#client;
    const layers = this.#layersIn(entries);
    if (Object.keys(layers).length > 0) client.configured(layers);
    for (const entry of entries) {
      if (!entry.key.startsWith(this.#nodes)) continue;
      const [name, boot] = entry.key.slice(this.#nodes.length).split("/");
      if (entry.created > 0) client.registered(this.#registrationIn(entry));
      else if (boot !== client.registration?.boot) {
        client.unregistered(name, boot);
      } else throw new Error(GONE);
    }
  }

  /** One under another's key would never be seen to end. */
  #registrationIn({ key, value }: Entry): unknown {
    const registration = parse(value);
    const fits = key === this.#nodes + keyOf(Object(registration));
    return fits ? registration : null;
  }

  #layersIn(entries: Entry[]): Record<string, unknown> {
    return Object.fromEntries(
      entries.flatMap(({ key, value, created }) =>
        LAYERS.filter((name) => this.#layers[name] === key)
          .map((name) => [name, created > 0 ? parse(value) : {}])
      ),
    );
  }

  /** It never resolves once the session is over. */
  #sleep(delayMs: number): Promise<void> {
    return new Promise((resolve) => this.#client.after(delayMs, resolve));
  }
}

/** Null for what is not JSON, which the client then reports. */
function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}
