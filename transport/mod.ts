export type { Codec } from "./codec.ts";
export type { Connection, Network, Port, PortHandlers } from "./network.ts";
export {
  formatAddress,
  isLoopback,
  isWildcard,
  parseAddress,
} from "./address.ts";
export { msgpackCodec } from "./msgpack.ts";
