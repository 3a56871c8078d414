import { CausalContext, familyOf } from "./causal_context.ts";
import type { ReplicaOptions } from "./crdt.ts";
import { EntryTree } from "./entry_tree.ts";
import {
  byDot,
  type CrdtState,
  type Entry,
  MAX_ID_LENGTH,
  readState,
  type Shape,
  writeState,
} from "./state.ts";

/** How many of a node's latest boots a fold spares, so that their last changes have time to arrive. */
const SPARED_BOOTS = 8;

/**
 * The state of every built-in type: the changes that stand, each under a dot,
 * and the context of all dots seen. Two stores join by keeping an entry unless
 * one of them has seen its dot and no longer holds it (Almeida, Shoker and
 * Baquero's causal CRDT). A delta is a small store.
 */
export class DotStore {
  readonly tree: EntryTree = new EntryTree();
  readonly options: ReplicaOptions;
  readonly #shape: Shape;
  readonly #announce: (delta: CrdtState) => void;
  readonly #context = new CausalContext();
  readonly #byDot = new Map<string, Map<number, Entry>>();
  readonly #givenId: string;
  #id: string;
  /** Whether it has yet to be told to fold, and so to catch up with its peers. */
  #newborn = true;
  /** The delta of the changes that a join has made again, until it is announced. */
  #remade: CrdtState | undefined;

  constructor(
    shape: Shape,
    id: string,
    options: ReplicaOptions,
    announce: (delta: CrdtState) => void,
  ) {
    const action = `Cannot make a replica of ${shape.typeName}`;
    if (typeof id !== "string" || id === "" || id.length > MAX_ID_LENGTH) {
      throw new TypeError(
        `${action}: its replica id is not a string of 1 to ${MAX_ID_LENGTH} ` +
          `characters. Pass one that no other replica has used, or call node.replicate`,
      );
    }
    if (
      typeof options !== "object" || options === null ||
      [options.now, options.warn].some((f) =>
        f !== undefined && typeof f !== "function"
      )
    ) {
      throw new TypeError(
        `${action}: its options are invalid. Pass an object whose "now" and "warn", if any, are functions`,
      );
    }
    for (const key in options) {
      if (["now", "warn", "refs"].includes(key)) continue;
      throw new TypeError(
        `${action}: there is no option "${key}". Use one of: now, warn, refs`,
      );
    }
    this.#shape = shape;
    this.#id = this.#givenId = id;
    this.options = options;
    this.#announce = announce;
  }

  /** The id under which this replica writes. */
  get id(): string {
    return this.#id;
  }

