export { Board, MAX_TENANTS } from "./board.ts";
export { Guest } from "./guest.ts";
export type { Isolate } from "./isolate.ts";
export { Isolates } from "./isolates.ts";
export type {
  Enclosure,
  EnclosureEvents,
  Launcher,
  Setup,
} from "./launcher.ts";
export {
  checkIsolation,
  checkPermissions,
  type Isolation,
  ISOLATION_KEYS,
  type IsolationOptions,
  type Permissions,
} from "./options.ts";
export { proxyClass } from "./proxy.ts";
