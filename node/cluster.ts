import { checkFunction, invalid, type System } from "../actor/mod.ts";
import {
  type ClusterEvent,
  type Member,
  Membership,
  type Meta,
} from "../cluster/mod.ts";
import { HashRing } from "../registry/mod.ts";
import {
  linkSettings,
  msgpackCodec,
  type Network,
  Transport,
} from "../transport/mod.ts";
import type { NodeOptions } from "./options.ts";

/** `node.cluster`: the members as this node sees them. Without `listen`, a node is a cluster of one. */
export interface Cluster {
  /** The live members, this node included, by name. */
  members(): Member[];
  /** Calls `listener` after each change of membership. Returns the way to stop. */
  subscribe(listener: (event: ClusterEvent) => void): () => void;
  /** Resolves once there are at least `size` members. */
  whenSize(size: number, options?: { signal?: AbortSignal }): Promise<void>;
  /** The name of the member that `key` falls to on the ring. Nodes that see the same members agree. */
  ownerOf(key: string): string;
  /** Replaces this node's `meta`, and spreads it. */
  setMeta(meta: Meta): void;
}

/** A node's place in a cluster. */
export interface Networking {
  readonly membership: Membership;
  /** Undefined for a node that does not listen. */
  readonly transport: Transport | undefined;
}

/** Binds the node's port, if it has one, and connects membership and transport. */
export async function openNetworking(
  system: System,
  network: Network,
  options: NodeOptions,
): Promise<Networking> {
  const { name, boot, timers, random, log } = system;
  const { listen, secret, meta, gossip: preset = "lan" } = options;
  const self = { name, boot, meta, preset, timers, random, log };
  if (listen === undefined) {
    return { membership: new Membership(self), transport: undefined };
  }
  const codec = options.codec ?? msgpackCodec;
  const settings = linkSettings(options.links);
  const transport = new Transport({ system, network, codec, settings, secret });
  let membership!: Membership;
  await transport.listen(listen, () => {
    const { address } = transport;
    membership = new Membership({ ...self, address, port: transport });
    return {
      addressOf: (name) => membership.locate(name)?.address,
      datagram: (bytes, from) => membership.receive(bytes, from),
      serve: (request) => membership.serveSync(request),
      moved: (address) => membership.moveTo(address),
    };
  });
  // A verdict is about one boot, and the link may already be to the next.
  const boots = new Map<string, string>();
  membership.subscribe(({ type, member: { name } }) => {
    if (type === "joined") {
      boots.set(name, membership.locate(name)!.boot);
      transport.joined(name);
    } else if (type === "failed" || type === "left") {
      if (type === "failed") transport.failed(name, boots.get(name)!);
      boots.delete(name);
    }
  });
  return { membership, transport };
}

export function clusterOf(membership: Membership): Cluster {
  let ring: HashRing | undefined;
  membership.subscribe(({ type }) => {
    if (type === "joined" || type === "left" || type === "failed") {
      ring = undefined;
    }
  });
  return {
    members: () => membership.members(),
    subscribe(listener) {
      checkFunction("subscribe to the cluster", "listener", listener);
      return membership.subscribe(listener);
    },
    whenSize: (size, options) => membership.whenSize(size, options),
    ownerOf(key) {
      if (typeof key !== "string") {
        invalid("find an owner", "key", "a string", key);
      }
      ring ??= new HashRing(membership.members().map(({ name }) => name));
      return ring.ownerOf(key);
    },
    setMeta: (meta) => membership.setMeta(meta),
  };
}
