import {
  type Cancel,
  type Logger,
  LogThrottle,
  type Random,
  type Timers,
} from "../actor/mod.ts";
import type { Crdt, CrdtType } from "./crdt.ts";
import { GCounter } from "./g_counter.ts";
import {
  isKey,
  isPush,
  type KeyState,
  MAX_KEY_LENGTH,
  type Reply,
} from "./messages.ts";
import { Outbox, type OutboxHost } from "./outbox.ts";
import { PNCounter } from "./pn_counter.ts";

const COALESCE_MS = 20;
const REPAIR_MS = 5_000;
const MAX_KEYS = 100_000;

/** Known by name, so that a node can merge and pass on keys that it has not opened. */
const TYPES = new Map<string, CrdtType>(
  [GCounter, PNCounter].map((Type) => [Type.typeName, Type]),
);

/** What a {@linkcode Replicator} needs from its node. */
export interface ReplicatorOptions {
  /** Unique to this boot of this node: a replica that restarted under an old id would lose changes. */
  replicaId: string;
  /** The node's timers. */
  timers: Pick<Timers, "after" | "every" | "now">;
  /** Spreads the repairs of different nodes over different peers. */
  random: Pick<Random, "next">;
  /** Gets throttled warnings. */
  log: Logger;
  /** The names of the other live nodes. */
  peers: () => readonly string[];
  /** Resolves with the result of the peer's `receive`. It must time out by itself. */
  call: (peer: string, message: unknown) => Promise<unknown>;
}

interface Entry {
  readonly Type: CrdtType;
  readonly replica: Crdt;
  /** True from the start of merging a peer's state until that causes a change. */
  merging: boolean;
}

/**
 * Keeps a node's replicated values in step with those of its peers.
 *
 * A local change is pushed to every peer until each acknowledges it. That
 * fails only if the node dies first, so every node also pushes all that it
 * holds to one peer after another.
 */
export class Replicator {
  readonly #options: ReplicatorOptions;
  readonly #warnings: LogThrottle;
  readonly #host: OutboxHost;
  readonly #entries = new Map<string, Entry>();
  readonly #outboxes = new Map<string, Outbox>();
  /** Keys changed here since the last flush. */
  readonly #changed = new Set<string>();
  #cancelFlush: Cancel | undefined;
  #cancelRepair: Cancel | undefined;
  #closing: Promise<void> | undefined;

