import type { Logger, LogThrottle } from "../../actor/mod.ts";
import { Crdt, type CrdtType, type ReplicaOptions, watch } from "../crdt.ts";
import { builtInType } from "../or_map.ts";
import { decode, encode } from "../values.ts";
import {
  type Digests,
  isName,
  type Item,
  MAX_KEY_LENGTH,
  MAX_STATE_LENGTH,
  MAX_TYPE_NAME_LENGTH,
} from "./messages.ts";
import { Shelf, type Slot } from "./shelf.ts";

const MAX_KEYS = 100_000;
const MAX_TYPES = 256;

/** Whose key it is. Those of different scopes never clash. */
export type Scope = "user" | "system";

/** What a {@linkcode Table} needs from its replicator. */
export interface TableHost {
  readonly replicaId: string;
  readonly replicaOptions: Omit<ReplicaOptions, "warn">;
  readonly log: Logger;
  readonly warnings: LogThrottle;
  /** Hears of each change that came from no peer. */
  changed(slot: Slot, delta: unknown): void;
}

/** The replicas that a node holds, whether or not it has opened them. */
export class Table {
  readonly #host: TableHost;
  readonly #slots = new Map<string, Slot>();
  readonly #shelves = new Map<string, Shelf>();
  /** Keys that have changed since they were last folded. */
  readonly #unfolded = new Set<Slot>();
  /** Whether it has had all that its partners had, at least once. */
  #caughtUp = false;
  readonly #conflicts = new Set<Slot>();
  /** A peer's state, from the start of its merge until it proves to be news. */
  #arriving: { state: unknown } | undefined;

  constructor(host: TableHost) {
    this.#host = host;
  }

  get size(): number {
    return this.#slots.size;
  }

  slots(): IteratorObject<Slot> {
    return this.#slots.values();
  }

  get(key: string): Slot | undefined {
    return this.#slots.get(key);
  }

  /** Undefined for a user's type that this node has not opened. */
  shelf(type: string): Shelf | undefined {
    const Type = this.#shelves.has(type) ? undefined : builtInType(type);
    return Type ? this.#addShelf(Type) : this.#shelves.get(type);
  }

