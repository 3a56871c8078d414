export type { MemberLocation } from "./directory.ts";
export type { ClusterEvent, Member } from "./member.ts";
export { Membership } from "./membership.ts";
export { checkMeta, type JsonValue, type Meta } from "./meta.ts";
export type { GossipPort } from "./port.ts";
export type { GossipPreset } from "./presets.ts";
