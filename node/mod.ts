export type { Cluster } from "./cluster.ts";
export type { Node } from "./node.ts";
export type { NodeOptions } from "./options.ts";
export { realPlatform } from "./platform.ts";
export { type Internals, RunningNode } from "./running_node.ts";
export { socketError } from "./socket_errors.ts";
export { bootNode, startNode, type World } from "./start_node.ts";
export { socketNetwork } from "./sockets.ts";
