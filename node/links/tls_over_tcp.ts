// Listening and dialling with TLS, whichever handshake decides whom to trust.

import {
  type Connection,
  type Listener,
  type ListenerHandlers,
  parseAddress,
  type Transport,
} from "../../transport/mod.ts";
import { abortableDial } from "../socket_streams.ts";
import { Handshakes } from "./handshakes.ts";
import { TlsConnection } from "./tls_connection.ts";

/** `answer` gives undefined if the client just leaves. */
export async function listenTls(
  tcp: Transport,
  address: string,
  handlers: ListenerHandlers,
  answer: (connection: TlsConnection) => Promise<Connection | undefined>,
): Promise<Listener> {
  const handshakes = new Handshakes(handlers);
  const listener = await tcp.listen(address, {
    error: (error) => handlers.error(error),
    connection(plain) {
      const connection = new TlsConnection(plain);
      const close = () => connection.close();
      handshakes.add(plain.remoteAddress, answer(connection), close);
    },
  });
  return {
    address: listener.address,
    close() {
      handshakes.close();
      return listener.close();
    },
  };
}

export async function dialTls(
  tcp: Transport,
  address: string,
  signal: AbortSignal,
  greet: (connection: TlsConnection, host: string) => Promise<Connection>,
): Promise<Connection> {
  const { host } = parseAddress(address);
  const connection = new TlsConnection(await tcp.dial(address, signal));
  try {
    return await abortableDial(address, signal, () => greet(connection, host));
  } catch (error) {
    connection.close();
    throw error;
  }
}
