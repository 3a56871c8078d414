// The format of datagrams and syncs, as values for a codec. Everything is an
// array, and readers skip extra items, unknown kinds and unknown states, so
// that later releases can add them without a new version.

import { type Claim, type Stamp, STATES } from "./claim.ts";
import { isEncodedMeta } from "./meta.ts";

const VERSION = 1;
const GOSSIP = 0, PING = 1, ACK = 2, PING_REQUEST = 3;

/** The `seq` of a ping that is sent for the news it carries or fetches, not as a probe. */
export const NO_PROBE = 0;

/**
 * `target` is what the prober holds about the node that it probes. `origin` is
 * the address of the prober that a relay acts for; the ack echoes it, so a
 * relay keeps no state.
 */
export type Message =
  | { kind: "gossip" }
  | { kind: "ping"; seq: number; target: Claim; origin?: string }
  | { kind: "ack"; seq: number; origin?: string }
  | { kind: "ping-request"; seq: number; target: Claim };

export interface Datagram {
  readonly sender: Stamp;
  readonly message: Message;
  readonly claims: readonly Claim[];
}

/** A node's own claim, and what it holds about others. */
export interface Sync {
  readonly sender: Claim;
  readonly claims: readonly Claim[];
}

export function writeDatagram({ sender, message, claims }: Datagram): unknown {
  return [
    VERSION,
    writeStamp(sender),
    writeMessage(message),
    claims.map(writeClaim),
  ];
}

/** Throws an error that names the first bad field. */
export function readDatagram(value: unknown): Datagram {
  const [, sender, message, claims] = readEnvelope(value);
  return {
    sender: readStamp(sender),
    message: readMessage(message),
    claims: readClaims(claims),
  };
}

export function writeSync({ sender, claims }: Sync): unknown {
  return [VERSION, writeClaim(sender), claims.map(writeClaim)];
}

/** Throws an error that names the first bad field. */
export function readSync(value: unknown): Sync {
  const [, first, claims] = readEnvelope(value);
  const sender = readClaim(first);
  if (sender?.meta === undefined) throw invalid("sender");
  return { sender, claims: readClaims(claims) };
}

export function writeClaim(claim: Claim): unknown {
  const { state, address, meta, accuser } = claim;
  const detail = state === "alive" ? meta : accuser;
  return [STATES.indexOf(state), writeStamp(claim), address, detail ?? null];
}

/** Whether other nodes will accept this as an address. */
export function isAddress(value: unknown): value is string {
  return typeof value === "string" && /^[!-~]{1,255}:\d{1,5}$/.test(value);
}

function readEnvelope(value: unknown): unknown[] {
  const items = list(value, "envelope");
  const version = count(items[0], "format version");
  if (version === VERSION) return items;
  throw new Error(
    `it is in format ${version}, and this node reads format ${VERSION}`,
  );
}

function writeMessage(message: Message): unknown {
  switch (message.kind) {
    case "gossip":
      return [GOSSIP];
    case "ping": {
      const { seq, target, origin } = message;
      return [PING, seq, writeClaim(target), origin ?? null];
    }
    case "ack":
      return [ACK, message.seq, message.origin ?? null];
    case "ping-request":
      return [PING_REQUEST, message.seq, writeClaim(message.target)];
  }
}

function readMessage(value: unknown): Message {
  const items = list(value, "message");
  const kind = count(items[0], "kind");
  // An unknown kind still carries rumours.
  if (kind === GOSSIP || kind > PING_REQUEST) return { kind: "gossip" };
  const seq = count(items[1], "sequence number");
  if (kind === ACK) return { kind: "ack", seq, origin: readOrigin(items[2]) };
  const target = readClaim(items[2]);
  if (target === undefined) return { kind: "gossip" };
  return kind === PING
    ? { kind: "ping", seq, target, origin: readOrigin(items[3]) }
    : { kind: "ping-request", seq, target };
}

function readOrigin(value: unknown): string | undefined {
  if (value === null) return undefined;
  if (!isAddress(value)) throw invalid("origin");
  return value;
}

function writeStamp({ name, boot, generation, incarnation }: Stamp): unknown {
  return [name, boot, generation, incarnation];
}

function readStamp(value: unknown): Stamp {
  const [name, boot, generation, incarnation] = list(value, "stamp");
  return {
    name: word(name, "name"),
    boot: word(boot, "boot"),
    generation: count(generation, "generation"),
    incarnation: count(incarnation, "incarnation"),
  };
}

function readClaims(value: unknown): Claim[] {
  return list(value, "list of claims").map(readClaim)
    .filter((claim) => claim !== undefined);
}

function readClaim(value: unknown): Claim | undefined {
  const [code, stamp, address, detail] = list(value, "claim");
  const state = STATES[count(code, "state")];
  if (state === undefined) return undefined;
  if (!isAddress(address)) throw invalid("address");
  const { name, boot, generation, incarnation } = readStamp(stamp);
  let meta, accuser;
  if (detail !== null && state === "alive") {
    if (!isEncodedMeta(detail)) throw invalid("metadata");
    meta = detail;
  } else if (detail !== null && state === "suspect") {
    accuser = word(detail, "accuser");
  }
  return { name, boot, generation, incarnation, address, state, meta, accuser };
}

function list(value: unknown, field: string): unknown[] {
  if (!Array.isArray(value)) throw invalid(field);
  return value;
}

function word(value: unknown, field: string): string {
  if (typeof value === "string" && /^[ -~]{1,64}$/.test(value)) return value;
  throw invalid(field);
}

function count(value: unknown, field: string): number {
  // Some codecs decode a large integer as a bigint.
  const number = typeof value === "bigint" ? Number(value) : value;
  if (typeof number !== "number" || !Number.isSafeInteger(number)) {
    throw invalid(field);
  }
  if (number < 0) throw invalid(field);
  return number;
}

function invalid(field: string): Error {
  return new Error(`its ${field} is missing or invalid`);
}
