import { Actor, spawn, type System } from "../actor/mod.ts";
import type { Membership } from "../cluster/mod.ts";
import { Replicator } from "../crdt/mod.ts";

/** Where peers reach this node's replicator. */
class Replication extends Actor {
  readonly #replicator: Replicator;

  constructor(replicator: Replicator) {
    super();
    this.#replicator = replicator;
  }

  receive(message: unknown): unknown {
    return this.#replicator.receive(message);
  }
}

export function startReplicator(
  system: System,
  membership: Membership,
): Replicator {
  const { name, boot, timers, random, log, handle } = system;
  const replicator = new Replicator({
    replicaId: `${name}/${boot}`,
    timers,
    random,
    log,
    peers: () =>
      membership.members().map((member) => member.name)
        .filter((peer) => peer !== name),
    call: (peer, message) =>
      handle.remote(peer).lookup<Replication>("/system/replicator")
        .ask.receive(message),
  });
  spawn(system.services, Replication, {
    name: "replicator",
    args: [replicator],
  });
  membership.subscribe(({ type, member }) => {
    if (type === "joined") replicator.peerJoined(member.name);
  });
  return replicator;
}
