/**
 * Links that need certificates: TLS, mutual TLS and QUIC.
 *
 * @module
 */

export type {
  Connection as TransportConnection,
  Listener,
  ListenerHandlers,
  Transport,
} from "../../transport/mod.ts";
export type { Certificates, SecureTransport } from "./certificates.ts";
export { quic, type QuicOptions } from "./quic.ts";
export { selfSigned } from "./self_signed.ts";
export { tls, type TlsOptions } from "./tls.ts";
