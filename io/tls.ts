// TLS as the rest of the world speaks it: certificates are for host names.
// Deno's own TLS sockets stay open if they are closed during the handshake, so
// a silent peer could hold one for ever. This runs on the links' connection.

import { isIP } from "node:net";
import { connect, createServer, type TLSSocket } from "node:tls";
import { checkKeys, describe } from "../actor/mod.ts";
import { Explained, keyringOf, type TlsConnection } from "../node/mod.ts";
import type { Connection } from "../transport/mod.ts";

/** What one end of a TLS connection shows and trusts, as PEM text. */
export interface TcpTlsOptions {
  /** Its certificate, then any intermediates. A server needs one. */
  cert?: string;
  /** The private key of `cert`, not encrypted. */
  key?: string;
  /** For a client, the CAs to trust in place of the usual ones. For a server, those from which each client must have a certificate. */
  ca?: string;
}

/** No error here shows a value, as it might be a private key. */
export function checkTls(
  action: string,
  tls: TcpTlsOptions,
  side: "server" | "client",
): void {
  if (typeof tls === "string") {
    throw new TypeError(`Cannot ${action}: "tls" must be an object`);
  }
  checkKeys(action, tls, ["cert", "key", "ca"], "tls");
  const { cert, key, ca } = tls;
  if (side === "server" && cert === undefined) {
    throw new TypeError(
      `Cannot ${action}: a TLS server shows a certificate. Pass "cert" and "key"`,
    );
  }
  // A keyring needs a CA, so a certificate stands in for one that is left out.
  if (cert ?? key ?? ca) keyringOf(action, { cert, key, ca: ca ?? cert });
}

/** Gives undefined if the client just leaves. */
export async function answer(
  connection: TlsConnection,
  options: TcpTlsOptions,
): Promise<Connection | undefined> {
  const requestCert = options.ca !== undefined;
  const socket = await connection.secure((done, fail) => {
    createServer({ ...options, requestCert }, done)
      .on("tlsClientError", fail).emit("connection", connection.wire);
  }).catch(failed);
  if (socket === undefined) return undefined;
  if (requestCert && !socket.authorized) failed(socket.authorizationError);
  socket.allowHalfOpen = true;
  return connection;
}

export async function greet(
  connection: TlsConnection,
  host: string,
  options: TcpTlsOptions,
): Promise<Connection> {
  const socket = await connection.secure((done, fail) => {
    const socket: TLSSocket = connect({
      ...options,
      socket: connection.wire,
      host,
      servername: isIP(host) ? undefined : host,
      rejectUnauthorized: true,
    }, () => done(socket)).on("error", fail);
  }).catch(failed);
  if (socket === undefined) return failed("the server closed the connection");
  socket.allowHalfOpen = true;
  return connection;
}

function failed(cause: unknown): never {
  throw new Explained(
    `the TLS handshake failed (${
      describe(cause)
    }). Check that both ends use TLS, that the certificate is for this host, and that "tls.ca" holds its CA`,
    { cause },
  );
}
