import { isMessageName } from "../behaviour.ts";
import { call } from "../ref/call.ts";
import { Cell } from "../cell.ts";
import { checkName, invalid } from "../check.ts";
import type { Envelope } from "../envelope.ts";
import { ActorError } from "../errors.ts";
import { Handle } from "../ref/handle.ts";
import { ActorRef, targetOf } from "../ref/ref.ts";
import type { Ref } from "../ref/ref_types.ts";
import { Route } from "../ref/route.ts";
import type { System } from "../system.ts";
import type { Target } from "../ref/target.ts";
import { TOPICS } from "./hub.ts";
import { Relay } from "./relay.ts";
import type { Topic } from "./types.ts";

/**
 * A node's relays, one for each topic that its actors subscribe to. It has a
 * path so that another node can subscribe an actor of this one.
 */
class Subscriptions extends Route {
  static readonly PATH = "/subscriptions";
  readonly #relays = new Map<string, Relay>();

  static of(system: System): Subscriptions {
    const existing = system.routes.get(Subscriptions.PATH);
    return existing as Subscriptions | undefined ??
      new Subscriptions(system, Subscriptions.PATH);
  }

  protected get whyClosed(): string {
    return "its node has stopped";
  }

  add(topic: TopicHandle, subscriber: Target, method: string): Promise<void> {
    const hub = Handle.targetOf(topic);
    const target = this.#find(subscriber);
    const refuse = (code: string, why: string) =>
      new ActorError(
        `Cannot subscribe ${subscriber.label} to ${hub.label}: ${why}`,
        { code, safeToRetry: true },
      );
    if (target === undefined) throw refuse("no-actor", "it is no live actor");
    if (target instanceof Cell) {
      const { behaviour, life } = target;
      if (!behaviour.understands(method)) {
        const why = behaviour.whyUnknown(method, life?.instance);
        throw refuse("unknown-method", why);
      }
    }
    const { key } = topic;
    let relay = this.#relays.get(key);
    if (relay === undefined) {
      relay = new Relay(this.system, hub, () => this.#relays.delete(key));
      this.#relays.set(key, relay);
    }
    return relay.add(target, method);
  }

  remove(topic: TopicHandle, subscriber: Target): void {
    const target = this.#find(subscriber);
    if (target !== undefined) this.#relays.get(topic.key)?.remove(target);
  }

  protected receive(envelope: Envelope): void {
    const { kind, method, args: [topic, ref, handler], reply } = envelope;
    const fits = kind === "ask" && topic instanceof TopicHandle &&
      ref instanceof ActorRef && ref.node === this.system.name &&
      (method === "subscribe" || method === "unsubscribe");
    if (!fits) return this.decline(envelope);
    topic[method](ref, handler as string).then(
      () => reply!.resolve(undefined),
      (error) => reply!.reject(error),
    );
  }

  /** What is behind a ref now, so that a lookup and a ref from `spawn` are one subscriber. */
  #find(target: Target): Target | undefined {
    if (!(target instanceof Cell)) return this.system.find(target.address);
    const ended = target.status === "dead" && !target.mailbox.detour;
    return ended ? undefined : target;
  }
}

/** Its target is the hub's path, unpinned: every handle on a node then shares one relay and one watch. */
class TopicHandle extends Handle implements Topic<unknown> {
  readonly kind = "topic";
  readonly name: string;
  readonly node: string;
  /** Equal for handles on the same topic. */
  readonly key: string;
  readonly #subscriptions: Subscriptions;

  static {
    Handle.define("topic", (target) => new TopicHandle(target));
  }

  constructor(hub: Target) {
    super(hub);
    this.name = hub.address.path.slice(TOPICS.length);
    this.node = hub.address.node;
    this.key = `${this.name}/${this.node}`;
    // A node pays for the table only once it has seen a topic. Another node's
    // request carries one, and so makes the table just before it arrives there.
    this.#subscriptions = Subscriptions.of(hub.system);
  }

  async subscribe(ref: Ref, method: string): Promise<void> {
    const target = subscriberOf(ref, "subscribe");
    if (!isMessageName(method)) {
      invalid("subscribe", "method", "the name of a message", method);
    }
    await (this.#isLocal(target)
      ? this.#subscriptions.add(this, target, method)
      : this.#askNodeOf(ref, "subscribe", method));
  }

  async unsubscribe(ref: Ref): Promise<void> {
    const target = subscriberOf(ref, "unsubscribe");
    if (this.#isLocal(target)) this.#subscriptions.remove(this, target);
    else await this.#askNodeOf(ref, "unsubscribe");
  }

  #isLocal(target: Target): boolean {
    const { system } = this.#subscriptions;
    // A cell's address is built on first use, and a million subscribers need none.
    return target instanceof Cell
      ? target.system === system
      : target.address.node === system.name;
  }

  /** A subscription lives on its subscriber's node, whoever makes it. */
  #askNodeOf(ref: Ref, method: string, handler?: string): Promise<void> {
    const { system } = this.#subscriptions;
    const there = system.locate({ node: ref.node, path: Subscriptions.PATH });
    return call(there, "ask", method, [this, ref, handler], undefined);
  }
}

/** An entity subscribes for as long as it is awake here. */
function subscriberOf(ref: Ref, action: string): Target {
  const target = targetOf(ref, action);
  return target.resident ?? target;
}

/** The topic of that name on that node, whether or not it is open. */
export function topicAt<T>(
  system: System,
  node: string,
  name: string,
): Topic<T> {
  checkName("name a topic", name);
  return new TopicHandle(system.locate({ node, path: TOPICS + name }));
}
