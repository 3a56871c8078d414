import {
  ActorError,
  type Address,
  type Envelope,
  type System,
} from "../../actor/mod.ts";
import type { Journal } from "./journal.ts";
import { ProbeTarget } from "./probe.ts";
import { Scripts } from "./script.ts";

/** The probes of one test. */
export class Cast {
  readonly #probes = new Map<string, ProbeTarget>();
  /** The probes that stand for something spawned. */
  readonly #spawned = new WeakSet<ProbeTarget>();
  readonly #scripts = new Map<unknown, Scripts>();

  /** `intercept` sees each envelope for a probe first, and returns whether it dealt with it. */
  constructor(
    readonly system: System,
    readonly journal: Journal,
    readonly intercept: (target: ProbeTarget, envelope: Envelope) => boolean,
  ) {}

  at({ node, path }: Address): ProbeTarget {
    return this.#probes.get(`${node} ${path}`) ??
      this.#add({ node, path }, new Scripts());
  }

  /** What is scripted for all that are spawned of a class, or of a remote type. */
  scriptsOf(type: unknown): Scripts {
    const scripts = this.#scripts.get(type) ?? new Scripts();
    this.#scripts.set(type, scripts);
    return scripts;
  }

  /** The probe for a new actor. One that the test has prepared at its path is used. */
  spawn(type: unknown, parent: Address, name: string | undefined): ProbeTarget {
    const path = `${parent.path}/${name ?? `$${this.system.nextId()}`}`;
    let probe = this.at({ node: parent.node, path });
    if (this.#spawned.has(probe)) {
      if (!probe.ended) {
        throw new ActorError(
          `Cannot spawn ${probe.label}: ${parent.path} has a child named "${name}" already. Choose another name, or wait for that actor to stop`,
          { code: "name-taken", safeToRetry: true },
        );
      }
      probe = this.#add(probe.address, probe.scripts);
    }
    this.#spawned.add(probe);
    probe.sharedScripts = this.scriptsOf(type);
    return probe;
  }

  #add(address: Address, scripts: Scripts): ProbeTarget {
    const probe = new ProbeTarget(this, address, scripts);
    this.#probes.set(`${address.node} ${address.path}`, probe);
    return probe;
  }
}
