import type { Exit, Ref } from "../actor/mod.ts";

/** The messages of a connection. Hold it as a `Ref<Connection>`, on any node. */
export interface Connection<T = string | Uint8Array> {
  /**
   * Writes one frame. A `tell` queues it, a `send` waits until all before it
   * have left, and an `ask` until it has left too.
   */
  write(data: T): void;
}

/** What `opened` is told about a connection. */
export interface Peer<Data = undefined> {
  /** For TCP, the far end's `host:port`. Otherwise the URL that was requested. */
  readonly address: string;
  /** The option `data`, such as the user that a request was found to come from. */
  readonly data: Data;
  /** The subprotocol of a WebSocket, if one was agreed. */
  readonly protocol?: string;
  /** The id of the last server-sent event that the client has had, if any. */
  readonly lastEventId?: string;
}

/** The methods that a connection calls on its handler, in this order. */
export interface ConnectionEvents<In, Out, Data = undefined> {
  /** It is ready. A `Refusal` closes it. */
  opened?: (connection: Ref<Connection<Out>>, peer: Peer<Data>) => void;
  /** One frame. The next comes when this method has finished. */
  received?: (connection: Ref<Connection<Out>>, data: In) => void;
  /** It has ended, for whatever reason. */
  closed?: (connection: Ref<Connection<Out>>, exit: Exit) => void;
}

/**
 * An actor, on any node, that has some of the methods in `Events`.
 * @internal
 */
export type Handler<Events> = Ref & { readonly tell: Events };

/**
 * Who gets a bridge's events: one actor, the least busy of an array or of a
 * local pool, or whichever a function returns for each connection.
 * @internal
 */
export type Handlers<Events> =
  | Handler<Events>
  | readonly Handler<Events>[]
  | (() => Handler<Events>);

/**
 * What the options of every kind of connection have in common.
 * @internal
 */
export interface ConnectionOptions<In, Out, Data = undefined> {
  /** Who gets its events. A connection stays with the actor that it was given to. */
  handler: Handlers<NoInfer<ConnectionEvents<In, Out, Data>>>;
  /** Passed to `opened`, as `peer.data`. */
  data?: Data;
  /** How much can wait to be written. 4 MiB by default. */
  maxQueueBytes?: number;
  /** Writes `data` whenever nothing else has been written for `everyMs`. */
  keepAlive?: KeepAlive<NoInfer<Out>>;
  /** Ends it if no frame comes for this long, while the handler is ready for one. Never by default. */
  idleTimeoutMs?: number;
}

/**
 * A frame that shows the far end that a quiet connection is alive.
 * @internal
 */
export interface KeepAlive<T> {
  /** How long a silence is allowed. */
  everyMs: number;
  /** What is written, framed like any other write. */
  data: T;
}

/** A ref to something that holds a port. On another node it arrives as a plain `Ref`. */
export interface Bound<A = unknown> extends Ref<A> {
  /** Its `host:port`, with the real port in place of 0. */
  readonly address: string;
}
