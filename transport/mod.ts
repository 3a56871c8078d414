export type { Codec } from "./values/codec.ts";
export type { Network, Port, PortHandlers } from "./network.ts";
export type {
  Connection,
  Listener,
  ListenerHandlers,
  Transport,
} from "./transport.ts";
export {
  formatAddress,
  isLoopback,
  isWildcard,
  parseAddress,
} from "./address.ts";
export { msgpackCodec } from "./values/msgpack.ts";
export { isNodeName } from "./security/handshake.ts";
export {
  type BreakerOptions,
  type LinkOptions,
  linkSettings,
} from "./settings.ts";
export { type LinkTraffic, Remoting } from "./remoting.ts";
export { cannotCross } from "./session/crossing.ts";
export { raise } from "./values/raise.ts";
export { CannotCross, Lowering } from "./values/values.ts";
export { type Medium, MemoryNetwork } from "./memory.ts";
export { frame, FrameReader } from "./link/frames.ts";
export * from "./isolation/mod.ts";
export {
  CONTROL_PATH,
  type Dialect,
  MIGRATION_PATH,
  PLAIN,
} from "./session/border.ts";
export {
  type Classes,
  type ClassOptions,
  ClassTable,
} from "./values/classes.ts";
export type { Compression, Compressor } from "./link/compression.ts";
export type { GatewayOptions } from "./routes/gateway.ts";
export type { Secret } from "./security/keyring.ts";
export { type Listen, listenersOf, type ListenOptions } from "./listeners.ts";
export { plainCodec, type PlainFormat } from "./values/plain_codec.ts";
export {
  checkRemotingOptions,
  REMOTING_KEYS,
  type RemotingOptions,
} from "./remoting_options.ts";
export type { RouteInfo, RouteOptions, Routes } from "./routes/routes.ts";
export {
  CAPABILITIES,
  type Capability,
  requireSecurity,
  type SecurityOptions,
} from "./security/terms.ts";
