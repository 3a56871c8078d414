// Control messages: the signals that connected nodes exchange.

import { frame } from "../link/frames.ts";
import { Reader } from "./bytes.ts";
import { Decoder } from "./decode.ts";
import { encode } from "./encode.ts";
import { broken, type Message, PLAIN_HEADER } from "./fragments.ts";
import { Atom, isReference, type OpaqueTerm, Pid, Tuple } from "./terms.ts";

/** A process, by its pid or its registered name. */
export type Process = Pid | Atom;

export type Signal =
  | { op: "send"; from?: Pid; to: Process | OpaqueTerm }
  | { op: "link" | "exit" | "exit2"; from: Pid; to: Pid }
  | { op: "unlink" | "unlinked"; id: number | bigint; from: Pid; to: Pid }
  | { op: "monitor" | "demonitor"; from: Pid; to: Process; ref: OpaqueTerm }
  | { op: "down"; from: Process; to: Pid; ref: OpaqueTerm };

/** The signals of one `op`. */
export type SignalOf<Op> = Signal & { op: Op };

/** What each kind of element must be, and the field of the signal that it fills. */
const ELEMENTS = {
  from: ["from", isPid],
  fromProcess: ["from", isProcess],
  to: ["to", isPid],
  toName: ["to", (term: unknown) => term instanceof Atom],
  toProcess: ["to", isProcess],
  toAlias: ["to", isReference],
  ref: ["ref", isReference],
  id: ["id", (term: unknown) => ["number", "bigint"].includes(typeof term)],
  reason: ["reason", () => true],
  /** A trace token, or a place that is no longer used. */
  _: ["_", () => true],
} as const;

type Layout = [
  code: number,
  op: Signal["op"],
  ...elements: (keyof typeof ELEMENTS)[],
];

/** The first that fits a signal is the one that is sent. */
const LAYOUTS: Layout[] = [
  [22, "send", "from", "to"],
  [6, "send", "from", "_", "toName"],
  [33, "send", "from", "toAlias"],
  [1, "link", "from", "to"],
  [35, "unlink", "id", "from", "to"],
  [36, "unlinked", "id", "from", "to"],
  [24, "exit", "from", "to"],
  [26, "exit2", "from", "to"],
  [19, "monitor", "from", "toProcess", "ref"],
  [20, "demonitor", "from", "toProcess", "ref"],
  [28, "down", "fromProcess", "to", "ref"],
  // Older forms, which Erlang uses for what it queued before the handshake.
  [2, "send", "_", "to"],
  [3, "exit", "from", "to", "reason"],
  [8, "exit2", "from", "to", "reason"],
  [21, "down", "fromProcess", "to", "ref", "reason"],
  // With a trace token.
  [12, "send", "_", "to", "_"],
  [16, "send", "from", "_", "toName", "_"],
  [23, "send", "from", "to", "_"],
  [34, "send", "from", "toAlias", "_"],
  [13, "exit", "from", "to", "_", "reason"],
  [18, "exit2", "from", "to", "_", "reason"],
  [25, "exit", "from", "to", "_"],
  [27, "exit2", "from", "to", "_"],
];
const BY_CODE = new Map(LAYOUTS.map((layout) => [layout[0], layout]));

/** NODE_LINK and GROUP_LEADER, which mean nothing to an actor. */
const IGNORED: unknown[] = [5, 7];

/**
 * The signal in `message`, and its payload, which is left encoded so that a
 * fault in it costs only that message. Undefined for a signal to ignore.
 */
export function readSignal(
  { atoms, bytes, truncated }: Message,
): { signal: Signal; payload: Message } | undefined {
  const input = new Reader(bytes);
  const control = new Decoder(input, atoms).next();
  const [code, ...items] = control instanceof Tuple ? control.items : [];
  if (IGNORED.includes(code)) return undefined;
  const [, op, ...elements] = BY_CODE.get(code) ?? [];
  if (op === undefined || items.length !== elements.length) {
    throw broken("a control message is unknown");
  }
  const signal: Record<string, unknown> = { op };
  let payload = input.rest();
  elements.forEach((element, at) => {
    const [field, fits] = ELEMENTS[element];
    if (!fits(items[at])) throw broken(`"${field}" of a ${op} is malformed`);
    if (field === "reason") payload = encode(items[at]);
    else if (field !== "_") signal[field] = items[at];
  });
  return {
    signal: signal as Signal,
    payload: { atoms, bytes: payload, truncated },
  };
}

/** The frame for a signal. `payload` is an encoded message or exit reason. */
export function signalFrame(signal: Signal, payload?: Uint8Array): Uint8Array {
  const fields: Record<string, unknown> = { ...signal, _: [] };
  const valueOf = (element: keyof typeof ELEMENTS) =>
    fields[ELEMENTS[element][0]];
  const [code, , ...elements] = LAYOUTS.find(([, op, ...elements]) =>
    op === signal.op &&
    elements.every((element) => ELEMENTS[element][1](valueOf(element)))
  )!;
  const control = encode(new Tuple([code, ...elements.map(valueOf)]));
  return frame([PLAIN_HEADER, control, ...payload ? [payload] : []]);
}

function isPid(term: unknown): boolean {
  return term instanceof Pid;
}

function isProcess(term: unknown): boolean {
  return term instanceof Pid || term instanceof Atom;
}
