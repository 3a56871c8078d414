// TLS as on the web: the server proves its host name. Links between nodes prove nodes' names instead.

import { describe } from "../../actor/mod.ts";
import {
  type Connection,
  formatAddress,
  type Listener,
  type ListenerHandlers,
  parseAddress,
} from "../../transport/mod.ts";
import { connectionOf } from "../socket_connection.ts";
import { Explained, socketError } from "../socket_errors.ts";
import { abortableDial, acceptFrom } from "../socket_streams.ts";

export function dialTls(
  address: string,
  ca: string | undefined,
  signal: AbortSignal,
): Promise<Connection> {
  const { host: hostname, port } = parseAddress(address);
  return abortableDial(address, signal, async (cancel) => {
    // Or Deno.connect could throw after connecting, and leave the socket open.
    cancel.throwIfAborted = () => {};
    const plain = await Deno.connect({ hostname, port, signal: cancel });
    const caCerts = ca === undefined ? [] : [ca];
    const socket = await Deno.startTls(plain, { hostname, caCerts });
    const connection = connectionOf(socket);
    cancel.addEventListener("abort", () => connection.close());
    try {
      if (!cancel.aborted) await socket.handshake();
    } catch (error) {
      connection.close();
      throw new Explained(
        `TLS failed: ${
          describe(error)
        }. Check "ca", and that the registrar has a certificate for ${hostname}`,
      );
    }
    return connection;
  });
}

/** A connection's handshake is part of its first read, so a slow one holds up no other. */
export function listenTls(
  address: string,
  certificate: { cert: string; key: string },
  handlers: ListenerHandlers,
): Listener {
  const { host: hostname, port } = parseAddress(address);
  try {
    const listener = Deno.listenTls({ hostname, port, ...certificate });
    const bound = formatAddress(hostname, listener.addr.port);
    return acceptFrom(listener, bound, handlers, connectionOf);
  } catch (error) {
    throw socketError(`listen on ${address}`, error);
  }
}
