import {
  type AllowOptions,
  Behaviour,
  type Cancel,
  checkKeys,
  checkName,
  checkNodeNames,
  StateVersions,
} from "../../actor/mod.ts";
import type { ActorRecord } from "./checkpoint.ts";
import { definitionOf, removals } from "./definition.ts";
import { obstacle } from "./errors.ts";

/** How many differences an error lists. */
const MAX_DIFFERENCES = 100;

export interface Entry {
  readonly behaviour: Behaviour;
  readonly versions: StateVersions;
  readonly from: readonly string[] | undefined;
}

/** The classes that a node takes in, and the gate that compares a checkpoint with them. */
export class Catalogue {
  readonly #node: string;
  readonly #entries = new Map<string, Entry>();

  constructor(node: string) {
    this.#node = node;
  }

  /** Allowing a name again replaces its entry. */
  allow(type: string, Class: unknown, options: AllowOptions): Cancel {
    const action = "allow migrations";
    checkName(action, type);
    const behaviour = Behaviour.of(Class);
    checkKeys(action, options, ["from"]);
    const { from } = options;
    checkNodeNames(action, "from", from);
    const versions = new StateVersions(action, behaviour.Class);
    const entry = { behaviour, versions, from: from && [...from] };
    this.#entries.set(type, entry);
    return () => {
      if (this.#entries.get(type) === entry) this.#entries.delete(type);
    };
  }

  /** The name that this node has allowed the class under, or else the class's own. */
  typeOf(behaviour: Behaviour): string {
    for (const [type, entry] of this.#entries) {
      if (entry.behaviour === behaviour) return type;
    }
    return behaviour.name;
  }

  /** The entry for each actor, or else it throws. Without a `peer`, the checkpoint is this node's own to restore. */
  admit(actors: readonly ActorRecord[], peer?: string): Entry[] {
    if (peer !== undefined) this.#checkPermission(actors, peer);
    const differences = new Set<string>();
    const seen = new Set<string>();
    for (const actor of actors) {
      for (const difference of this.#compare(actor)) {
        // A thousand children of one class differ in the same way.
        if (seen.has(difference)) continue;
        seen.add(difference);
        differences.add(`${actor.path}: ${difference}`);
      }
    }
    if (differences.size === 0) {
      return actors.map(({ type }) => this.#entries.get(type)!);
    }
    const lines = [...differences].slice(0, MAX_DIFFERENCES);
    const more = differences.size - lines.length;
    if (more > 0) lines.push(`and ${more} more`);
    throw obstacle(
      "incompatible",
      `the definitions on ${this.#node} do not fit. Make changes additive, or move it to a node that has its code:\n- ${
        lines.join("\n- ")
      }`,
    );
  }

  /** A peer that is allowed nothing does not learn what there is. */
  #checkPermission(actors: readonly ActorRecord[], peer: string): void {
    const bars = (entry?: Entry) => entry?.from?.includes(peer) === false;
    const barred = this.#entries.values().every(bars)
      ? actors[0]
      : actors.find(({ type }) => bars(this.#entries.get(type)));
    if (barred === undefined) return;
    const type = quote(barred.type);
    throw obstacle(
      "not-allowed",
      `${peer} may not move ${type} there. Call allowMigration(${type}, Class) on ${this.#node}`,
    );
  }

  #compare({ type, version, definition }: ActorRecord): string[] {
    const entry = this.#entries.get(type);
    if (entry === undefined) {
      return [
        `its class is missing. Call allowMigration(${quote(type)}, Class)`,
      ];
    }
    const objection = entry.versions.objectionTo(version);
    return removals(definition, definitionOf(entry.behaviour))
      .map((what) => `${quote(type)} lacks ${what}`)
      .concat(objection ?? []);
  }
}

function quote(type: string): string {
  return JSON.stringify(type.slice(0, 255));
}
