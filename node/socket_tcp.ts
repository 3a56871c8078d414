import {
  type Connection,
  formatAddress,
  type Listener,
  type ListenerHandlers,
  parseAddress,
  type Transport,
} from "../transport/mod.ts";
import { connectionOf } from "./socket_connection.ts";
import { socketError } from "./socket_errors.ts";
import { abortableDial, acceptFrom } from "./socket_streams.ts";

/** Settings of TCP sockets. */
export interface TcpOptions {
  /** Whether small writes are sent at once. True by default, as messages are batched already. */
  noDelay?: boolean;
  /** Whether the system probes idle connections. True by default. */
  keepAlive?: boolean;
}

/** `tcp://host:port`: streams, with no datagram socket beside them. */
export function tcpTransport(options: TcpOptions): Transport {
  return {
    scheme: "tcp",
    // deno-lint-ignore require-await -- so that a failure rejects
    async listen(address, handlers) {
      const { host, port } = parseAddress(address);
      try {
        const listener = Deno.listen({ hostname: host, port });
        const bound = formatAddress(host, listener.addr.port);
        return acceptTcp(listener, bound, handlers, options);
      } catch (error) {
        throw socketError(`listen on ${address}`, error);
      }
    },
    async dial(address, signal) {
      const { host: hostname, port } = parseAddress(address);
      return await abortableDial(address, signal, async (cancel) => {
        // Deno.connect checks its signal once more after connecting, and would
        // then throw and leave the socket open.
        cancel.throwIfAborted = () => {};
        const socket = await Deno.connect({ hostname, port, signal: cancel });
        return tcpConnection(socket, options);
      });
    },
  };
}

export function acceptTcp(
  listener: Deno.TcpListener,
  address: string,
  handlers: ListenerHandlers,
  options: TcpOptions,
): Listener {
  const wrap = (socket: Deno.TcpConn) => tcpConnection(socket, options);
  return acceptFrom(listener, address, handlers, wrap);
}

function tcpConnection(socket: Deno.TcpConn, options: TcpOptions): Connection {
  try {
    socket.setNoDelay(options.noDelay ?? true);
    socket.setKeepAlive(options.keepAlive ?? true);
  } catch (error) {
    socket.close();
    throw error;
  }
  return connectionOf(socket);
}
