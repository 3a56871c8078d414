import type {
  Address,
  Cell,
  Inspection,
  Ref,
  Target,
} from "../../actor/mod.ts";
import type { Obstacle } from "../session/crossing.ts";
import { RemoteTarget, type Way } from "../peer/remote_target.ts";
import type { Host } from "../session/session.ts";
import { Isolate } from "./isolate.ts";
import type { Launcher } from "./launcher.ts";
import type { Isolation } from "./options.ts";

/** A node's workers and subprocesses. Those of the node `a` are named `a/1`, `a/2` and so on. */
export class Isolates {
  readonly #host: Host;
  readonly #launch: Launcher;
  readonly #byName = new Map<string, Isolate>();
  readonly #shared = new Map<string, Isolate>();
  #launched = 0;

  constructor(host: Host, launch: Launcher) {
    this.#host = host;
    this.#launch = launch;
  }

  /** The isolate that `cell` is to run in: a new one, unless it shares one that is running. */
  for(cell: Cell, isolation: Isolation): Isolate {
    const { share } = isolation;
    const shared = share === undefined ? undefined : this.#shared.get(share);
    if (shared?.open) {
      if (termsOf(shared.isolation) === termsOf(isolation)) return shared;
      throw new TypeError(
        `Cannot start ${cell.path}: "${share}" is running with another kind, permissions or limits. Give all its actors the same, or choose another "share"`,
      );
    }
    const number = ++this.#launched;
    const isolate = new Isolate(this.#host, this.#launch, number, isolation);
    const { name } = isolate;
    this.#byName.set(name, isolate);
    if (share !== undefined) this.#shared.set(share, isolate);
    isolate.ended.then(() => {
      this.#byName.delete(name);
      if (this.#shared.get(share!) === isolate) this.#shared.delete(share!);
    });
    return isolate;
  }

  /** The target for an address inside one of them. */
  reach(address: Address): Target {
    return new RemoteTarget(this.#host.system, address, this.#findWay);
  }

  /** Looks at an actor inside one of them, if `ref` names one. */
  inspect(ref: Ref): Promise<Inspection | undefined> | undefined {
    return this.#byName.get(ref.node)?.inspect(ref);
  }

  /** The one that an actor at `path` would run in. */
  covering(path: string): Isolate | undefined {
    return this.#byName.values().find((each) => each.covers(path));
  }

  /** Those that may hold actors of which the host has no cell. */
  fertile(): Isolate[] {
    return [...this.#byName.values()].filter((it) => it.open && it.fertile);
  }

  /** Resolves when all have ended, as each does after its last actor. */
  async ended(): Promise<void> {
    await Promise.all([...this.#byName.values()].map(({ ended }) => ended));
  }

  readonly #findWay = (name: string): Way | Obstacle => {
    const isolate = this.#byName.get(name);
    return isolate?.open
      ? isolate.direct
      : ["no-actor", "its worker or subprocess has ended"];
  };
}

/** What all the actors of one isolate must agree on. */
function termsOf(isolation: Isolation): string {
  const { permissions, maxMemoryMb, maxTurnMs, stuckAfterMs, config } =
    isolation;
  const grants = permissions &&
    Object.entries(permissions).filter(([, grant]) => grant).sort();
  return JSON.stringify([
    isolation.in,
    grants,
    maxMemoryMb,
    maxTurnMs,
    stuckAfterMs,
    config,
  ]);
}
