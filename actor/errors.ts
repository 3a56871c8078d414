import { checkKeys } from "./check.ts";

/** Why a message failed. The set is open: later releases add codes. */
export type ErrorCode =
  | "no-actor"
  | "unknown-method"
  | "mailbox-full"
  | "timeout"
  | "aborted"
  | "crashed"
  | "killed"
  | "deadlock"
  | "unreachable"
  | "stale-ref"
  | "unencodable"
  | "too-large"
  | "not-allowed"
  | "name-taken"
  | "invalid-message"
  | "circuit-open"
  | "outcome-unknown"
  | "storage-failed"
  | "fenced"
  | "no-quorum"
  | "incompatible"
  | "out-of-memory"
  | (string & Record<never, never>);

/** The failure of an `ask`, a `send` or another operation on an actor. */
export class ActorError extends Error {
  /** `"ActorError"`. */
  override readonly name: string = "ActorError";
  /** Why it failed. */
  readonly code: ErrorCode;
  /** True only when the message surely did not run, and never will. */
  readonly safeToRetry: boolean;

  /** Troupe makes these; make one yourself to script a failure in a test. */
  constructor(
    message: string,
    options: { code: ErrorCode; safeToRetry?: boolean; cause?: unknown },
  ) {
    super(message, causeOf(options));
    this.code = options.code;
    this.safeToRetry = options.safeToRetry ?? false;
  }
}

/**
 * An answer of "no". Thrown by a method, it rejects only that ask, and the
 * actor lives on. It keeps its message, `code` and `data` across nodes.
 */
export class Refusal<Data = unknown> extends Error {
  /** `"Refusal"`. */
  override readonly name: string = "Refusal";
  /** For the caller to branch on; `"refused"` unless given. */
  readonly code: string;
  /** Anything else that the caller should know. */
  readonly data: Data | undefined;

  /** Makes a refusal to throw. */
  constructor(
    message: string,
    options: { code?: string; data?: Data; cause?: unknown } = {},
  ) {
    checkKeys("make a refusal", options, ["code", "data", "cause"]);
    super(message, causeOf(options));
    this.code = options.code ?? "refused";
    this.data = options.data;
  }
}

function causeOf({ cause }: { cause?: unknown }): ErrorOptions | undefined {
  return cause === undefined ? undefined : { cause };
}

/** Whatever was thrown, as a phrase. It never throws itself. */
export function describe(thrown: unknown): string {
  try {
    return thrown instanceof Error
      ? String(thrown.message || thrown.name)
      : String(thrown);
  } catch {
    return "a value that cannot be shown";
  }
}