  /** The names of the types here that are not built in, and which other nodes may not know. */
  ownTypes(): string[] {
    return [...this.#shelves.keys()].filter((type) => !builtInType(type));
  }

  summary(): Digests {
    return [...this.#shelves].map(([type, shelf]) => [type, shelf.digest()]);
  }

  /** Finds a key for the node's own use or, unless the node has `stopped`, adds it. */
  open(scope: Scope, key: string, Type: CrdtType, stopped: boolean): Slot {
    if (!isName(key, MAX_KEY_LENGTH)) {
      throw new TypeError(
        `Cannot replicate a value: its key is not a string of 1 to ${MAX_KEY_LENGTH} characters. Pass one that is`,
      );
    }
    const slot = this.#slots.get(`${scope}/${key}`);
    if (slot !== undefined && slot.Type === Type) return slot;
    const action = `Cannot replicate ${JSON.stringify(key)}`;
    if (
      !(Type?.prototype instanceof Crdt) ||
      !isName(Type.typeName, MAX_TYPE_NAME_LENGTH)
    ) {
      throw new TypeError(
        `${action}: the type is not a replicated one. Pass GCounter, PNCounter, LWWRegister, ORSet, ` +
          `ORMap.of(Type), or a subclass of Crdt with a static typeName of 1 to ${MAX_TYPE_NAME_LENGTH} characters`,
      );
    }
    const shelf = this.shelf(Type.typeName);
    if (shelf !== undefined && shelf.Type !== Type) {
      throw new TypeError(
        `${action}: another class has the typeName "${Type.typeName}". Give this one its own`,
      );
    }
    if (slot !== undefined) {
      throw new TypeError(
        `${action} as ${Type.typeName}: this node or another uses it as ` +
          `${slot.Type.typeName}. Use one type for it everywhere, or another key`,
      );
    }
    if (stopped) {
      throw new Error(`${action}: the node has stopped. Use a running node`);
    }
    if (this.size >= MAX_KEYS || !shelf && this.#shelves.size >= MAX_TYPES) {
      throw new RangeError(
        `${action}: a node holds at most ${MAX_KEYS} keys, of ${MAX_TYPES} types. Use fewer, with an ORMap for many values`,
      );
    }
    const made = this.#make(`${scope}/${key}`, Type);
    this.#add(made, shelf ?? this.#addShelf(Type));
    if (this.#caughtUp) this.#fold(made);
    return made;
  }

  /** Whether a peer's state of `key` can be merged here. If not, it logs what is wrong. */
  accepts(key: string, type: string): boolean {
    const slot = this.#slots.get(key);
    if (slot === undefined) {
      if (this.size < MAX_KEYS) return this.shelf(type) !== undefined;
      const message =
        `Ignored a peer's replicated state: this node holds ${MAX_KEYS} keys. Use fewer`;
      this.warn("full", message, key);
      return false;
    }
    const here = slot.Type.typeName;
    if (here !== type && !this.#conflicts.has(slot)) {
      this.#conflicts.add(slot);
      this.#host.log.error(
        `Cannot replicate ${JSON.stringify(unscoped(key))}: it is used as ` +
          `${here} here and as ${type} on another node, so each ignores the other. Use one type for it everywhere, or another key`,
      );
    }
    return here === type;
  }

  /** Takes in a peer's state or delta. What goes wrong is logged. */
  merge([key, type, text]: Item): void {
    if (!this.accepts(key, type)) return;
    const shelf = this.shelf(type)!;
    let valid = false;
    try {
      const slot = this.#slots.get(key) ?? this.#make(key, shelf.Type);
      const state = decode(text, this.#host.replicaOptions.refs);
      this.#arriving = { state };
      try {
        slot.replica.merge(state);
      } finally {
        valid = this.#arriving === undefined;
        this.#arriving = undefined;
      }
      if (!this.#slots.has(key)) this.#add(slot, shelf);
    } catch (error) {
      const [kind, message] = valid
        ? ["subscriber", "A subscriber of a replicated value threw"]
        : ["state", "Ignored a peer's replicated state: it is invalid"];
      this.warn(kind, message, key, error);
    }
  }

  /** Lets each key fold away this node's earlier boots. */
  fold(): void {
    this.#caughtUp = true;
    for (const slot of [...this.#unfolded]) this.#fold(slot);
  }

  /** The state of `source`, to send under `slot`'s key. If it cannot be sent, that is logged. */
  textOf(slot: Slot, source: Crdt = slot.replica): string | undefined {
    try {
      const { refs } = this.#host.replicaOptions;
      const text = encode(source.state(), "encode a state", refs);
      if (text.length <= MAX_STATE_LENGTH) return text;
      throw new RangeError(
        `Its state is over ${MAX_STATE_LENGTH} characters long. Spread it over several keys`,
      );
    } catch (error) {
      this.warn("encode", "Cannot send a replicated value", slot.key, error);
    }
  }

  warn(kind: string, message: string, key: string, error?: unknown): void {
    const fields = { key: unscoped(key), ...error ? { error } : {} };
    this.#host.warnings.warn(kind, message, fields);
  }

  #make(key: string, Type: CrdtType): Slot {
    const { replicaId, replicaOptions } = this.#host;
    const warn = (message: string) => this.warn("replica", message, key);
    const replica = new Type(replicaId, { ...replicaOptions, warn });
    const slot = { key, Type, replica };
    watch(replica, (news) => {
      this.#shelves.get(Type.typeName)!.touch(slot);
      this.#unfolded.add(slot);
      if (this.#arriving && this.#arriving.state === news) {
        this.#arriving = undefined;
      } else this.#host.changed(slot, news);
    });
    return slot;
  }

  #add(slot: Slot, shelf: Shelf): void {
    this.#slots.set(slot.key, slot);
    shelf.add(slot);
    // A fold is also how a replica learns that it has caught up.
    this.#unfolded.add(slot);
  }

  #fold(slot: Slot): void {
    try {
      slot.replica.fold();
    } catch (error) {
      const message = "A replicated value, or a subscriber, threw in a fold";
      this.warn("fold", message, slot.key, error);
    }
    this.#unfolded.delete(slot);
  }

  #addShelf(Type: CrdtType): Shelf {
    const shelf = new Shelf(Type, (slot) => this.textOf(slot));
    this.#shelves.set(Type.typeName, shelf);
    return shelf;
  }
}

function unscoped(key: string): string {
  return key.replace(/^user\//, "");
}
