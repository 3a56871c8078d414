// The public part, which the package's `mod.ts` passes on.
export * from "./public.ts";

// What the folders above build on.
export { broadcast, createGroup, createPool, PoolMember } from "./pool/mod.ts";
export { Behaviour, isMessageName } from "./behaviour.ts";
export { ApplicationTable, Starter } from "./application/mod.ts";
export { Cell } from "./cell.ts";
export {
  checkChoice,
  checkCount,
  checkFunction,
  checkKeys,
  checkMs,
  checkName,
  checkNodeNames,
  invalid,
  show,
} from "./check.ts";
export {
  bounce,
  Envelope,
  failure,
  type Kind,
  MARKS,
  type Marks,
  type Reply,
  whenAbandoned,
} from "./envelope.ts";
export { describe } from "./errors.ts";
export { Handle } from "./ref/handle.ts";
export { hashString } from "./hash.ts";
export { detailsOf, glance, inspect, STATUSES } from "./inspect.ts";
export { Lanes } from "./mailbox/lanes.ts";
export {
  close,
  crash,
  kill,
  leave,
  refuse,
  restart,
  stop,
  STOP_TIMEOUT_MS,
} from "./lifecycle.ts";
export { Meter } from "./scheduler/meter.ts";
export { type Crash, MAX_CRASH_TEXT } from "./vitals.ts";
export { MAX_TIES, type Place, type Ties, tiesOf } from "./ties.ts";
export { signalExit } from "./monitors.ts";
export { StandIn } from "./stand_in.ts";
export { KILLED, NORMAL, SHUTDOWN } from "./exit.ts";
export { Locator, STALE } from "./ref/locator.ts";
export { checkSinkOptions } from "./log/outlet.ts";
export { readProperty, toPlain } from "./log/plain.ts";
export { escapeControls, logLine, toText } from "./log/text.ts";
export { LogThrottle } from "./log/throttle.ts";
export { RANK } from "./log/level.ts";
export { Queue } from "./mailbox/mailbox.ts";
export { LocalHandle } from "./node_handle.ts";
export { localCell, requireLocalCell } from "./ref/names.ts";
export type {
  Alarm,
  AsyncContext,
  Clock,
  Platform,
  Random,
} from "./platform.ts";
export { ActorRef, PRIORITIES, targetOf } from "./ref/ref.ts";
export { describeStraggler, stragglers } from "./reports.ts";
export { Relay } from "./mailbox/relay.ts";
export { Route } from "./ref/route.ts";
export { currentActor, currentTurn } from "./turn/current.ts";
export { Life } from "./life.ts";
export {
  checkSpawn,
  configure,
  spawn,
  SPAWN_KEYS,
  type SpawnRequest,
} from "./spawn.ts";
export { backoffMs, type Overseer } from "./supervision.ts";
export { blameActor, System, type Tap } from "./system.ts";
export {
  type Address,
  addressKey,
  ANYWHERE,
  homeOf,
  nothingToCancel,
  Target,
} from "./ref/target.ts";
export { type Cancel, Timers } from "./scheduler/timers.ts";
export { type OnReceipt, settle } from "./turn/receipt.ts";
export { Spawner } from "./remote_spawn.ts";
export { type Call, call } from "./ref/call.ts";
export type { CronGate } from "./cron/mod.ts";
export { StateVersions } from "./versions.ts";
export type { Journal, Tenure, TurnEnd } from "./turn/tenure.ts";
export type { Deferral } from "./turn/current.ts";
export { Spans, type TraceContext, type Tracer } from "./turn/spans.ts";
export type { Mailbox } from "./mailbox/mailbox.ts";
export { MessageTimer, timersOf } from "./scheduler/message_timer.ts";
export { makeCell } from "./spawn.ts";
export { Policy } from "./supervision.ts";
export type { Departed } from "./system.ts";
export { detached } from "./turn/current.ts";
export { RestoredLife } from "./restored_life.ts";
export { Hub } from "./topic/mod.ts";