  /** Removes the entries `old` and adds `fresh` under a new dot, as one change. */
  replace(old: Entry[], fresh?: Pick<Entry, "path" | "data">): void {
    const added = fresh === undefined ? [] : [this.#add(fresh)];
    for (const entry of old) this.#delete(entry);
    this.#publish([...old, ...added], added);
  }

  /** Raises the totals of `entry`, which keeps its dot. */
  raise(entry: Entry, totals: readonly number[]): void {
    entry.data = totals;
    this.#publish([entry], [entry]);
  }

  state(): CrdtState {
    return writeState(this.#shape, this.#context, this.tree.entries());
  }

  join(state: unknown): boolean {
    const { context, entries } = readState(state, this.#shape);
    const kept = new Set(entries.map((entry) => this.#twinOf(entry)));
    const removed = this.#within(context).filter((entry) => !kept.has(entry));
    const orphans = context.isFolded(this.#id) &&
      removed.filter(({ id }) => id === this.#id);
    const last = this.#context.last(this.#id);
    for (const entry of removed) this.#delete(entry);
    let changed = removed.length > 0;
    for (const entry of entries) {
      const twin = this.#byDot.get(entry.id)?.get(entry.seq);
      if (twin === undefined) {
        if (!this.#context.has(entry.id, entry.seq)) this.#insert(entry);
      } else if (entry.data.some((n, at) => n > twin.data[at])) {
        twin.data = twin.data.map((n, at) => Math.max(+n, +entry.data[at]));
        changed = true;
      }
    }
    for (const [from, to] of context.folded()) {
      if (this.#context.fold(from, to)) changed = true;
    }
    for (const [id, spans] of context.seen()) {
      for (const [from, to] of spans) {
        if (this.#context.add(id, from, to)) changed = true;
      }
    }
    if (orphans) this.#move(orphans, last);
    return changed;
  }

  /** Follows a join. A subscriber that threw within it would make a good state look invalid. */
  announceRemade(): void {
    const delta = this.#remade;
    this.#remade = undefined;
    if (delta !== undefined) this.#announce(delta);
  }

  /**
   * Replaces the ids of this node's earlier boots with one span. That is a
   * change like any other: the context grows, by all that those boots could
   * ever have done. So whatever a returning replica holds of them is already
   * seen, and can neither count again nor come back.
   */
  fold(): void {
    this.#newborn = false;
    const family = familyOf(this.#givenId);
    const earlier = this.#context.ids()
      .filter((id) => familyOf(id) === family && id < this.#givenId).sort();
    // In batches, since the delta has to repeat all that those boots still hold.
    if (family === "" || earlier.length < 2 * SPARED_BOOTS) return;
    const first = this.#context.firstFolded(family) ?? earlier[0];
    const span = [
      first < earlier[0] ? first : earlier[0],
      earlier.at(-SPARED_BOOTS - 1)!,
    ] as const;
    const context = new CausalContext();
    context.fold(...span);
    const old = this.#within(context).sort(byDot);
    const heirs = Map.groupBy(old, ({ path }) => path.join()).values()
      .map((entries) => this.#shape.condense(entries)).toArray();
    if (!heirs.every((heir) => heir !== undefined)) return;
    for (const entry of old) this.#delete(entry);
    for (const heir of heirs) this.#insert(heir);
    this.#context.fold(...span);
    this.#announce(writeState(this.#shape, context, heirs));
  }

  /**
   * Whatever is written under a folded id is dropped, so take one that sorts
   * after any fold. `orphans` are the entries that have just been dropped, and
   * `last` is the number of the old id's last change.
   *
   * A fold that was there before a replica caught up is older than the replica,
   * whose clock is behind: it holds none of them, so they are made again. One
   * that comes later is a namesake's, and may have counted them.
   */
  #move(orphans: Entry[], last: number): void {
    const [old, family] = [this.#id, familyOf(this.#givenId)];
    this.#id = `${family}~${this.#givenId.slice(family.length)}`;
    if (this.#newborn) {
      if (orphans.length === 0) return;
      // The delta takes the old dots back, or a peer that lacks the fold would hold both.
      const context = new CausalContext();
      context.add(old, 1, last);
      for (const orphan of orphans.sort(byDot)) {
        const { id, seq } = this.#add(orphan);
        context.add(id, seq, seq);
      }
      this.#remade = writeState(this.#shape, context, this.#within(context));
      return;
    }
    this.options.warn?.(
      "This replica's id has been folded away, so changes that it made until now may be lost. " +
        "Check that no other node has its name, and that its clock has not been set back",
    );
  }

  /** Adds an entry under this replica's next dot. */
  #add({ path, data }: Pick<Entry, "path" | "data">): Entry {
    const [id, seq] = [this.#id, this.#context.last(this.#id) + 1];
    const entry = { id, seq, path, data };
    this.#context.add(id, seq, seq);
    this.#insert(entry);
    return entry;
  }

  /** The entry here under the same dot. It throws if that is a different change. */
  #twinOf({ id, seq, path, data }: Entry): Entry | undefined {
    const twin = this.#byDot.get(id)?.get(seq);
    if (
      twin === undefined ||
      path.every((key, at) => key === twin.path[at]) &&
        (this.#shape.counts || data.every((x, at) => x === twin.data[at]))
    ) return twin;
    throw new TypeError(
      `Cannot merge into a replica of ${this.#shape.typeName}: two replicas have used the id ${
        JSON.stringify(id)
      }. Give each an id of its own, and a new one after a restart`,
    );
  }

  /** The entries whose dots are in `context`. For a delta, it takes time by the size of the delta. */
  #within(context: CausalContext): Entry[] {
    const found: Entry[] = [];
    if (context.folded().length > 0) {
      for (const [id, entries] of this.#byDot) {
        if (context.isFolded(id)) entries.forEach((entry) => found.push(entry));
      }
    }
    for (const [id, spans] of context.seen()) {
      const entries = this.#byDot.get(id);
      if (entries === undefined) continue;
      const dots = spans.reduce((sum, [from, to]) => sum + to - from + 1, 0);
      if (dots > entries.size) {
        entries.forEach((e) => context.has(id, e.seq) && found.push(e));
        continue;
      }
      for (const [from, to] of spans) {
        for (let seq = from; seq <= to; seq++) {
          if (entries.has(seq)) found.push(entries.get(seq)!);
        }
      }
    }
    return found;
  }

  #publish(touched: Entry[], standing: Entry[]): void {
    if (touched.length === 0) return;
    const context = new CausalContext();
    for (const { id, seq } of touched) context.add(id, seq, seq);
    this.#announce(writeState(this.#shape, context, standing));
  }

  #insert(entry: Entry): void {
    if (!this.#byDot.has(entry.id)) this.#byDot.set(entry.id, new Map());
    this.#byDot.get(entry.id)!.set(entry.seq, entry);
    this.tree.add(entry);
  }

  #delete(entry: Entry): void {
    const entries = this.#byDot.get(entry.id)!;
    entries.delete(entry.seq);
    if (entries.size === 0) this.#byDot.delete(entry.id);
    this.tree.delete(entry);
  }
}
