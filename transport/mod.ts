export type { Codec } from "./codec.ts";
export type { Connection, Network, Port, PortHandlers } from "./network.ts";
