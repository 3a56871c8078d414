import { checkFunction, checkKeys, checkName, invalid } from "../check.ts";
import { Envelope } from "../envelope.ts";
import { ActorError } from "../errors.ts";
import { type Exit, NORMAL } from "../exit.ts";
import { Handle } from "../ref/handle.ts";
import type { Life } from "../life.ts";
import { Route } from "../ref/route.ts";
import { nothingToCancel, type Target } from "../ref/target.ts";
import type { Cancel } from "../scheduler/timers.ts";
import { post } from "../turn/tenure.ts";
import { currentActor } from "../turn/current.ts";
import { isReplay, MAX_REPLAY } from "./history.ts";
import { Hub, TOPICS } from "./hub.ts";
import { topicAt } from "./topic.ts";
import type { Publisher, Topic, TopicOptions } from "./types.ts";

/** How many rights on one node can stand between a publisher and the topic. Each is a call on the stack. */
const MAX_DELEGATIONS = 100;

/**
 * A right to publish: a path that nobody can guess, which passes events to its
 * source, the hub or the right that it was delegated from. It lives on the node
 * that made it, so it works from the moment that it exists.
 */
class Right extends Route {
  readonly depth: number;
  readonly #source: Target;
  #unwatch: Cancel = nothingToCancel;

  constructor(source: Target, { name, node }: Topic<unknown>) {
    // A handle travels as its address alone, so that must name the topic too.
    const { system } = source;
    super(system, `/publishers/${system.token()}/${name}/${node}`);
    this.depth = source instanceof Right ? source.depth + 1 : 0;
    this.#source = source;
    this.#unwatch = source.watch((exit) => this.close(exit));
  }

  protected get whyClosed(): string {
    return "the right was revoked, or its topic has closed";
  }

  protected receive(envelope: Envelope): void {
    const { kind, method, args, sender } = envelope;
    const source = this.#source;
    if (kind === "kill") {
      if (source instanceof Hub) source.close(NORMAL);
      else this.close({ reason: "revoked" });
    } else if (kind !== "tell" || method !== "publish") this.decline(envelope);
    else if (source instanceof Hub) source.publish({ args, sender });
    else source.deliver(envelope);
  }

  override close(exit: Exit): void {
    this.#unwatch();
    super.close(exit);
  }
}

class PublisherHandle<T> extends Handle implements Publisher<T> {
  readonly kind = "publisher";

  static {
    Handle.define("publisher", (target) => new PublisherHandle(target));
  }

  get topic(): Topic<T> {
    const { system, address } = Handle.targetOf(this);
    const [name, ...node] = address.path.split("/").slice(3);
    return topicAt(system, node.join("/"), name);
  }

  publish(event: T): void {
    const right = Handle.targetOf(this);
    const sender = currentActor(right.system);
    post(
      sender,
      right,
      new Envelope("tell", "publish", [event], sender, null, "normal"),
    );
  }

  delegate(): Publisher<T> {
    const right = Handle.targetOf(this);
    if (right instanceof Right && right.depth === MAX_DELEGATIONS) {
      throw new ActorError(
        `Cannot delegate: this right is ${MAX_DELEGATIONS} delegations deep. Delegate from an earlier one`,
        { code: "not-allowed", safeToRetry: true },
      );
    }
    return new PublisherHandle(new Right(right, this.topic));
  }

  close(): void {
    // As a kill, so that closing twice is no dead letter.
    Handle.targetOf(this).deliver(
      new Envelope("kill", "kill", [], null, null, "normal"),
    );
  }
}

/** The owner's own right to each open topic. */
const publishers = new WeakMap<Hub, Publisher<unknown>>();

/** Opens a topic for `life`'s actor, or returns the one that the actor has open under that name. */
export function openTopic<T>(
  life: Life,
  name: string,
  options: TopicOptions = {},
): Publisher<T> {
  checkName("open a topic", name);
  const action = `open the topic "${name}"`;
  checkOptions(action, options);
  const { cell } = life;
  const { system } = cell;
  const { replay } = options;
  let hub = system.routes.get(TOPICS + name) as Hub | undefined;
  if (hub === undefined) {
    hub = new Hub(cell, name, replay ?? 0);
    const right = new Right(hub, topicAt(system, system.name, name));
    publishers.set(hub, new PublisherHandle(right));
  } else if (hub.owner !== cell) {
    throw new ActorError(
      `Cannot ${action}: ${hub.owner.path} owns it. Choose another name, or ask that actor for a Publisher`,
      { code: "name-taken", safeToRetry: true },
    );
  } else if (replay !== undefined && replay !== hub.history.limit) {
    throw new TypeError(
      `Cannot ${action}: it is open with a replay of ${hub.history.limit}. Close it first to change that`,
    );
  }
  hub.listen(life, { ...options });
  return publishers.get(hub) as Publisher<T>;
}

function checkOptions(action: string, options: TopicOptions): void {
  const notices = ["onFirstSubscriber", "onLastUnsubscribe"] as const;
  checkKeys(action, options, ["replay", ...notices]);
  const { replay = 0 } = options;
  if (!isReplay(replay)) {
    invalid(action, "replay", `a whole number from 0 to ${MAX_REPLAY}`, replay);
  }
  for (const notice of notices) {
    const callback = options[notice];
    if (callback !== undefined) checkFunction(action, notice, callback);
  }
}
