import { checkName, checkNodeNames } from "./check.ts";
import { bounce, type Envelope } from "./envelope.ts";
import { ActorError, describe } from "./errors.ts";
import { signalExit } from "./monitors.ts";
import type { Cell } from "./cell.ts";
import { Route } from "./ref/route.ts";
import type { Cancel } from "./scheduler/timers.ts";

/** Options for `node.allowStart`, and part of those for `node.allowSpawn`. */
export interface AllowOptions {
  /** The names of the nodes that may. By default, every node that can connect may. */
  from?: readonly string[];
}

/** How long an actor that has ended still gives its exit to the link that its spawner is making. */
const LINGER_MS = 10_000;

/** Starts for other nodes what this one has allowed by name, and nothing else. */
export abstract class Permits<Permit> extends Route {
  readonly #permits = new Map<
    string,
    { permit: Permit; from?: readonly string[] }
  >();

  /** The method that it answers to, which is also the verb in its errors. */
  protected abstract readonly verb: "spawn" | "start";

  /** The call that would allow `name`, which is quoted already. */
  protected abstract remedy(name: string): string;

  protected abstract launch(
    permit: Permit,
    request: object,
  ): Cell | Promise<Cell>;

  protected get whyClosed(): string {
    return "its node has stopped";
  }

  /** Allowing a name again replaces its permit. */
  protected permit(
    action: string,
    name: string,
    permit: Permit,
    from: AllowOptions["from"],
  ): Cancel {
    checkName(action, name);
    checkNodeNames(action, "from", from);
    const entry = { permit, from: from && [...from] };
    this.#permits.set(name, entry);
    return () => {
      if (this.#permits.get(name) === entry) this.#permits.delete(name);
    };
  }

  protected receive(envelope: Envelope): void {
    const { kind, method, reply, sender } = envelope;
    if (kind !== "ask" || method !== this.verb) return this.decline(envelope);
    const [name, options] = envelope.args as [string, { link?: unknown }];
    const asker = reply!.origin ?? this.system.name;
    const entry = this.#permits.get(name);
    if (entry === undefined || entry.from?.includes(asker) === false) {
      const quoted = JSON.stringify(describe(name).slice(0, 255));
      const why = `${asker} may not ${method} ${quoted} there. Call ${
        this.remedy(quoted)
      } on ${this.system.name}`;
      return bounce(this, envelope, "not-allowed", why);
    }
    const fail = (error: unknown): void => {
      const code = error instanceof ActorError ? error.code : "invalid-message";
      bounce(this, envelope, code, describe(error));
    };
    const succeed = (cell: Cell): void => {
      if (options.link && sender) this.#tether(cell, envelope);
      reply!.resolve(cell.ref);
    };
    try {
      const { link: _, ...request } = options;
      const launched = this.launch(entry.permit, request);
      if (!(launched instanceof Promise)) return succeed(launched);
      reply!.progress = "ran";
      launched.then(succeed, fail);
    } catch (error) {
      fail(error);
    }
  }

  /** Links `cell` to the asker. Unlike `ctx.link`, it outlasts the cell's restarts. */
  #tether(cell: Cell, { sender }: Envelope): void {
    const { lingering, timers } = this.system;
    lingering.set(cell.id, cell);
    timers.after(LINGER_MS, () => lingering.delete(cell.id));
    const unwatch = sender!.watch((exit) => {
      if (exit.reason === "normal") return;
      const origin = exit.origin ?? { ref: sender!.ref, exit };
      signalExit(cell, sender!, {
        reason: "linked",
        error: exit.error,
        origin,
      });
    });
    cell.watch(unwatch);
  }
}
