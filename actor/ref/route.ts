import { bounce, type Envelope } from "../envelope.ts";
import type { Exit } from "../exit.ts";
import type { System } from "../system.ts";
import { type Address, nothingToCancel, Target } from "./target.ts";
import type { Cancel } from "../scheduler/timers.ts";

/**
 * Something that has a path and is no actor: a name, an alias, a deferred
 * reply, a topic. It acts on an envelope at once, with no mailbox and no turn,
 * and any node can reach it as it would an actor.
 */
export abstract class Route extends Target {
  readonly address: Address;
  #exit: Exit | undefined;
  #watchers: Set<(exit: Exit) => void> | undefined;

  /** Takes `path`, which must be free. */
  constructor(readonly system: System, path: string) {
    super();
    const { name: node, boot } = system;
    this.address = { node, path, boot, id: system.nextId() };
    system.routes.set(path, this);
  }

  /** Acts on an envelope, which may come from any peer: trust none of it. */
  protected abstract receive(envelope: Envelope): void;

  /** Why it takes no messages once closed, to complete "Cannot ask …: ". */
  protected abstract get whyClosed(): string;

  get closed(): boolean {
    return this.#exit !== undefined;
  }

  deliver(envelope: Envelope): void {
    if (this.closed) bounce(this, envelope, "no-actor", this.whyClosed);
    else this.receive(envelope);
  }

  watch(notify: (exit: Exit) => void): Cancel {
    if (this.#exit !== undefined) {
      notify(this.#exit);
      return nothingToCancel;
    }
    const watchers = this.#watchers ??= new Set();
    watchers.add(notify);
    return () => void watchers.delete(notify);
  }

  /** Frees the path and tells the watchers. The node closes every route when it stops. */
  close(exit: Exit): void {
    if (this.closed) return;
    this.#exit = exit;
    this.system.routes.delete(this.address.path);
    for (const notify of this.#watchers ?? []) notify(exit);
    this.#watchers = undefined;
  }

  /** Bounces what `receive` has no use for. */
  protected decline(envelope: Envelope): void {
    bounce(this, envelope, "unknown-method", "it is no actor");
  }
}
