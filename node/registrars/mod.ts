/**
 * Registrars: places where nodes find each other, in place of seeds.
 *
 * @example
 * ```ts ignore
 * import { startNode } from "@troupe/actors";
 * import { sameHostRegistrar } from "@troupe/actors/registrars";
 *
 * const registrar = sameHostRegistrar();
 * await using node = await startNode({ listen: "127.0.0.1:0", secret, registrar });
 * ```
 *
 * @module
 */

export type {
  Registrar,
  RegistrarClient,
  RegistrarSession,
  Registration,
} from "../../registry/mod.ts";
export type {
  EtcdRegistrarOptions,
  SameHostRegistrarOptions,
} from "../../registry/registrars/mod.ts";
export { centralRegistrar, type CentralRegistrarOptions } from "./central.ts";
export { etcdRegistrar } from "./etcd.ts";
export { sameHostRegistrar } from "./same_host.ts";
export {
  type ServedRegistrar,
  serveRegistrar,
  type ServeRegistrarOptions,
} from "./serve.ts";
