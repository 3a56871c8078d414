import {
  ActorRef,
  call,
  type Cancel,
  Cell,
  type Departed,
  Envelope,
  type Exit,
  MARKS,
  type Ref,
  Route,
  type System,
  type Target,
  targetOf,
} from "../../actor/mod.ts";
import { Errands } from "./errands.ts";
import { type Standing, Trail, type TrailHost } from "./trail.ts";

const PATH = "/trails";
/** Past it, the trail that was left longest ago goes. */
const MAX_TRAILS = 100_000;
/** How many of an actor's former nodes hear of its moves. The others forward through these. */
const MAX_FORMER_NODES = 16;
/** The longest that a move waits for the nodes before its source to go round that. */
const BYPASS_MS = 2_000;
/** The actor may well be alive: it is the way to it that has gone. */
const FORGOTTEN: Exit = { reason: "stale-ref" };

/** Who an actor is across its moves. */
export interface Lineage {
  /** Too random to guess, so only a node that has had the actor can redirect its refs. */
  readonly actor: string;
  readonly hop: number;
  readonly formerNodes: readonly string[];
}

export function isLineage(value: unknown): value is Lineage {
  const { actor, hop, formerNodes } = Object(value);
  return typeof actor === "string" && Number.isSafeInteger(hop) &&
    Array.isArray(formerNodes) && formerNodes.length <= MAX_FORMER_NODES &&
    formerNodes.every((node) => typeof node === "string");
}

/** A node's trails, and the path at which it hears that their actors have moved on. */
export class Trails extends Route implements Departed, TrailHost {
  readonly errands: Errands;
  readonly #lineages = new WeakMap<Cell, Lineage>();
  /** By actor, those that have migrated here and are here still. */
  readonly #present = new Map<string, { cell: Cell; unwatch: Cancel }>();
  readonly #byId = new Map<number, Trail>();
  readonly #byPath = new Map<string, Trail>();
  /** By actor, the trails that lead off this node: seldom more than one. */
  readonly #outward = new Map<string, Set<Trail>>();

  constructor(system: System, readonly standing: (node: string) => Standing) {
    super(system, PATH);
    this.errands = new Errands(system);
  }

  protected get whyClosed(): string {
    return "its node has stopped";
  }

  withId(id: number): Target | undefined {
    return this.#byId.get(id)?.cell;
  }

