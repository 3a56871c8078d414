export type { Crdt, CrdtType } from "./crdt.ts";
export { GCounter, type GCounterState } from "./g_counter.ts";
export { PNCounter, type PNCounterState } from "./pn_counter.ts";
export { Replicator, type ReplicatorOptions } from "./replicator.ts";
