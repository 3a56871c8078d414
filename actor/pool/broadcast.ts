import { type Envelope, whenAbandoned } from "../envelope.ts";
import { ActorError } from "../errors.ts";
import type { Cancel, Timers } from "../scheduler/timers.ts";
import { Attempt, deliverCopy, isSafe, unsafe } from "./attempt.ts";
import type { Member } from "./member.ts";

/** How long the other members have, once one has answered an ask. No caller's timeout bounds them. */
const STRAGGLER_MS = 60_000;

/** Gives each member a copy. An ask takes the first success; a send needs every member's. */
export function broadcast(
  members: readonly Member[],
  envelope: Envelope,
  timers: Timers,
): void {
  const { kind, reply } = envelope;
  if (reply === null) {
    for (const member of members) deliverCopy(member, envelope, null);
    return;
  }
  const errors: unknown[] = [];
  let waiting = members.length;
  let mayHaveRun = reply.progress === "ran";
  let cancelTimer: Cancel | undefined;

  const abandon = (why: ActorError): void => {
    for (const attempt of attempts) attempt.abandon(why);
  };
  const giveUp = (): void => {
    const why = "Another member has answered the broadcast";
    abandon(new ActorError(why, { code: "aborted" }));
  };
  const countOne = (): void => {
    if (--waiting > 0) return;
    cancelTimer?.();
    if (errors.length === 0) reply.resolve(undefined);
    else reply.reject(mayHaveRun ? unsafe(errors[0]) : errors[0]);
  };
  const outcome = {
    sole: members.length === 1,
    resolve(value: unknown): void {
      mayHaveRun = true;
      if (kind === "ask" && !reply.settled) {
        reply.resolve(value);
        cancelTimer = timers.after(STRAGGLER_MS, giveUp);
      } else if (reply.progress === "queued") reply.progress = "sent";
      countOne();
    },
    reject(error: unknown): void {
      mayHaveRun ||= !isSafe(error);
      errors.push(error);
      countOne();
    },
  };
  const attempts = members.map((to) => new Attempt(to, envelope, outcome));
  whenAbandoned(reply, abandon);
  for (const attempt of attempts) attempt.start();
}
