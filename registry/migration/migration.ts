import {
  type AllowOptions,
  ANYWHERE,
  type Cancel,
  Cell,
  checkChoice,
  checkKeys,
  checkMs,
  checkName,
  detached,
  invalid,
  type Ref,
  requireLocalCell,
  type System,
  targetOf,
} from "../../actor/mod.ts";
import { type ClassTable, isNodeName } from "../../transport/mod.ts";
import { Arrival } from "./arrival.ts";
import { Catalogue } from "./catalogue.ts";
import { decode } from "./checkpoint.ts";
import { Departure, type DepartureHost } from "./departure.ts";
import { obstacle, refused } from "./errors.ts";
import { Lookout } from "./lookout.ts";
import { Reception } from "./reception.ts";
import { type Standing, Trail } from "./trail.ts";
import { Trails } from "./trails.ts";

const TIMEOUT_MS = 5_000;
/** The longest that a node that stops waits for answers from actors that have left it. */
const FLUSH_MS = 2_000;

/** Options for `node.checkpoint`. */
export interface CheckpointOptions {
  /** How long the actor and its children may take to come to rest. 5,000 by default. */
  timeoutMs?: number;
  /** Ends the actor, so that the checkpoint is its only copy. Those who wait for it are answered by the restored one. */
  stop?: boolean;
}

/** Options for `node.restore`. */
export interface RestoreOptions {
  /** Its name under `/user`. By default, the one that it had. */
  name?: string;
}

/** Options for `node.migrate`. */
export interface MigrateOptions extends RestoreOptions {
  /** How long it may take to come to rest, and the target to accept it. 5,000 by default. */
  timeoutMs?: number;
}

/** A node's part in moving actors: out, in, and on. */
export class Migration implements DepartureHost {
  readonly catalogue: Catalogue;
  readonly trails: Trails;
  readonly lookout: Lookout;

  constructor(
    readonly system: System,
    readonly classes: ClassTable,
    standing: (node: string) => Standing,
  ) {
    this.catalogue = new Catalogue(system.name);
    this.trails = new Trails(system, standing);
    this.lookout = new Lookout(system);
    new Reception(system, this.trails, (...offer) => this.#build(...offer));
  }

  allow(type: string, Class: unknown, options: AllowOptions = {}): Cancel {
    return this.catalogue.allow(type, Class, options);
  }

  async checkpoint(
    ref: Ref,
    options: CheckpointOptions = {},
  ): Promise<Uint8Array> {
    const action = `checkpoint ${targetOf(ref, "checkpoint").label}`;
    checkKeys(action, options, ["timeoutMs", "stop"]);
    checkChoice(action, "stop", options.stop, [true, false]);
    const cell = this.#cellOf(action, ref);
    const departure = this.#departure(action, cell, options.timeoutMs);
    return await this.#detached(() => departure.checkpoint(!!options.stop));
  }

  async migrate(
    ref: Ref,
    to: string,
    options: MigrateOptions = {},
  ): Promise<Ref> {
    if (typeof to !== "string" || !isNodeName(to)) {
      invalid("migrate", "to", "a node's name", to);
    }
    const action = `migrate ${targetOf(ref, "migrate").label} to ${to}`;
    checkKeys(action, options, ["timeoutMs", "name"]);
    if (options.name !== undefined) checkName(action, options.name);
    const cell = this.#cellOf(action, ref);
    if (cell.parent !== this.system.user) {
      const why =
        "its parent could not supervise it there. Migrate the ancestor that is directly under /user, or restore a checkpoint of this one there";
      throw refused(action, obstacle("not-allowed", why));
    }
    const departure = this.#departure(action, cell, options.timeoutMs);
    if (to === this.system.name) return ref;
    return await this.#detached(() => departure.migrate(to, options.name));
  }

  async restore(bytes: Uint8Array, options: RestoreOptions = {}): Promise<Ref> {
    const action = "restore a checkpoint";
    if (!(bytes instanceof Uint8Array)) {
      invalid(action, "checkpoint", "the bytes from node.checkpoint", bytes);
    }
    checkKeys(action, options, ["name"]);
    if (options.name !== undefined) checkName(action, options.name);
    // As with `spawn`, no constructor runs inside the call.
    await undefined;
    return this.#detached(() => {
      try {
        const arrival = this.#build(bytes, options.name);
        arrival.begin();
        return arrival.cells[0].ref;
      } catch (error) {
        throw refused(action, error);
      }
    });
  }

  /** For a node that stops. */
  flush(timeoutMs: number): Promise<void> {
    return this.trails.errands.done(Math.min(timeoutMs, FLUSH_MS));
  }

  #build(bytes: Uint8Array, name?: string, peer?: string): Arrival {
    const actors = decode(bytes);
    const entries = this.catalogue.admit(actors, peer);
    return new Arrival(this.system, this.classes, actors, entries, name);
  }

  #departure(action: string, cell: Cell, timeoutMs = TIMEOUT_MS): Departure {
    checkMs(action, "timeoutMs", timeoutMs);
    return new Departure(this, action, cell, timeoutMs);
  }

  #cellOf(action: string, ref: Ref): Cell {
    const { system } = this;
    const { address } = targetOf(ref);
    if (address.node === ANYWHERE) {
      const why =
        "the cluster resolves that ref. An entity or a singleton moves only by hand-off; for a name, pass its holder";
      throw refused(action, obstacle("not-allowed", why));
    }
    const found = system.find(address);
    const cell = found instanceof Cell && found.mailbox instanceof Trail
      ? this.trails.returned(found.mailbox)
      : requireLocalCell(system, ref, action);
    if (cell === undefined) {
      const why =
        'it has migrated. Ask the node of the ref that "migrate" gave';
      throw refused(action, obstacle("no-actor", why));
    }
    if (!cell.path.startsWith("/user/")) {
      const why = "it belongs to the node. Pass an actor below /user";
      throw refused(action, obstacle("not-allowed", why));
    }
    return cell;
  }

  /** The caller may be the very actor that moves. */
  #detached<T>(task: () => T): T {
    return detached(this.system, task);
  }
}
