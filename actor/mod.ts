export type { Clock, Platform, Random } from "./platform.ts";
export { type Cancel, Timers } from "./timers.ts";
export { LogThrottle } from "./log/throttle.ts";
export type * from "./log/types.ts";
export { hashString } from "./hash.ts";
