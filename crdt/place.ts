import type { DotStore } from "./dot_store.ts";
import type { Entry } from "./state.ts";
import { decode, encode } from "./values.ts";

/** Where a value of a built-in type lives: at the root of its own store, or under keys in a map's. */
export class Place {
  constructor(readonly store: DotStore, readonly path: readonly string[]) {}

  /** The number of keys or elements directly under it. */
  get size(): number {
    return this.store.tree.find(this.path)?.size ?? 0;
  }

  /** Whether a place other than the root has entries. */
  get exists(): boolean {
    return this.store.tree.find(this.path) !== undefined;
  }

  /** The keys or elements directly under it, with their places. */
  children(): [key: unknown, place: Place][] {
    const keys = this.store.tree.find(this.path)?.keys() ?? [];
    return keys.map((text) => [this.decode(text), this.#under(text)]);
  }

  child(key: unknown, action: string): Place {
    return this.#under(this.encode(key, action));
  }

  entries(): Entry[] {
    return this.store.tree.find(this.path)?.entries() ?? [];
  }

  /** Adds an entry that replaces `old`. */
  write(data: Entry["data"], old: Entry[] = this.entries()): void {
    this.store.replace(old, { path: this.path, data });
  }

  /** Removes the entries that this replica has seen, and returns whether there were any. */
  clear(): boolean {
    const old = this.entries();
    this.store.replace(old);
    return old.length > 0;
  }

  encode(value: unknown, action: string): string {
    return encode(value, action, this.store.options.refs);
  }

  decode(text: string): unknown {
    return decode(text, this.store.options.refs);
  }

  #under(text: string): Place {
    return new Place(this.store, [...this.path, text]);
  }
}
