import { call } from "../ref/call.ts";
import type { Envelope } from "../envelope.ts";
import { ActorError } from "../errors.ts";
import { type Exit, NORMAL } from "../exit.ts";
import { Route } from "../ref/route.ts";
import type { System } from "../system.ts";
import { nothingToCancel, type Target } from "../ref/target.ts";
import type { Cancel } from "../scheduler/timers.ts";
import { detached } from "../turn/current.ts";
import { History, isReplay } from "./history.ts";
import { type Publication, tell } from "./hub.ts";

interface Subscription {
  readonly target: Target;
  readonly method: string;
  readonly unwatch: Cancel;
}

/**
 * Stands for all of a node's subscribers to one topic: see `hub.ts`.
 *
 * It keeps its own copy of the replay, from the very stream that it fans out.
 * So a late subscriber needs no round trip, and meets no gap and no repeat.
 * It fans out at once, so the topic's end cannot overtake an event.
 */
export class Relay extends Route {
  readonly #hub: Target;
  readonly #onRetired: () => void;
  readonly #subscriptions = new Map<Target, Subscription>();
  /** Undefined until the hub has taken it in. */
  #history: History<Publication> | undefined;
  #joined: Promise<void> | undefined;
  #unwatchHub: Cancel = nothingToCancel;
  #retired = false;

  /** `onRetired` is called once, when it stops taking subscribers. */
  constructor(system: System, hub: Target, onRetired: () => void) {
    super(system, `/relays/${system.token()}`);
    this.#hub = hub;
    this.#onRetired = onRetired;
  }

  protected get whyClosed(): string {
    return "its subscribers have left the topic";
  }

  /** `target` is alive, and on this node. Resolves once the hub sends events here. */
  add(target: Target, method: string): Promise<void> {
    const earlier = this.#subscriptions.get(target)?.method;
    if (earlier === undefined) {
      const unwatch = target.watch(() => this.remove(target));
      this.#subscriptions.set(target, { target, method, unwatch });
      if (this.#history?.limit) {
        for (const past of this.#history.list()) tell(target, method, past);
      }
    } else if (earlier !== method) {
      throw new ActorError(
        `Cannot subscribe to ${this.#hub.label}: ${target.label} takes its events in ${earlier} already. Unsubscribe it first`,
        { code: "not-allowed", safeToRetry: true },
      );
    }
    return this.#joined ??= this.#join();
  }

  remove(target: Target): void {
    this.#subscriptions.get(target)?.unwatch();
    if (!this.#subscriptions.delete(target)) return;
    if (this.#subscriptions.size > 0) return;
    this.#retire();
    // It stays open until the hub answers, or events on their way would be dead letters.
    const close = () => this.close(NORMAL);
    this.#ask("leave").then(close, close);
  }

  override close(exit: Exit): void {
    this.#retire();
    super.close(exit);
  }

  protected receive(envelope: Envelope): void {
    const { kind, method, args, sender } = envelope;
    if (kind === "tell" && method === "event") this.#fanOut({ args, sender });
    else if (kind === "tell" && method === "joined" && isReplay(args[0])) {
      this.#history ??= new History(args[0]);
    } else this.decline(envelope);
  }

  #fanOut(publication: Publication): void {
    for (const { target, method } of this.#subscriptions.values()) {
      tell(target, method, publication);
    }
    this.#history?.add(publication);
  }

  async #join(): Promise<void> {
    // The watch goes first. If the topic is then closed and opened anew, the
    // relay hears of an end, instead of watching a hub that it never joined.
    this.#unwatchHub = this.#hub.watch((exit) => this.#hubEnded(exit));
    let failed: ActorError | undefined;
    try {
      await this.#ask("join");
    } catch (error) {
      failed = error as ActorError;
    }
    if (failed === undefined && this.#history !== undefined) return;
    this.close(NORMAL);
    const code = failed?.code ?? "no-actor";
    const why = code === "no-actor"
      ? "no such topic is open. Wait until its owner has called ctx.openTopic"
      : code === "timeout"
      ? "its node did not answer in time. Subscribe again"
      : failed!.message;
    throw new ActorError(`Cannot subscribe to ${this.#hub.label}: ${why}`, {
      code,
      safeToRetry: this.#history === undefined,
    });
  }

  #hubEnded(exit: Exit): void {
    if (exit.reason === "unreachable" && this.#history !== undefined) {
      this.system.throttle.warn(
        "topic lost",
        `Lost ${this.#hub.label}, which ends ${this.#subscriptions.size} subscriptions. Watch the topic, and subscribe again`,
      );
    }
    this.close(exit);
  }

  #retire(): void {
    if (this.#retired) return;
    this.#retired = true;
    this.#unwatchHub();
    for (const { unwatch } of this.#subscriptions.values()) unwatch();
    this.#subscriptions.clear();
    this.#onRetired();
  }

  #ask(method: "join" | "leave"): Promise<void> {
    return detached(
      this.system,
      () => call(this.#hub, "ask", method, [this.ref], undefined),
    );
  }
}
