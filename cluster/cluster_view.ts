import type {
  Cancel,
  ClusterEvent,
  GuardOptions,
  Logger,
  Member,
  Partition,
  Random,
  Timers,
} from "../actor/mod.ts";
import {
  type Change,
  Directory,
  type Listing,
  type MemberLocation,
} from "./directory.ts";
import { capacityOf, Guard, type MinorityPolicy } from "./guard.ts";
import { Listeners } from "./listeners.ts";
import { samePartition } from "./partition.ts";
import type { GossipOptions, GossipPreset } from "./presets.ts";
import type { Resolve } from "./seed_addresses.ts";

export const DEFAULT_CLUSTER_NAME = "troupe";

/** What every {@linkcode ClusterView} needs. */
export interface ClusterViewOptions {
  /** Nodes of another name are refused. */
  readonly clusterName?: string;
  /** The timings. */
  readonly gossip?: GossipPreset | GossipOptions;
  /** What becomes of guarded writes without a quorum. */
  readonly minority?: MinorityPolicy;
  /** Gives the addresses behind a seed's host name. */
  readonly resolve: Resolve;
  /** The node's timers. */
  readonly timers: Timers;
  /** The node's randomness. */
  readonly random: Random;
  /** The node's log. */
  readonly log: Logger;
}

/** The cluster as one node sees it, be that a member or a client. */
export abstract class ClusterView {
  readonly #directory: Directory;
  readonly #guard: Guard;
  readonly #listeners: Listeners<[Partition, Partition]>;
  /** What the listeners last heard. */
  #announced: Partition | undefined;
  #announcing = false;

  /** A client has no `self`. */
  constructor({ timers, log, minority }: ClusterViewOptions, self?: Listing) {
    this.#directory = new Directory(self, log);
    this.#guard = new Guard(timers, capacityOf(minority), () => this.partition);
    this.#listeners = new Listeners(log);
  }

  /** Which side of a partition this node is on. It is up to date before any listener is called. */
  abstract get partition(): Partition;

  /**
   * Resolves with true once a seed has answered, or false once each has failed
   * once; they are then retried. Rejects if one refused and none accepted.
   */
  abstract join(seeds: readonly string[]): Promise<boolean>;

  /** As `join`, but each address is tried once and then forgotten. */
  abstract meet(addresses: readonly string[]): Promise<void>;

  /** Stops. Held writes and `whenSize` reject. */
  abstract leave(): Promise<void>;

  /** The live members, suspects included, sorted by name. */
  members(): Member[] {
    return this.#directory.members();
  }

  /** Where a live or suspect member is. It takes constant time. */
  locate(name: string): MemberLocation | undefined {
    return this.#directory.locate(name);
  }

  /** The names that count toward the quorum, reachable or not. */
  known(): Set<string> {
    const live = this.members().map(({ name }) => name);
    return new Set([...live, ...this.partition.unreachable].sort());
  }

  /** How many members make a majority. */
  get quorum(): number {
    return this.partition.quorum;
  }

  /** Calls `listener` after each change. What it throws is logged. */
  subscribe(listener: (event: ClusterEvent) => void): Cancel {
    return this.#directory.subscribe(listener);
  }

  /** Calls `listener` after each change of any field of `partition`. What it throws is logged. */
  onPartition(
    listener: (partition: Partition, previous: Partition) => void,
  ): Cancel {
    this.#announced ??= this.partition;
    return this.#listeners.add(listener);
  }

  /** Resolves once there are at least `size` members. Rejects if this node leaves first. */
  whenSize(size: number, options?: { signal?: AbortSignal }): Promise<void> {
    return this.#directory.whenSize(size, options);
  }

  /** Calls `write` if this node is in the majority, and otherwise refuses or holds it. */
  guard<T>(write: () => T, options?: GuardOptions): Promise<Awaited<T>> {
    return this.#guard.run(write, options);
  }

  /** Tells the listeners of `changes`, and then of the partition if that has changed too. */
  protected publish(changes: readonly Change[]): void {
    this.#directory.publish(changes);
    if (this.partition.state === "majority") this.#guard.release();
    // A change that a listener causes waits its turn.
    if (this.#announcing || this.#announced === undefined) return;
    this.#announcing = true;
    while (this.#announced !== this.partition) {
      const previous: Partition = this.#announced;
      const partition = this.#announced = this.partition;
      if (samePartition(partition, previous)) break;
      this.#listeners.call([partition, previous], "a change of partition");
    }
    this.#announcing = false;
  }

  /** Rejects all that waits. */
  protected close(): void {
    this.#directory.close();
    this.#guard.close();
  }
}
