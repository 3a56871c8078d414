import { checkChoice, checkKeys } from "../../actor/mod.ts";
import { socketError } from "../socket_errors.ts";
import { tcpTransport } from "../socket_tcp.ts";
import {
  type Certificates,
  keyringOf,
  ownOf,
  rotated,
  type SecureTransport,
} from "./certificates.ts";
import { answer, greet } from "./tls_handshake.ts";
import { dialTls, listenTls } from "./tls_over_tcp.ts";

/** Options of {@linkcode tls}. */
export interface TlsOptions extends Certificates {
  /** Whether diallers show a certificate too, so that both ends prove their names. False by default. */
  mutual?: boolean;
  /** Whether small writes are sent at once, without Nagle's algorithm. True by default. */
  noDelay?: boolean;
  /** Whether the system probes idle connections. True by default. */
  keepAlive?: boolean;
}

/**
 * The kind of link for `tls://host:port`, on TLS 1.3. A certificate must lead
 * to one of `ca`. It is matched against the node's name, not the host that was
 * dialled: it must hold the DNS name `NAME` or the URI `troupe:NAME`.
 *
 * @example
 * ```ts
 * import { selfSigned, tls } from "@troupe/actors/links";
 *
 * const { a } = await selfSigned(["a"]);
 * const link = tls({ ...a, mutual: true });
 *
 * const { a: next } = await selfSigned(["a"]);
 * link.rotate({ ...next, ca: [a.ca, next.ca] });
 * ```
 */
export function tls(options: TlsOptions): SecureTransport {
  const action = "set up TLS";
  const flags = ["mutual", "noDelay", "keepAlive"] as const;
  checkKeys(action, options, ["cert", "key", "ca", ...flags]);
  for (const flag of flags) {
    checkChoice(action, flag, options[flag], [true, false]);
  }
  const { mutual = false, noDelay, keepAlive } = options;
  let keyring = keyringOf(action, options);
  if (mutual && keyring.own === undefined) {
    throw new TypeError(
      `Cannot ${action}: under "mutual" every node shows a certificate. Pass "cert" and "key"`,
    );
  }
  const tcp = tcpTransport({ noDelay, keepAlive });

  return {
    scheme: "tls",
    authenticates: mutual,

    rotate(certificates) {
      keyring = rotated(keyring, certificates);
    },

    async listen(address, handlers) {
      try {
        ownOf(keyring);
      } catch (error) {
        throw socketError(`listen on ${address}`, error);
      }
      return await listenTls(
        tcp,
        address,
        handlers,
        (connection) => answer(connection, keyring, mutual),
      );
    },

    dial: (address, signal) =>
      dialTls(
        tcp,
        address,
        signal,
        (connection, host) => greet(connection, host, keyring, mutual),
      ),
  };
}
