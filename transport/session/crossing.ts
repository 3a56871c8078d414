// Why a message did not get to another node, as a code and a sentence.

import { describe, type Envelope, type ErrorCode } from "../../actor/mod.ts";
import { CannotCross } from "../values/values.ts";

/** A code, and what completes "Cannot ask …: ". */
export type Obstacle = [code: ErrorCode, why: string, cause?: unknown];

/** For what lowering or encoding threw. `what` is "args" or "the reply". */
export function cannotCross(what: string, error: unknown): Obstacle {
  if (!(error instanceof CannotCross)) {
    return ["unencodable", `reading ${what} threw: ${describe(error)}`, error];
  }
  if (error.code === "not-allowed" || error.code === "incompatible") {
    return [error.code, `${what}${error.where} is ${error.message}`];
  }
  return error.code === "too-large"
    ? [
      error.code,
      `${what} would take ${error.message}, which is all that a frame holds. ${error.remedy}`,
    ]
    : [
      error.code,
      `${what}${error.where} is ${error.message}, which cannot cross to another node or an isolate. Send data, or a Ref`,
    ];
}

export function queueFull(peer: string, maxBytes: number): Obstacle {
  return [
    "mailbox-full",
    `the queue to ${peer} is full at ${maxBytes} bytes. Pace the sender with send, or raise links.maxQueueBytes`,
  ];
}

/** For what raising threw. */
export function cannotRead(error: unknown): [code: ErrorCode, why: string] {
  return [
    error instanceof CannotCross ? error.code : "invalid-message",
    describe(error),
  ];
}

/** Whether it is a message that is sent again if its link breaks. */
export function isAssured({ marks, kind }: Envelope): boolean {
  return marks?.delivery !== undefined &&
    (kind === "tell" || kind === "send" || kind === "ask");
}
