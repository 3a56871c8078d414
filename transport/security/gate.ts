import { describe } from "../../actor/mod.ts";
import { Channel } from "../link/channel.ts";
import { ProtocolError } from "../link/frames.ts";
import {
  answerKeys,
  type Hello,
  offerKeys,
  readHello,
  Refused,
  type Request,
  writeHello,
  writeRefusal,
} from "./handshake.ts";
import type { Host } from "../session/session.ts";
import { requireSecurity, type Terms } from "./terms.ts";
import type { Connection } from "../transport.ts";

/** Past this many unfinished handshakes the oldest is dropped, so silent clients lock nobody out. */
const MAX_STRANGERS = 512;

/** How a connection is secured. */
export interface Footing {
  readonly terms: Terms;
  /** Whether its transport promises that both ends prove their names. */
  readonly authenticates: boolean;
}

/** One way to reach a node. */
export interface Path extends Footing {
  /** Names it in an error. */
  readonly label: string;
  open(signal: AbortSignal): Promise<Connection>;
}

/** A connection whose far end has said who it is. */
export interface Admission extends Footing {
  readonly channel: Channel;
  readonly hello: Hello;
}

/** What the gate passes a connection on to. */
export interface Usher {
  /** What this node's hellos say beside who it is. */
  readonly offer: Partial<Hello>;
  /**
   * Deals with a node that has dialled this one, within the handshake's deadline.
   * `accept` writes this node's hello. Throwing `Refused` before that tells the node why not.
   */
  admit(
    admission: Admission,
    signal: AbortSignal,
    accept: () => Promise<void>,
  ): void | Promise<void>;
  /** A peer has proved itself on a connection whose near end is `localAddress`. */
  seenAt(localAddress: string): void;
}

/** Takes connections, in and out, through the handshake. A failure costs only that connection. */
export class Gate {
  readonly #host: Host;
  readonly #usher: Usher;
  /** The ways to abort unfinished handshakes and exchanges, oldest first. */
  readonly #inbound = new Set<AbortController>();
  readonly #outbound = new Set<AbortController>();
  readonly #attempts = new Set<Promise<unknown>>();
  #serial = 0;
  #closed = false;

  constructor(host: Host, usher: Usher) {
    this.#host = host;
    this.#usher = usher;
  }

