import { checkChoice, checkKeys, checkMs, invalid } from "../actor/mod.ts";

/** What a message does: one of FIPA's 22 communicative acts. */
export type Performative =
  | "accept-proposal"
  | "agree"
  | "cancel"
  | "cfp"
  | "confirm"
  | "disconfirm"
  | "failure"
  | "inform"
  | "inform-if"
  | "inform-ref"
  | "not-understood"
  | "propagate"
  | "propose"
  | "proxy"
  | "query-if"
  | "query-ref"
  | "refuse"
  | "reject-proposal"
  | "request"
  | "request-when"
  | "request-whenever"
  | "subscribe";

// deno-fmt-ignore
export const PERFORMATIVES: readonly Performative[] = [
  "accept-proposal", "agree", "cancel", "cfp", "confirm", "disconfirm",
  "failure", "inform", "inform-if", "inform-ref", "not-understood",
  "propagate", "propose", "proxy", "query-if", "query-ref", "refuse",
  "reject-proposal", "request", "request-when", "request-whenever", "subscribe",
];

/**
 * How to read a message's content. These are carried, and not interpreted.
 * @internal
 */
export interface ContentDescription {
  /** The language that it is in. */
  readonly language?: string;
  /** How that language is encoded. */
  readonly encoding?: string;
  /** The vocabulary that gives its terms their meaning. */
  readonly ontology?: string;
}

/** A FIPA ACL message, as its receiver sees it. */
export interface AclMessage<Content = unknown> extends ContentDescription {
  /** What it does. */
  readonly performative: Performative;
  /** The id of the agent that sent it. */
  readonly sender: string;
  /** The id of the agent that it is for. */
  readonly receiver: string;
  /** The id of the agent that replies go to, if not the sender. */
  readonly replyTo?: string;
  /** What it is about: any value that can be sent to an actor. */
  readonly content: Content;
  /** The protocol of its conversation, such as `"fipa-request"`. */
  readonly protocol?: string;
  /** The same in all messages of a conversation. */
  readonly conversationId: string;
  /** What a reply to it has as `inReplyTo`. */
  readonly replyWith: string;
  /** The `replyWith` of the message that it answers. */
  readonly inReplyTo?: string;
  /** When the sender stops waiting for a reply, by the receiver's clock. */
  readonly replyBy?: Date;
}

/** A message to send. The conversation fills in the other fields. */
export interface Draft extends ContentDescription {
  /** What it does. */
  readonly performative: Performative;
  /** What it is about. */
  readonly content?: unknown;
  /** The id of the agent that replies should go to, if not this one. */
  readonly replyTo?: string;
  /** A label for replies to quote. A unique one by default. */
  readonly replyWith?: string;
  /** The `replyWith` of the message that it answers. */
  readonly inReplyTo?: string;
  /** Sets its `replyBy` this far ahead. */
  readonly replyWithinMs?: number;
}

export const DESCRIPTION_KEYS = ["language", "encoding", "ontology"] as const;
const LABEL_KEYS = [...DESCRIPTION_KEYS, "replyWith", "inReplyTo"] as const;
const DRAFT_KEYS = [
  ...LABEL_KEYS,
  "performative",
  "content",
  "replyTo",
  "replyWithinMs",
];

/** Ids and capabilities become parts of names, which is why they are shorter. */
export function checkId(action: string, name: string, value: unknown): void {
  if (typeof value === "string" && /^[^/\p{Cc}\p{Cs}]+$/u.test(value)) {
    if (value.length <= 200) return;
  }
  const expected = '1 to 200 characters, with no "/" and no control character';
  invalid(action, name, expected, value);
}

/** Accepts undefined, or a short text. */
export function checkLabel(action: string, name: string, value: unknown): void {
  if (value === undefined) return;
  if (typeof value === "string" && value.length <= 255) return;
  invalid(action, name, "a string of at most 255 characters", value);
}

export function checkDraft(action: string, draft: Draft): void {
  checkKeys(action, draft, DRAFT_KEYS, "message");
  const { performative = null, replyTo, replyWithinMs } = draft;
  checkChoice(action, "performative", performative, PERFORMATIVES);
  for (const key of LABEL_KEYS) checkLabel(action, key, draft[key]);
  if (replyTo !== undefined) checkId(action, "replyTo", replyTo);
  checkMs(action, "replyWithinMs", replyWithinMs);
}