  /** Does nothing until it has both a key and a peer. */
  constructor(options: ReplicatorOptions) {
    const { timers, log } = this.#options = options;
    this.#warnings = new LogThrottle(log, () => timers.now());
    this.#host = {
      timers,
      warnings: this.#warnings,
      call: (peer, message) => options.call(peer, message),
      stateOf: (key) => {
        const { Type, replica } = this.#entries.get(key)!;
        return { key, type: Type.typeName, state: replica.state() };
      },
      sendSoon: () => this.#schedule(),
    };
  }

  /** This node's replica of `key`: always the same object, with all that has arrived so far. */
  replicate<T extends Crdt>(key: string, Type: CrdtType<T>): T {
    if (!isKey(key)) {
      throw new TypeError(
        `Cannot replicate a value: its key is not a string of 1 to ${MAX_KEY_LENGTH} characters. Pass one that is`,
      );
    }
    const action = `Cannot replicate ${JSON.stringify(key)}`;
    if (![...TYPES.values()].includes(Type)) {
      throw new TypeError(
        `${action}: the type is not a replicated one. Pass the class ${
          [...TYPES.keys()].join(" or ")
        }`,
      );
    }
    let entry = this.#entries.get(key);
    if (entry === undefined) {
      if (this.#closing) {
        throw new Error(`${action}: the node has stopped. Use a running node`);
      }
      if (this.#entries.size >= MAX_KEYS) {
        throw new RangeError(
          `${action}: the node already holds ${MAX_KEYS} keys. Use fewer`,
        );
      }
      entry = this.#newEntry(key, Type);
      this.#entries.set(key, entry);
      this.#startRepairs();
    }
    if (entry.Type !== Type) {
      throw new TypeError(
        `${action} as a ${Type.typeName}: this node or another uses it as a ` +
          `${entry.Type.typeName}. Use one type for it everywhere, or another key`,
      );
    }
    return entry.replica as T;
  }

  /** Takes a peer's message, and returns the reply. What is invalid is logged, not thrown. */
  receive(message: unknown): unknown {
    if (!isPush(message)) {
      this.#warnings.warn(
        "message",
        "Ignored a replication message that this node does not understand. Check that all nodes run compatible releases",
      );
      return { kind: "unsupported" } satisfies Reply;
    }
    for (const state of message.states) this.#merge(state);
    this.#startRepairs();
    return { kind: "ack" } satisfies Reply;
  }

  /** Sends everything to a node that has joined, restarted or come back. */
  peerJoined(name: string): void {
    if (this.#closing || this.#entries.size === 0) return;
    const outbox = this.#outbox(name);
    outbox.add(this.#entries.keys());
    outbox.resetBackoff();
    this.#schedule();
  }

  /** Makes one last attempt to push what is unsent, and stops. Never rejects. */
  close(): Promise<void> {
    return this.#closing ??= this.#close();
  }

  async #close(): Promise<void> {
    this.#cancelFlush?.();
    this.#cancelRepair?.();
    const peers = this.#distribute();
    const missed: string[] = [];
    await Promise.all([...this.#outboxes].map(async ([peer, outbox]) => {
      await outbox.settle();
      if (peers.has(peer) && !await outbox.push()) missed.push(peer);
    }));
    if (missed.length === 0) return;
    this.#options.log.warn(
      "Stopped before replicated state reached every peer. They can get it only from other nodes",
      { peers: missed },
    );
  }

  #newEntry(key: string, Type: CrdtType): Entry {
    const replica = new Type(this.#options.replicaId);
    const entry = { Type, replica, merging: false };
    // As the first subscriber, this hears of a merge before a later one can answer it with a local change.
    replica.subscribe(() => {
      if (entry.merging) entry.merging = false;
      else this.#onLocalChange(key);
    });
    return entry;
  }

  #onLocalChange(key: string): void {
    if (this.#closing) {
      this.#warnings.warn(
        "closed",
        "A replicated value changed after its node stopped. No peer will see the change",
        { key },
      );
    } else if (this.#cancelFlush || this.#options.peers().length > 0) {
      this.#changed.add(key);
      this.#schedule();
    }
  }

  #merge({ key, type, state }: KeyState): void {
    const ignore = (kind: string, reason: string, fields?: object) =>
      this.#warnings.warn(
        kind,
        `Ignored a peer's replicated state: ${reason}`,
        {
          key,
          type,
          ...fields,
        },
      );
    const Type = TYPES.get(type);
    if (Type === undefined) {
      return ignore("type", "its type is unknown here. Upgrade this node");
    }
    const known = this.#entries.get(key);
    if (known === undefined && this.#entries.size >= MAX_KEYS) {
      return ignore("full", `this node holds ${MAX_KEYS} keys. Use fewer`);
    }
    if (known !== undefined && known.Type !== Type) {
      return ignore(
        "conflict",
        "the key has another type here. Use one type for it on every node",
        { localType: known.Type.typeName },
      );
    }
    const entry = known ?? this.#newEntry(key, Type);
    try {
      entry.merging = true;
      entry.replica.merge(state);
      this.#entries.set(key, entry);
    } catch (error) {
      if (entry.merging) return ignore("state", "it is invalid", { error });
      this.#warnings.warn(
        "subscriber",
        "A subscriber of a replicated value threw",
        { key, error },
      );
    } finally {
      entry.merging = false;
    }
  }

  #schedule(): void {
    if (this.#closing) return;
    this.#cancelFlush ??= this.#options.timers.after(COALESCE_MS, () => {
      this.#cancelFlush = undefined;
      this.#flush();
    });
  }

  #flush(): void {
    for (const peer of this.#distribute()) this.#outboxes.get(peer)?.send();
    this.#startRepairs();
  }

  /** Queues local changes for each live peer, forgets the other peers, and returns the live ones. */
  #distribute(): Set<string> {
    const peers = new Set(this.#options.peers());
    for (const [peer, outbox] of this.#outboxes) {
      // A busy one stays, or a peer that came straight back could get two calls at once.
      if (peers.has(peer) || outbox.busy) continue;
      outbox.resetBackoff();
      this.#outboxes.delete(peer);
    }
    for (const peer of peers) this.#outbox(peer).add(this.#changed);
    this.#changed.clear();
    return peers;
  }

  #startRepairs(): void {
    const { timers, random, peers } = this.#options;
    if (this.#closing || this.#cancelRepair) return;
    if (this.#entries.size === 0 || peers().length === 0) return;
    // Taking peers in turn, not at random, bounds how long any one waits.
    let turn = Math.floor(random.next() * 2 ** 30);
    this.#cancelRepair = timers.every(REPAIR_MS, () => {
      const live = peers().toSorted();
      if (live.length > 0) {
        this.#outbox(live[turn++ % live.length]).add(this.#entries.keys());
      } else {
        this.#cancelRepair!();
        this.#cancelRepair = undefined;
      }
      this.#flush();
    });
  }

  #outbox(peer: string): Outbox {
    let outbox = this.#outboxes.get(peer);
    if (outbox === undefined) {
      this.#outboxes.set(peer, outbox = new Outbox(peer, this.#host));
    }
    return outbox;
  }
}