  /** Dials, and shakes hands. `onHello` is called just before this node's hello leaves. */
  open(
    path: Path,
    request: Request,
    signal: AbortSignal,
    onHello?: () => void,
  ): Promise<Admission> {
    return this.#attempt(
      this.#outbound,
      signal,
      (own, signal) => this.#greet(path, request, own, signal, onHello),
    );
  }

  /** Sends one request on a connection of its own, and resolves with the answer. */
  exchange(path: Path, request: () => unknown): Promise<unknown> {
    const { codec, settings } = this.#host;
    return this.#attempt(this.#outbound, undefined, async (own, signal) => {
      const { channel } = await this.#greet(
        path,
        { purpose: "sync" },
        own,
        signal,
      );
      channel.maxFrameBytes = settings.maxFrameBytes;
      await channel.write(codec.encode(request()));
      const [ok, answer] = codec.decode(await channel.read()) as unknown[];
      channel.close();
      if (ok !== true) throw new Refused(describe(answer));
      return answer;
    });
  }

  /** The other end of `exchange`, once the connection has been accepted. */
  async answer(
    channel: Channel,
    serve: (request: unknown) => unknown,
  ): Promise<void> {
    const { codec, settings } = this.#host;
    channel.maxFrameBytes = settings.maxFrameBytes;
    const request = await channel.read();
    let answer: unknown[];
    try {
      answer = [true, await serve(codec.decode(request))];
    } catch (error) {
      answer = [false, describe(error)];
    }
    await channel.write(codec.encode(answer));
    channel.close();
  }

  accept(connection: Connection, footing: Footing): void {
    if (this.#inbound.size >= MAX_STRANGERS) {
      const [oldest] = this.#inbound;
      this.#inbound.delete(oldest);
      const why = `it was the oldest of ${MAX_STRANGERS} unfinished handshakes`;
      oldest.abort(new ProtocolError("crowd", why));
    }
    this.#attempt(this.#inbound, undefined, async (own, signal) => {
      await this.#receive(own(connection), footing, signal);
    }).catch((error) => this.#dropped(connection.remoteAddress, error));
  }

  /** Aborts all that is unfinished. */
  async close(): Promise<void> {
    this.#closed = true;
    for (const abort of [...this.#inbound, ...this.#outbound]) {
      abort.abort(stopped());
    }
    await Promise.allSettled(this.#attempts);
  }

  #hello(request?: Request): Hello {
    const { system: { name, boot }, codec, settings } = this.#host;
    const { maxFrameBytes, heartbeatMs } = settings;
    const self = { name, boot, codec: codec.name, serial: ++this.#serial };
    return { ...self, maxFrameBytes, heartbeatMs, ...request };
  }

  async #greet(
    path: Path,
    request: Request,
    own: (connection: Connection) => Channel,
    signal: AbortSignal,
    onHello?: () => void,
  ): Promise<Admission> {
    const { terms, authenticates, label } = path;
    requireSecurity(`connect to ${label}`, terms, authenticates);
    const channel = own(await path.open(signal));
    await offerKeys(channel, terms.keyring, this.#host.system.random);
    signal.throwIfAborted();
    onHello?.();
    const offer = request.purpose === "link" && this.#usher.offer;
    await writeHello(channel, { ...offer, ...this.#hello(request) });
    const hello = await readHello(channel);
    if (hello.name !== (request.to ?? hello.name)) {
      throw new Refused(`the node at that address is ${hello.name}`);
    }
    const admission = { channel, hello, terms, authenticates };
    this.#check(admission);
    return admission;
  }

  async #receive(
    channel: Channel,
    footing: Footing,
    signal: AbortSignal,
  ): Promise<void> {
    await answerKeys(channel, footing.terms.keyring, this.#host.system.random);
    const admission = { ...footing, channel, hello: await readHello(channel) };
    signal.throwIfAborted();
    let accepted = false;
    try {
      this.#check(admission);
      await this.#usher.admit(admission, signal, () => {
        accepted = true;
        const offer = admission.hello.purpose === "link" && this.#usher.offer;
        return writeHello(channel, { ...offer, ...this.#hello() });
      });
    } catch (error) {
      if (error instanceof Refused && !accepted) {
        await writeRefusal(channel, error);
      }
      throw error;
    }
  }

  /** What each end requires of the other's hello. */
  #check({ channel: { connection }, hello, authenticates }: Admission): void {
    const { system: { name }, codec } = this.#host;
    if (!(connection.proves?.(hello.name) ?? !authenticates)) {
      throw new Refused(
        `the certificate that ${hello.name} has shown is not for that name. Issue it one that is`,
      );
    }
    if (hello.codec !== codec.name) {
      throw new Refused(
        `${hello.name} uses the codec "${hello.codec}", and ${name} "${codec.name}". Give every node the same`,
      );
    }
    this.#usher.seenAt(connection.localAddress);
  }

  /** Runs `steps` under the handshake's deadline. If they fail, the connection that they `own` closes. */
  #attempt<T>(
    group: Set<AbortController>,
    outer: AbortSignal | undefined,
    steps: (
      own: (connection: Connection) => Channel,
      signal: AbortSignal,
    ) => Promise<T>,
  ): Promise<T> {
    const { system, settings: { handshakeTimeoutMs: limitMs } } = this.#host;
    const abort = new AbortController();
    const { signal } = abort;
    let owned: Connection | undefined;
    const close = () => owned?.close();
    const follow = () => abort.abort(outer!.reason);
    const cancel = system.timers.after(limitMs, () => {
      const why = `it was silent: the handshake timed out after ${limitMs} ms`;
      abort.abort(new ProtocolError("silent", why));
    });
    if (this.#closed) abort.abort(stopped());
    if (outer?.aborted) follow();
    outer?.addEventListener("abort", follow);
    signal.addEventListener("abort", close);
    group.add(abort);
    const attempt = steps((connection) => {
      owned = connection;
      signal.throwIfAborted();
      return new Channel(connection);
    }, signal).catch((error) => {
      close();
      throw signal.aborted ? signal.reason : error;
    }).finally(() => {
      cancel();
      outer?.removeEventListener("abort", follow);
      signal.removeEventListener("abort", close);
      group.delete(abort);
      this.#attempts.delete(attempt);
    });
    this.#attempts.add(attempt);
    return attempt;
  }

  #dropped(from: string, error: unknown): void {
    const { log, throttle } = this.#host.system;
    const line = `Dropped a connection from ${from}: ${describe(error)}`;
    // Port checks, crossed dials and nodes that stop come and go in any healthy cluster.
    const kind = error instanceof ProtocolError
      ? error.kind
      : error instanceof Refused && !error.crossed
      ? "refused"
      : "closed";
    if (kind === "closed") log.debug(line);
    else throttle.warn(`connection ${kind}`, line);
  }
}

function stopped(): ProtocolError {
  return new ProtocolError("closed", "this node has stopped");
}