  /** An actor that has come back is still reached by its trail, or a message could overtake those on their way round. */
  atPath(path: string, found: Target | undefined): Target | undefined {
    const trail = this.#byPath.get(path);
    const applies = found === undefined ||
      (found instanceof Cell &&
        this.#lineages.get(found)?.actor === trail?.actor);
    return applies ? trail?.entrance : undefined;
  }

  /** The lineage that `cell`'s actor will have on its next node. */
  next(cell: Cell): Lineage {
    const { name } = this.system;
    const { actor, hop, formerNodes } = this.#lineages.get(cell) ??
      { actor: this.system.token(), hop: 0, formerNodes: [] };
    const nodes = [...formerNodes.filter((node) => node !== name), name];
    return { actor, hop: hop + 1, formerNodes: nodes.slice(-MAX_FORMER_NODES) };
  }

  /** From when it is prepared, since its path can be looked up from then on. */
  expect(cell: Cell, lineage: Lineage): void {
    this.#lineages.set(cell, lineage);
  }

  /** Tells the nodes before the source too, which may be lost before it can. */
  arrived(cells: readonly Cell[]): void {
    const lineages = cells.map((cell) => this.#lineages.get(cell)!);
    cells.forEach((cell, at) => {
      const { actor } = lineages[at];
      const unwatch = cell.watch(() => this.#present.delete(actor));
      this.#present.set(actor, { cell, unwatch });
    });
    for (const [node, moves] of newsOf(lineages, cells.map(({ ref }) => ref))) {
      if (this.standing(node) === "gone") continue;
      const note = new Envelope("tell", "moved", moves, null, null, "normal");
      note.marks = MARKS["exactly-once"];
      this.system.locate({ node, path: PATH }).deliver(note);
    }
  }

  /** The trail's actor, if it has come back to this node. */
  returned({ actor }: Trail): Cell | undefined {
    return this.#present.get(actor)?.cell;
  }

  /** Has each of `cells` lead to its successor. */
  leave(
    cells: readonly Cell[],
    lineages: readonly Lineage[],
    successors: readonly Ref[],
  ): void {
    this.system.departed = this;
    cells.forEach((cell, at) => {
      const { actor, hop } = lineages[at];
      this.#present.get(actor)?.unwatch();
      this.#present.delete(actor);
      this.#add(new Trail(this, cell, actor, hop, targetOf(successors[at])));
    });
  }

  /** Resolves once the nodes that they had left before no longer forward through this one, so that it may stop. */
  async bypass(
    lineages: readonly Lineage[],
    successors: readonly Ref[],
  ): Promise<void> {
    const options = { delivery: "exactly-once", timeoutMs: BYPASS_MS } as const;
    await Promise.allSettled(
      newsOf(lineages, successors).entries()
        .filter(([node]) => this.standing(node) === "member")
        .map(([node, moves]) => {
          const trails = this.system.locate({ node, path: PATH });
          return call(trails, "ask", "moved", moves, options);
        }),
    );
  }

  ended(trail: Trail): void {
    const { id, path } = trail.cell.address;
    this.#byId.delete(id!);
    if (this.#byPath.get(path) === trail) this.#byPath.delete(path);
    this.#dropOutward(trail);
  }

  override close(exit: Exit): void {
    for (const trail of this.#byId.values()) trail.end(FORGOTTEN);
    super.close(exit);
  }

  protected receive(envelope: Envelope): void {
    const { kind, method, args, reply } = envelope;
    if ((kind !== "tell" && kind !== "ask") || method !== "moved") {
      return this.decline(envelope);
    }
    const switches: Promise<void>[] = [];
    for (const move of args) {
      const [actor, hop, ref] = Array.isArray(move) ? move : [];
      if (typeof hop !== "number" || !(ref instanceof ActorRef)) continue;
      for (const trail of this.#outward.get(actor) ?? []) {
        const switched = trail.shorten(targetOf(ref), hop).then(() => {
          if (!trail.leavesNode) this.#dropOutward(trail);
        });
        switches.push(switched);
      }
    }
    Promise.all(switches).then(() => reply?.resolve(undefined));
  }

  #add(trail: Trail): void {
    const { actor, cell: { address: { id, path } } } = trail;
    this.#byId.set(id!, trail);
    // An earlier trail of the actor leads into this one, and may still hold messages.
    if (this.#byPath.get(path)?.actor !== actor) this.#byPath.set(path, trail);
    const outward = this.#outward.get(actor) ?? new Set();
    this.#outward.set(actor, outward.add(trail));
    if (this.#byId.size <= MAX_TRAILS) return;
    this.system.throttle.warn(
      "trails",
      `Forwards to more than ${MAX_TRAILS} migrated actors, so the oldest refs stop working`,
    );
    this.#byId.values().next().value!.end(FORGOTTEN);
  }

  #dropOutward(trail: Trail): void {
    const outward = this.#outward.get(trail.actor);
    outward?.delete(trail);
    if (outward?.size === 0) this.#outward.delete(trail.actor);
  }
}

/** By each node before the source, the moves that concern it. */
function newsOf(
  lineages: readonly Lineage[],
  successors: readonly Ref[],
): Map<string, unknown[][]> {
  const news = new Map<string, unknown[][]>();
  lineages.forEach(({ actor, hop, formerNodes }, at) => {
    for (const node of formerNodes.slice(0, -1)) {
      if (!news.has(node)) news.set(node, []);
      news.get(node)!.push([actor, hop, successors[at]]);
    }
  });
  return news;
}
