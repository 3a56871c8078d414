// The runtime keeps no index of actors, so that spawning stays cheap. These
// functions go through the tree itself, and leave no mark on it.

import {
  ActorError,
  type Cell,
  localCell,
  show,
  type System,
} from "../../actor/mod.ts";

/** How many actors are visited before the node gets its event loop back. */
const SLICE = 5_000;
const LANDMARK_EVERY = 256;
const MAX_PATH_LENGTH = 1_024;

/** A place among the children of one actor, any of which may end during a pause. */
class Place {
  #next: Cell | null;
  #lastId = Infinity;
  #steps = 0;
  #landmarks: Cell[] | undefined;

  constructor(readonly parent: Cell) {
    this.#next = parent.lastChild;
  }

  step(): Cell | null {
    if (this.#next?.status === "dead") this.#recover();
    const cell = this.#next;
    if (cell === null) return null;
    this.#next = cell.older;
    this.#lastId = cell.id;
    if (++this.#steps % LANDMARK_EVERY === 0) {
      (this.#landmarks ??= []).push(cell);
    }
    return cell;
  }

  /** One that has ended no longer leads to its siblings, so the way is found again from the nearest that lives. */
  #recover(): void {
    const landmarks = this.#landmarks ?? [];
    while (landmarks.at(-1)?.status === "dead") landmarks.pop();
    let cell = landmarks.at(-1) ?? this.parent.lastChild;
    while (cell !== null && cell.id >= this.#lastId) cell = cell.older;
    this.#next = cell;
  }
}

/**
 * Visits the actors below `top`, parents first, in slices. It goes on to an
 * actor's children if `visit` returns true. `depth` is 0 for those of `top`.
 */
export async function walk(
  top: Cell,
  visit: (cell: Cell, depth: number) => boolean,
): Promise<void> {
  // A stack of its own, since a tree can be deeper than the call stack.
  const places = [new Place(top)];
  while (!walkSlice(places, visit)) {
    await new Promise<void>((resolve) => top.system.clock.later(resolve));
  }
}

function walkSlice(
  places: Place[],
  visit: (cell: Cell, depth: number) => boolean,
): boolean {
  for (let steps = 0; steps < SLICE && places.length > 0; steps++) {
    const cell = places[places.length - 1].step();
    if (cell === null) places.pop();
    else if (visit(cell, places.length - 1) && cell.lastChild !== null) {
      places.push(new Place(cell));
    }
  }
  return places.length === 0;
}

export function nameOf(cell: Cell): string {
  return cell.name ?? `$${cell.id}`;
}

/** `cell.path` would keep what it builds, and so make each actor that is looked at larger. */
export function pathOf(cell: Cell): string {
  let path = "";
  for (let at = cell; at.parent !== null; at = at.parent) {
    // In an isolate, a tenant is named for its whole path on the host.
    if (at.name?.startsWith("/")) return at.name + path;
    const longer = `/${nameOf(at)}${path}`;
    if (longer.length > MAX_PATH_LENGTH) return `…${path}`;
    path = longer;
  }
  return path || "/";
}

/** The actor at `path`, even one whose path has never been built. */
export async function cellAt(
  system: System,
  path: string,
  action: string,
): Promise<Cell> {
  const find = () =>
    localCell(system, system.locate({ node: system.name, path }).ref, action);
  let cell = path.startsWith("/") ? find() : undefined;
  const id = Number(/^\/(?:.*\/)?\$(\d+)(?:\/|$)/.exec(path)?.[1]);
  if (cell === undefined && id > 0) {
    await walk(system.root, (each) => {
      // Building its address enters it, and those above it, under their names.
      if (each.id === id) void each.address;
      return each.id < id;
    });
    cell = find();
  }
  if (cell !== undefined) return cell;
  throw new ActorError(
    `Cannot ${action}: ${system.name} has no actor at ${
      show(path)
    }. It may have ended`,
    { code: "no-actor", safeToRetry: true },
  );
}
