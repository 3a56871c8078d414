import type { Ref } from "../ref/ref_types.ts";

/** Options for `ctx.openTopic`. */
export interface TopicOptions {
  /** How many of the latest events each new subscriber gets first, up to 100,000. 0 by default. */
  replay?: number;
  /** Runs as a turn of the owner when the topic goes from no subscriber to one, and after a restart if it has any. */
  onFirstSubscriber?: () => unknown;
  /** Runs as a turn of the owner when the last subscriber has left, ended or been lost. */
  onLastUnsubscribe?: () => unknown;
}

/**
 * A named stream of events on some node, to subscribe to or to watch. It can
 * travel in a message, and gives no right to publish.
 */
export interface Topic<T> {
  /** Tells it apart from a ref in the types. */
  readonly kind: "topic";
  /** Its name, unique on its node. */
  readonly name: string;
  /** The name of its owner's node. */
  readonly node: string;
  /**
   * Has each event told to `method` of `ref`, until either side ends. Once it
   * resolves, no later event is missed. Subscribing twice changes nothing.
   */
  subscribe<Method extends string>(
    ref: Ref & { tell: Record<NoInfer<Method>, (event: T) => void> },
    method: Method,
  ): Promise<void>;
  /** Undoes `subscribe`, if there is anything to undo. Events in the mailbox already still run. */
  unsubscribe(ref: Ref): Promise<void>;
}

/** The right to publish to a topic. It can travel in a message, and whoever holds it can use it. */
export interface Publisher<T> {
  /** Tells it apart from a topic in the types. */
  readonly kind: "publisher";
  /** What subscribers need. */
  readonly topic: Topic<T>;
  /** Returns at once. With a right that has ended, the event is a dead letter. */
  publish(event: T): void;
  /** A further right, which can be closed alone, and ends when this one does. */
  delegate(): Publisher<T>;
  /** Revokes a delegated right. The right that `openTopic` gave closes the topic. */
  close(): void;
}
