// What replicators say to each other. Every message and reply has a `kind`. A
// node answers a kind that it does not know with "unsupported" and ignores
// fields that it does not know, so a newer peer can try more and fall back.

export const MAX_KEY_LENGTH = 256;

/** The whole state of one key. */
export interface KeyState {
  readonly key: string;
  readonly type: string;
  readonly state: unknown;
}

/** Asks the peer to merge `states`. */
export interface Push {
  readonly kind: "push";
  readonly states: readonly KeyState[];
}

export interface Reply {
  readonly kind: "ack" | "unsupported";
}

export function isKey(key: unknown): key is string {
  return typeof key === "string" && key !== "" && key.length <= MAX_KEY_LENGTH;
}

/** Checks the envelope. Each state is checked by its own type. */
export function isPush(message: unknown): message is Push {
  const { kind, states } = Object(message);
  return kind === "push" && Array.isArray(states) &&
    Array.from(states).every((entry) => isKey(entry?.key) && isKey(entry.type));
}

export function isAck(reply: unknown): boolean {
  return Object(reply).kind === "ack";
}
