// What a link's frames hold: `[table, message, message, …]`. The table has each
// method name and address of the batch once, and messages give its index.

import type { Kind } from "../../actor/mod.ts";

/** The first element of a message. These seven are `[op, id, to, method, args, from, priority, seq?, marks?]`. */
export const ENVELOPE_OPS: readonly Kind[] = [
  "tell",
  "send",
  "ask",
  "ready",
  "stop",
  "kill",
  "exit",
];

export const Op = {
  /** `[op, id, value, wantsReceipt?]` */
  resolve: 7,
  /** `[op, id, error, wantsReceipt?]` */
  reject: 8,
  /** `[op, id]`: the caller has given up. */
  cancel: 9,
  /** `[op, id, address]` */
  watch: 10,
  /** `[op, id]` */
  unwatch: 11,
  /** `[op, id, exit]` */
  down: 12,
  /** `[op, id, note]`, for the far side's border. */
  note: 13,
  /** `[op, id, receipt]`: what became of a reply. */
  receipt: 14,
} as const;

/** The `id` of an envelope that wants no reply. */
export const NO_REPLY = 0;
/** The `from` of an envelope that no actor sent. */
export const NO_SENDER = -1;

export type Message = [op: number, id: number, ...rest: unknown[]];
export type Batch = [table: unknown[], ...messages: Message[]];

export const SEQ_AT = 7;

export function isEnvelope([op]: Message): boolean {
  return op >= 0 && op < ENVELOPE_OPS.length;
}

/** Whether it is an envelope that gets no answer, and so could be lost unseen. */
export function isTell(message: Message): boolean {
  return message[1] === NO_REPLY && message[0] < ENVELOPE_OPS.length;
}

/** Checks what every batch and message has in common. */
export function checkBatch(value: unknown): Batch {
  if (!Array.isArray(value) || !Array.isArray(value[0])) throw malformed();
  for (let at = 1; at < value.length; at++) {
    const message = value[at];
    if (
      !Array.isArray(message) || !Number.isInteger(message[0]) ||
      !Number.isInteger(message[1])
    ) throw malformed();
  }
  return value as Batch;
}

export function methodAt(table: unknown[], index: unknown): string {
  const method = entryAt(table, index);
  if (typeof method !== "string") throw malformed();
  return method;
}

export function entryAt(table: unknown[], index: unknown): unknown {
  return typeof index === "number" ? table[index] : undefined;
}

export function malformed(): Error {
  return new Error("it sent a malformed message");
}
