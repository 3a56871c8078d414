import { Crdt, refusePart, type ReplicaOptions } from "./crdt.ts";
import { DotStore } from "./dot_store.ts";
import { Place } from "./place.ts";
import type { CrdtState, Shape } from "./state.ts";

/** Where a replica's value lives. A protected member would show in users' subclasses. */
export let placeOf: (replica: BuiltIn<unknown>) => Place;

/**
 * What the built-in types share: their state is a {@linkcode DotStore}.
 * @internal
 */
export abstract class BuiltIn<Value> extends Crdt<Value, CrdtState> {
  readonly #place: Place;

  static {
    placeOf = (replica) => replica.#place;
  }

  /** A map passes the place of one of its values as the `options`. */
  constructor(shape: Shape, replicaId: string, options: ReplicaOptions = {}) {
    super();
    const announce = (delta: CrdtState) => this.changed(delta);
    this.#place = options instanceof Place
      ? options
      : new Place(new DotStore(shape, replicaId, options, announce), []);
  }

  /** A copy of all that this replica knows, as plain data. */
  state(): CrdtState {
    return this.#whole("state").state();
  }

  /** Takes in another replica's state or delta, and returns whether it held news. Invalid input throws and changes nothing. */
  override merge(state: CrdtState): boolean {
    try {
      return super.merge(state);
    } finally {
      this.#place.store.announceRemade();
    }
  }

  /** Folds away the ids of earlier boots. A node calls it when that is safe. */
  override fold(): void {
    this.#whole("fold").fold();
  }

  /** What `merge` does to the state. */
  protected join(state: CrdtState): boolean {
    return this.#place.store.join(state);
  }

  /** The store, for a method that only the outermost value has. */
  #whole(method: string): DotStore {
    const { path, store } = this.#place;
    return path.length === 0 ? store : refusePart(method);
  }
}
