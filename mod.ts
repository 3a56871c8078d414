/**
 * Troupe: actors for Deno, with supervision and clustering, in plain classes.
 *
 * @example
 * ```ts
 * import { Actor, startNode } from "@troupe/actors";
 *
 * class Greeter extends Actor {
 *   greet(name: string): string {
 *     return `Hello, ${name}`;
 *   }
 * }
 *
 * await using node = await startNode();
 * console.log(await node.spawn(Greeter).ask.greet("Ada"));
 * ```
 *
 * @module
 */

export * from "./actor/public.ts";
export type {
  GossipOptions,
  GossipPreset,
  MinorityPolicy,
} from "./cluster/mod.ts";
export {
  Crdt,
  type CrdtState,
  type CrdtType,
  GCounter,
  LWWRegister,
  ORMap,
  ORSet,
  type PersistedValues,
  type PersistedWaitOptions,
  PNCounter,
  type ReplicaOptions,
  type ReplicateOptions,
} from "./crdt/mod.ts";
export {
  type ConfigOptions,
  isolated,
  loadConfig,
  type Node,
  type NodeOptions,
  type ObserveOptions,
  startNode,
} from "./node/mod.ts";
export {
  memoryStorage,
  type RecordId,
  type Storage,
  StorageError,
  type Store,
  type StoredRecord,
  type Write,
} from "./storage/mod.ts";
export type {
  BreakerOptions,
  Capability,
  Classes,
  ClassOptions,
  Codec,
  Compression,
  Compressor,
  GatewayOptions,
  IsolationOptions,
  LinkOptions,
  Listen,
  ListenOptions,
  Permissions,
  PlainFormat,
  RemotingOptions,
  RouteInfo,
  RouteOptions,
  Routes,
  Secret,
  SecurityOptions,
} from "./transport/mod.ts";
export { plainCodec } from "./transport/mod.ts";
export { DurableActor } from "./registry/mod.ts";
export type {
  ApplicationRoute,
  CheckpointOptions,
  ConfigSchema,
  Discovery,
  DiscoveryEvent,
  MigrateOptions,
  RegisteredNode,
  RestoreOptions,
} from "./registry/mod.ts";
