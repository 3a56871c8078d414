import { checkKeys, type Context, describe, type Ref } from "../actor/mod.ts";
import {
  dialTls,
  listenTls,
  type SocketConnection,
  tcpTransport,
  type TlsConnection,
} from "../node/mod.ts";
import type {
  Connection as Socket,
  ListenerHandlers,
} from "../transport/mod.ts";
import { Bridge, checkBridge, closed, HOPELESS, type Wire } from "./bridge.ts";
import { checkPeriod, CONNECTION_KEYS, maxConnectionsOf } from "./check.ts";
import { type Framing, framingOf, readFrames } from "./framing.ts";
import { Owner, pause } from "./owner.ts";
import { answer, checkTls, greet, type TcpTlsOptions } from "./tls.ts";
import type { Bound, Connection, ConnectionOptions } from "./types.ts";

/** Options for {@linkcode listenTcp}. */
export interface ListenTcpOptions<T = Uint8Array, Data = undefined>
  extends ConnectionOptions<T, T | string, Data> {
  /** How the stream is cut into frames. By default bytes arrive as they are read. */
  framing?: Framing<T>;
  /** Makes it a TLS server. */
  tls?: TcpTlsOptions;
  /** While the owner has this many connections, a new one is closed at once. 10,000 by default. */
  maxConnections?: number;
}

/** Options for {@linkcode connectTcp}. */
export interface ConnectTcpOptions<T = Uint8Array, Data = undefined>
  extends ConnectionOptions<T, T | string, Data> {
  /** How the stream is cut into frames. By default bytes arrive as they are read. */
  framing?: Framing<T>;
  /** Makes it a TLS client. `{}` trusts the usual CAs. */
  tls?: TcpTlsOptions;
  /** How long connecting may take. 5,000 by default. */
  connectTimeoutMs?: number;
}

const KEYS = [...CONNECTION_KEYS, "framing", "tls"];
/** How long the far end has to close too, once this one has. */
export const LINGER_MS = 1_000;
const tcp = tcpTransport({});

/**
 * Accepts TCP connections on `host:port`. Stopping the result ends the
 * listening, and leaves open connections alone.
 */
export async function listenTcp<T = Uint8Array, Data = undefined>(
  ctx: Context,
  address: string,
  options: ListenTcpOptions<T, Data>,
): Promise<Bound> {
  const action = `listen on ${address}`;
  const owner = Owner.of(action, ctx);
  checkKeys(action, options, [...KEYS, "maxConnections"]);
  const framing = framingOf(action, options.framing);
  checkBridge(action, options, (data) => framing.encode(data as T));
  const maxConnections = maxConnectionsOf(action, options);
  const { tls, handler, data } = options;
  if (tls !== undefined) checkTls(action, tls, "server");

  return await openListener(owner, address, tls, (socket) => {
    if (!owner.hasRoom(maxConnections)) return socket.close();
    const wire = socketWire(owner, socket, framing, data);
    new Bridge(owner, wire, handler, options);
  });
}

/** A listener that is a child of `owner`. `also` ends what it has accepted, if that is to end with it. */
export async function openListener(
  owner: Owner,
  address: string,
  tls: TcpTlsOptions | undefined,
  accept: (socket: Socket) => void,
  also?: { close(): Promise<unknown>; abort(): void },
): Promise<Bound> {
  const handlers: ListenerHandlers = {
    connection: (socket) => owner.life.ended ? socket.close() : accept(socket),
    error: (error) => owner.warn("accept", describe(error), error),
  };
  const listener = tls
    ? await listenTls(tcp, address, handlers, (each) => answer(each, tls))
    : await tcp.listen(address, handlers);
  const stopped = Promise.withResolvers<void>();
  const { ref } = new Bridge(owner, {
    kind: "listener",
    label: `the listener on ${listener.address}`,
    messages: {},
    read: () => stopped.promise,
    close: () => Promise.all([listener.close(), also?.close()]),
    abort() {
      stopped.resolve(listener.close());
      also?.abort();
    },
  });
  return Object.assign(ref.with({}), { address: listener.address });
}

/** Opens a TCP connection to `host:port`. It does not reconnect. */
export async function connectTcp<T = Uint8Array, Data = undefined>(
  ctx: Context,
  address: string,
  options: ConnectTcpOptions<T, Data>,
): Promise<Ref<Connection<T | string>>> {
  const action = `connect to ${address}`;
  const owner = Owner.of(action, ctx);
  checkKeys(action, options, [...KEYS, "connectTimeoutMs"]);
  const framing = framingOf(action, options.framing);
  checkBridge(action, options, (data) => framing.encode(data as T));
  const { tls, handler, data, connectTimeoutMs } = options;
  checkPeriod(action, "connectTimeoutMs", connectTimeoutMs);
  if (tls !== undefined) checkTls(action, tls, "client");

  const socket = await owner.connect(
    address,
    connectTimeoutMs,
    (signal) => dial(address, tls, signal),
  );
  const wire = socketWire(owner, socket, framing, data);
  return new Bridge(owner, wire, handler, options).ref as Ref<
    Connection<T | string>
  >;
}

export function dial(
  address: string,
  tls: TcpTlsOptions | undefined,
  signal: AbortSignal,
): Promise<Socket> {
  if (tls === undefined) return tcp.dial(address, signal);
  return dialTls(tcp, address, signal, (each, host) => greet(each, host, tls));
}

function socketWire<T>(
  owner: Owner,
  socket: Socket,
  framing: Framing<T>,
  data: unknown,
): Wire {
  const address = socket.remoteAddress;
  const gone = new AbortController();
  let wrote = false;
  let reading: Promise<Uint8Array | null> | undefined;
  /** A socket takes one read at a time, and closing reads too. */
  const read = () =>
    reading ??= socket.read().finally(() => reading = undefined);

  async function discardInput(): Promise<void> {
    while (await read().catch(() => null) !== null);
    gone.abort();
  }

  return {
    kind: "tcp",
    label: `the connection with ${address}`,
    messages: {
      write(frame) {
        const bytes = framing.encode(frame as T);
        wrote = true;
        return { bytes: bytes.length, run: () => socket.write(bytes) };
      },
    },
    async read(bridge) {
      await bridge.offer("opened", bridge.ref, { address, data });
      await readFrames(
        framing,
        read,
        (frame) => bridge.emit("received", bridge.ref, frame),
      );
    },
    async close({ reason }) {
      // If that fails the far end has gone, and there is nobody left to tell.
      await (socket as SocketConnection | TlsConnection).finish().catch(
        () => {},
      );
      if (!wrote || HOPELESS.includes(reason)) return;
      // Input that meets a closed socket resets it, and the system then drops what it has yet to send.
      discardInput();
      await pause(owner.system, LINGER_MS, gone.signal);
    },
    abort() {
      gone.abort();
      socket.close();
    },
    last: closed,
  };
}
