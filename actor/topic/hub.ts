// A hub on the owner's node talks to one relay on each subscribing node, its
// own included, in ordinary messages:
//
//     relay → hub   ask join(relay)
//     hub → relay   tell joined(replay), then tell event(value) for the
//                   replay and for each live event
//     relay → hub   ask leave(relay), whose answer follows the last event
//
// Each watches the other, which is all the clean-up that a lost link needs.

import { handlerOf } from "../behaviour.ts";
import type { Cell } from "../cell.ts";
import { bounce, Envelope } from "../envelope.ts";
import type { Exit } from "../exit.ts";
import type { Life } from "../life.ts";
import { ActorRef, targetOf } from "../ref/ref.ts";
import { Route } from "../ref/route.ts";
import { addressKey, nothingToCancel, type Target } from "../ref/target.ts";
import type { Cancel } from "../scheduler/timers.ts";
import { History } from "./history.ts";
import type { TopicOptions } from "./types.ts";

/** A topic's path is this and its name. */
export const TOPICS = "/topics/";

/** What a publish carries. All of its deliveries share `args`, which holds the event. */
export type Publication = Pick<Envelope, "args" | "sender">;

export function tell(
  target: Target,
  method: string,
  { args, sender }: Publication,
): void {
  target.deliver(new Envelope("tell", method, args, sender, null, "normal"));
}

/** A topic, at its owner. Anyone can reach its path, so nothing is published through that. */
export class Hub extends Route {
  readonly history: History<Publication>;
  readonly #relays = new Map<string, { target: Target; unwatch: Cancel }>();
  readonly #unwatchOwner: Cancel;
  #listener: { life: Life; options: TopicOptions } | undefined;

  constructor(readonly owner: Cell, name: string, replay: number) {
    super(owner.system, TOPICS + name);
    this.history = new History(replay);
    this.#unwatchOwner = owner.watch((exit) => this.close(exit));
  }

  protected get whyClosed(): string {
    return "the topic has closed";
  }

  /** Has the notices go to this instance of the owner. */
  listen(life: Life, options: TopicOptions): void {
    const fresh = life !== this.#listener?.life;
    this.#listener = { life, options };
    // What the last instance began for its subscribers has ended with it.
    if (fresh && this.#relays.size > 0) this.#notify("onFirstSubscriber");
  }

  publish(publication: Publication): void {
    for (const { target } of this.#relays.values()) {
      tell(target, "event", publication);
    }
    this.history.add(publication);
  }

  override close(exit: Exit): void {
    this.#unwatchOwner();
    for (const { unwatch } of this.#relays.values()) unwatch();
    this.#relays.clear();
    super.close(exit);
  }

  protected receive(envelope: Envelope): void {
    const { kind, method, args: [relay], reply } = envelope;
    const known = method === "join" || method === "leave";
    if (kind !== "ask" || !known || !(relay instanceof ActorRef)) {
      const why = "it is a topic. Subscribe to it, or use its Publisher";
      return bounce(this, envelope, "not-allowed", why);
    }
    const target = targetOf(relay);
    if (method === "join") this.#join(target);
    else this.#leave(addressKey(target.address));
    reply!.resolve(undefined);
  }

  #join(target: Target): void {
    const key = addressKey(target.address);
    if (this.#relays.has(key)) return;
    const relay = { target, unwatch: nothingToCancel };
    this.#relays.set(key, relay);
    if (this.#relays.size === 1) this.#notify("onFirstSubscriber");
    relay.unwatch = target.watch(() => this.#leave(key));
    if (!this.#relays.has(key)) return;
    tell(target, "joined", { args: [this.history.limit], sender: null });
    for (const past of this.history.list()) tell(target, "event", past);
  }

  #leave(key: string): void {
    this.#relays.get(key)?.unwatch();
    if (this.#relays.delete(key) && this.#relays.size === 0) {
      this.#notify("onLastUnsubscribe");
    }
  }

  #notify(notice: "onFirstSubscriber" | "onLastUnsubscribe"): void {
    const { life, options: { [notice]: callback } } = this.#listener!;
    if (callback === undefined || life.ended) return;
    const claim = () =>
      life.ended || this.closed ? undefined : handlerOf(callback);
    this.owner.enqueue(notice, { claim, args: [] });
  }
}
