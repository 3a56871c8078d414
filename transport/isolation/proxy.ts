import {
  type Cell,
  type Envelope,
  type Exit,
  type ExitNotice,
  type Inspection,
  type Life,
  StandIn,
} from "../../actor/mod.ts";
import { Isolates } from "./isolates.ts";
import type { Isolation } from "./options.ts";
import type { Placement } from "./placement.ts";

/** A start has to launch the isolate and load the module too, perhaps into a cold cache. */
const START_TIMEOUT_MS = 30_000;

const placements = new WeakMap<Cell, Placement>();

/** The class that stands, on the host, for an export of a module in an isolate. */
export function proxyClass(
  isolation: Isolation,
  poolSize: number,
): new () => StandIn {
  class Proxy extends StandIn {
    static override poolSize = poolSize;
    readonly #life = this.ctx as unknown as Life;
    #placement: Placement | undefined;

    constructor() {
      super();
      this.#life.cell.annex.startTimeoutMs ??= START_TIMEOUT_MS;
    }

    override async onStart(): Promise<void> {
      const { cell } = this.#life;
      const { isolates } = cell.system;
      if (!(isolates instanceof Isolates)) {
        throw new TypeError(
          `Cannot start ${cell.path}: no actor can be isolated from a simulation, or from inside an isolate. Spawn its class as an ordinary actor`,
        );
      }
      let placement = placements.get(cell);
      placement?.kill();
      await placement?.left;
      if (this.#life.ended) return;
      if (placement?.gone !== false) {
        placement = isolates.for(cell, isolation).place(cell);
        placements.set(cell, placement);
      }
      this.#placement = placement;
      await placement.start(isolation);
    }

    override _take(envelope: Envelope): Promise<void> {
      return this.#placement!.take(envelope);
    }

    /** It is also `onExit`, once the class is known to declare that. */
    _signal(notice: ExitNotice): void {
      this.#placement!.signal(notice);
    }

    override async _inspect(): Promise<Partial<Inspection>> {
      const { cell } = this.#life;
      const seen = await this.#placement?.inspect();
      if (seen === undefined) {
        return { trouble: `its ${isolation.in} did not answer` };
      }
      const { method, children, details, trouble } = seen;
      const started = cell.status === "ready" || cell.status === "busy";
      const backlog = cell.mailbox.size + seen.backlog;
      return {
        method,
        children,
        details,
        trouble,
        backlog,
        ...started && { status: seen.status },
      };
    }

    override onStop(exit: Exit): Promise<void> | undefined {
      return this.#placement?.stop(exit);
    }
  }
  const name = isolation.export === "default"
    ? isolation.module.replace(/.*\/|[?#].*/g, "").slice(0, 60)
    : isolation.export;
  return Object.defineProperty(Proxy, "name", { value: name });
}
