export { Actor, type ActorClass } from "./actor.ts";
export type { Context, Watchable } from "./context.ts";
export type { DeadLetter } from "./mailbox/dead_letters.ts";
export type { Deferred } from "./turn/deferred.ts";
export { defineActor } from "./define_actor.ts";
export type { Env } from "./env.ts";
export { ActorError, type ErrorCode, Refusal } from "./errors.ts";
export type { Exit, ExitNotice, ExitReason } from "./exit.ts";
export type { Inspection } from "./inspect.ts";
export type { MailboxOptions } from "./mailbox/lanes.ts";
export type * from "./log/types.ts";
export type { Alias, Names } from "./ref/names.ts";
export type { NodeHandle, RemoteNode } from "./node_handle.ts";
export type {
  Delivery,
  Priority,
  Ref,
  RefOptions,
  SelfRef,
  StopOptions,
} from "./ref/ref_types.ts";
export type { AllowOptions } from "./permits.ts";
export type { Receipt } from "./turn/receipt.ts";
export type {
  AllowSpawnOptions,
  RemoteSpawnOptions,
  RemoteStartOptions,
} from "./remote_spawn.ts";
export type { Spawning, SpawnOptions } from "./spawn.ts";
export type {
  BackoffOptions,
  ChildFailure,
  Directive,
  SupervisionOptions,
} from "./supervision.ts";
export * from "./application/public.ts";
export * from "./cron/public.ts";
export * from "./pool/public.ts";
export * from "./supervisor/public.ts";
export * from "./topic/public.ts";
export type * from "./cluster/public.ts";
