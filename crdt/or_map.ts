import { BuiltIn, placeOf } from "./built_in.ts";
import {
  type Crdt,
  type CrdtType,
  markPart,
  type ReplicaOptions,
} from "./crdt.ts";
import { G_COUNTER, GCounter } from "./g_counter.ts";
import { LWW_REGISTER, LWWRegister } from "./lww_register.ts";
import { OR_SET, ORSet } from "./or_set.ts";
import type { Place } from "./place.ts";
import { PN_COUNTER, PNCounter } from "./pn_counter.ts";
import type { Shape } from "./state.ts";

const MAX_NESTING = 8;

/** The built-in types. `ORMap.of` adds to them. */
const SHAPES = new Map<CrdtType, Shape>([
  [GCounter, G_COUNTER],
  [PNCounter, PN_COUNTER],
  [LWWRegister, LWW_REGISTER],
  [ORSet, OR_SET],
]);

/**
 * A replicated map whose values are all of one built-in type. A delete undoes
 * only the changes that its replica has seen, so a concurrent one keeps the key.
 * Keys are compared by content.
 */
export class ORMap<T extends Crdt = Crdt, Key = string>
  extends BuiltIn<Map<Key, T["value"]>> {
  readonly #Type: CrdtType<T>;

  /** The type of maps of `Type`, for `node.replicate` or another map. It is always the same class. */
  static of<T extends Crdt, Key = string>(
    Type: CrdtType<T>,
  ): CrdtType<ORMap<T, Key>> {
    const shape = mapShape(Type);
    let MapType = known(shape.typeName);
    if (MapType === undefined) {
      MapType = class extends ORMap<T, Key> {
        static readonly typeName = shape.typeName;
        constructor(replicaId: string, options?: ReplicaOptions) {
          super(Type, replicaId, options);
        }
      };
      SHAPES.set(MapType, shape);
    }
    return MapType as CrdtType<ORMap<T, Key>>;
  }

  /** Starts empty. No other replica, past or present, may have the same `replicaId`. */
  constructor(Type: CrdtType<T>, replicaId: string, options?: ReplicaOptions) {
    super(mapShape(Type), replicaId, options);
    this.#Type = Type;
  }

  /** A copy of the keys and their values, in the same order on every replica. */
  get value(): Map<Key, T["value"]> {
    return new Map(
      placeOf(this).children()
        .map(([key, place]) => [key as Key, this.#view(place).value]),
    );
  }

  /** The number of keys. */
  get size(): number {
    return placeOf(this).size;
  }

  /** Whether anything stands under `key`. An empty set or map does not. */
  has(key: Key): boolean {
    return placeOf(this).child(key, "look for a key").exists;
  }

  /** A copy of the value under `key`, if there is one. */
  get(key: Key): T["value"] | undefined {
    const place = placeOf(this).child(key, "look for a key");
    return place.exists ? this.#view(place).value : undefined;
  }

  /** A live view of what is under `key`, to read or change. The first change adds the key. */
  at(key: Key): Omit<T, "state" | "merge" | "subscribe" | "onDelta" | "fold"> {
    const view = this.#view(placeOf(this).child(key, "use a key"));
    markPart(view);
    return view;
  }

  /** Removes `key`, and returns whether it was there. A later change starts from empty. */
  delete(key: Key): boolean {
    return placeOf(this).child(key, "delete a key").clear();
  }

  /** Removes all that this replica has seen. */
  clear(): void {
    placeOf(this).clear();
  }

  #view(place: Place): T {
    return new this.#Type(place.store.id, place as ReplicaOptions);
  }
}

/** The built-in type of that name, so that a node can hold keys that it has not opened. */
export function builtInType(typeName: string): CrdtType | undefined {
  const inner = /^ORMap<(.+)>$/.exec(typeName)?.[1];
  if (inner === undefined) return known(typeName);
  const Type = nesting(inner) < MAX_NESTING ? builtInType(inner) : undefined;
  return Type && ORMap.of(Type);
}

function known(typeName: string): CrdtType | undefined {
  return SHAPES.keys().find((Type) => Type.typeName === typeName);
}

function nesting(typeName: string): number {
  return typeName.split("<").length - 1;
}

function mapShape(Type: CrdtType): Shape {
  const inner = SHAPES.get(Type);
  if (inner === undefined) {
    throw new TypeError(
      "Cannot make an ORMap: its values are not of a built-in type. " +
        "Pass GCounter, PNCounter, LWWRegister, ORSet or an ORMap.of(Type)",
    );
  }
  if (nesting(inner.typeName) >= MAX_NESTING) {
    throw new RangeError(
      `Cannot make an ORMap: maps nest at most ${MAX_NESTING} deep. Use an array as a key instead`,
    );
  }
  const typeName = `ORMap<${inner.typeName}>`;
  return { ...inner, typeName, depth: inner.depth + 1 };
}
