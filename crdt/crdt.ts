/** A value whose replicas change independently, and agree once they have merged each other's state. */
export interface Crdt<Value = unknown, State = unknown> {
  /** The value as this replica knows it. */
  readonly value: Value;
  /** A copy of all that this replica knows, as plain data. */
  state(): State;
  /**
   * Takes in another replica's state, in any order and any number of times,
   * and returns whether it held news. Invalid state throws and changes nothing.
   */
  merge(state: State): boolean;
  /** Calls `listener` after each change of state, local or merged. Returns the way to stop. */
  subscribe(listener: (value: Value) => void): () => void;
}

/** The class of a {@linkcode Crdt}. */
export interface CrdtType<T extends Crdt = Crdt> {
  /** Makes an empty replica. */
  new (replicaId: string): T;
  /** Names the type between nodes. Unlike a class's name, it survives minifying. */
  readonly typeName: string;
}
