import {
  Actor,
  ActorError,
  checkKeys,
  type Context,
  type ExitNotice,
  invalid,
  type Ref,
  type Topic,
} from "../actor/mod.ts";
import type { Node } from "../node/mod.ts";
import { limitOf } from "./check.ts";
import { Inflow } from "./inflow.ts";

/** Options for {@linkcode readTopic}. */
export interface ReadTopicOptions {
  /** How many events can wait for the loop. One more ends it with `mailbox-full`. 10,000 by default. */
  capacity?: number;
}

/** Where the subscriber leaves what the loop takes. */
interface Tray<T> {
  readonly events: Inflow<T>;
  readonly capacity: number;
  failure?: ActorError;
}

class TopicSubscriber<T> extends Actor {
  readonly #topic: Topic<T>;
  readonly #tray: Tray<T>;

  constructor(topic: Topic<T>, tray: Tray<T>) {
    super();
    this.#topic = topic;
    this.#tray = tray;
    // The signal aborts on a kill too, which runs no hook.
    this.ctx.signal.addEventListener("abort", () => tray.events.close());
    this.ctx.watch(topic);
  }

  event(event: T): void {
    const { events, capacity } = this.#tray;
    if (events.push(event, 1)) return;
    const why =
      `the loop is ${capacity} events behind. Speed it up, or raise "capacity"`;
    this.#fail("mailbox-full", why);
  }

  override onTerminated({ exit }: ExitNotice): void {
    const { reason, error } = exit;
    if (reason === "normal" || reason === "shutdown") return this.#end();
    const why = reason === "no-actor"
      ? "it is not open. Wait until its owner has called ctx.openTopic"
      : `it ended (${reason}). Read it again`;
    this.#fail(reason, why, error);
  }

  #fail(code: string, why: string, cause?: unknown): void {
    const message = `Cannot read the topic ${this.#topic.name}: ${why}`;
    this.#tray.failure ??= new ActorError(message, { code, cause });
    this.#end();
  }

  /** Events that are queued already run first, so that they are no dead letters. */
  #end(): void {
    this.#tray.events.close();
    this.ctx.self.stop();
  }
}

/**
 * Subscribes to a topic, for `for await`. Once this resolves, no event is
 * missed. The loop ends with the topic or the owner, which can be a node, and
 * throws if the topic failed or was lost, or the loop fell too far behind.
 * It is for one loop. Leaving that unsubscribes, as does disposal.
 */
export async function readTopic<T>(
  owner: Context | Node,
  topic: Topic<T>,
  options: ReadTopicOptions = {},
): Promise<AsyncIterable<T> & AsyncDisposable> {
  const action = "read a topic";
  if (typeof owner?.spawn !== "function") {
    invalid(action, "owner", "an actor's this.ctx, or a node", owner);
  }
  if (topic?.kind !== "topic") {
    invalid(action, "topic", "a Topic, as node.topic(name) gives", topic);
  }
  checkKeys(action, options, ["capacity"]);
  const capacity = limitOf(action, options, "capacity", 10_000);
  const tray: Tray<T> = { events: new Inflow(capacity), capacity };
  const subscriber = owner.spawn(TopicSubscriber<unknown>, {
    args: [topic, tray],
  }) as Ref<{ event(event: T): void }>;
  try {
    // Its watch comes first, or it could join a topic whose end it never hears of.
    await subscriber.ready();
    await topic.subscribe(subscriber, "event");
  } catch (error) {
    await subscriber.stop();
    throw tray.failure ?? error;
  }
  let taken = false;
  return {
    async *[Symbol.asyncIterator]() {
      if (taken) {
        throw new TypeError(
          `Cannot ${action}: this reader has had its loop. Call readTopic again`,
        );
      }
      taken = true;
      try {
        yield* tray.events;
        if (tray.failure) throw tray.failure;
      } finally {
        await subscriber.stop();
      }
    },
    [Symbol.asyncDispose]: () => subscriber.stop(),
  };
}
