import type { Cell } from "./cell.ts";
import { ActorError, type ErrorCode } from "./errors.ts";
import type { OnReceipt } from "./turn/receipt.ts";
import type { Delivery, Priority } from "./ref/ref_types.ts";
import type { Target } from "./ref/target.ts";

/**
 * What an envelope asks for. The first three carry a user's message; a `task`
 * is a timer or a hook that runs as a turn; a `pack` never leaves its queue; the
 * rest never enter a mailbox.
 */
export type Kind =
  | "tell"
  | "send"
  | "ask"
  | "task"
  | "pack"
  | "ready"
  | "stop"
  | "kill"
  | "exit";

/** What few messages carry. It crosses between nodes as it is, so it holds only plain data. */
export interface Marks {
  /** Absent for "at-most-once". */
  readonly delivery?: Exclude<Delivery, "at-most-once">;
  /** A full mailbox refuses it, where it would have it wait for room. */
  readonly impatient?: true;
  /** On the way to an entity's node: which entity, and what for. */
  readonly entity?: readonly unknown[];
}

export const MARKS: Record<Delivery, Marks | null> = {
  "at-most-once": null,
  "at-least-once": { delivery: "at-least-once" },
  "exactly-once": { delivery: "exactly-once" },
};

/** All that travels to an actor, here or on another node. */
export class Envelope {
  /** The link of the queue that it is in. */
  next: Envelope | null = null;
  marks: Marks | null = null;

  constructor(
    public kind: Kind,
    public method: string,
    public args: unknown[],
    public sender: Target | null,
    public reply: Reply | null,
    public priority: Priority,
  ) {}

  /** The same message with another reply. An envelope can be in only one queue. */
  copy(reply: Reply | null): Envelope {
    const { kind, method, args, sender, priority } = this;
    const copy = new Envelope(kind, method, args, sender, reply, priority);
    copy.marks = this.marks;
    return copy;
  }

  /** It is in the mailbox: a `send` is done, and from here on is a `tell`. */
  accept(): void {
    if (this.kind !== "send") return;
    const reply = this.reply!;
    this.kind = "tell";
    this.reply = null;
    reply.resolve(undefined);
  }

  /** Has the mailbox that it waits in skip it, as it does any message whose caller has given up. */
  passOver(): void {
    this.reply = {
      settled: true,
      progress: "ran",
      holder: null,
      onAbandon: null,
      resolve() {},
      reject() {},
    };
  }
}

/** The way back to a waiting caller, here or on another node. */
export interface Reply {
  /** Whether it was answered, or the caller gave up. */
  readonly settled: boolean;
  /** How far the message got: nowhere yet, off this node, or into a turn. */
  progress: "queued" | "sent" | "ran";
  /** The local actor that must act before it can be answered. */
  holder: Cell | null;
  /** The node that the call came from, if not this one. */
  readonly origin?: string;
  /** Set through {@linkcode whenAbandoned}. */
  onAbandon: ((why: ActorError) => void) | null;
  /** Present if the outcome has further to go. Called just before it is given, it has `listener` hear how that went. */
  confirm?(listener: OnReceipt): void;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

/** Calls `listener` if the caller gives up before it has an answer. */
export function whenAbandoned(
  reply: Reply,
  listener: (why: ActorError) => void,
): void {
  const earlier = reply.onAbandon;
  reply.onAbandon = earlier === null ? listener : (why) => {
    earlier(why);
    listener(why);
  };
}

/** The error for a caller: `Cannot ask add of /user/counter: ` and then `why`. */
export function failure(
  target: Target,
  { kind, method, reply }: Pick<Envelope, "kind" | "method" | "reply">,
  code: ErrorCode,
  why: string,
  cause?: unknown,
): ActorError {
  return new ActorError(`Cannot ${action(kind, method, target)}: ${why}`, {
    code,
    safeToRetry: (reply?.progress ?? "queued") === "queued",
    cause,
  });
}

function action(kind: Kind, method: string, target: Target): string {
  switch (kind) {
    case "ask":
      return `ask ${method} of ${target.label}`;
    case "ready":
      return `wait for ${target.label} to start`;
    case "stop":
    case "kill":
      return `${kind} ${target.label}`;
    case "exit":
      return `send an exit signal to ${target.label}`;
    default:
      return `${kind} ${method} to ${target.label}`;
  }
}

/** Fails an envelope: its caller gets an error, or else it becomes a dead letter. */
export function bounce(
  target: Target,
  envelope: Envelope,
  code: ErrorCode,
  why: string,
  cause?: unknown,
): void {
  const { kind, reply } = envelope;
  // Ending an actor that has ended already is a success.
  const ends = kind === "stop" || kind === "kill" || kind === "exit";
  if (ends && (code === "no-actor" || code === "stale-ref")) {
    reply?.resolve(undefined);
  } else if (reply !== null) {
    reply.reject(failure(target, envelope, code, why, cause));
  } else if (kind !== "task") {
    const reason = `Cannot ${action(kind, envelope.method, target)}: ${why}`;
    target.system.deadLetters.report(target, envelope, code, reason, cause);
  }
}
