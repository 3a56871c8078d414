// Version 6 of the handshake. Each side is a generator that does no I/O.

import { createHash, timingSafeEqual } from "node:crypto";
import { ProtocolError } from "../link/frames.ts";
import { Reader, utf8, Writer } from "./bytes.ts";
import { broken } from "./fragments.ts";
import { isNodeName } from "./names.ts";

/** The bit of each capability that is used here. Every node since OTP 25 has them all. */
const CAPABILITIES = {
  extendedReferences: 2,
  monitors: 3,
  funTags: 4,
  monitorsByName: 5,
  newFunTags: 7,
  extendedPidsAndPorts: 8,
  exports: 9,
  bitStrings: 10,
  newFloats: 11,
  headerAtomCache: 13,
  smallAtoms: 14,
  utf8Atoms: 16,
  maps: 17,
  bigCreation: 18,
  sendSender: 19,
  exitPayload: 22,
  fragments: 23,
  handshake23: 24,
  // OTP 26 requires these two.
  unlinkId: 25,
  v4Containers: 34,
  aliases: 35,
};

const maskOf = (bits: number[]) =>
  bits.reduce((mask, bit) => mask | 1n << BigInt(bit), 0n);

const NEEDED = maskOf(Object.values(CAPABILITIES));
/**
 * MANDATORY_25_DIGEST, which OTP 27 may require, is bit 26 in kernel's dist.hrl
 * and bit 36 in the protocol's guide. A node ignores a flag that it lacks.
 * PUBLISHED is left out: a visible node would have to take part in `global`.
 */
const OFFERED = NEEDED | maskOf([26, 36]);

const [NAME, STATUS, REPLY, ACK] = utf8("Nsra");
const DIGEST_BYTES = 16;

/**
 * Yields a packet to have it sent. Yields nothing to get the next packet, or
 * null if the connection has ended.
 */
export type Exchange<Result> = Generator<
  Uint8Array | undefined,
  Result,
  Uint8Array | null
>;

/** This end of one handshake. */
export interface Credentials {
  readonly name: string;
  readonly creation: number;
  readonly cookie: string;
  /** 32 random bits, used once. */
  readonly challenge: number;
}

/** What an acceptor says to a node that has given its name. */
export type Status = "ok" | "ok_simultaneous" | "nok" | "alive";

/**
 * Dials `peer`. False means that this connection gives way to one from `peer`.
 * `crossing` says whether such a one is under way.
 */
export function* initiate(
  self: Credentials,
  peer: string,
  crossing: () => boolean,
): Exchange<boolean> {
  yield new Writer().u8(NAME).u64(OFFERED).u32(self.creation)
    .counted(utf8(self.name)).written();
  const status = yield* receiveStatus();
  if (status === "nok") return false;
  if (status === "alive") {
    const stale = !crossing();
    yield statusPacket(String(stale));
    if (!stale) return false;
  } else if (status !== "ok" && status !== "ok_simultaneous") {
    throw new ProtocolError(
      "refused",
      `it does not allow ${self.name} to connect. Check net_kernel:allow/1 there`,
    );
  }
  const input = yield* receive(NAME);
  const flags = input.u64();
  const challenge = input.u32();
  input.u32();
  const name = readName(input);
  if (name !== peer) {
    throw new ProtocolError("name", `its name is ${name}. Use that name`);
  }
  if ((flags & NEEDED) !== NEEDED) throw incompatible();
  yield new Writer().u8(REPLY).u32(self.challenge)
    .put(digest(self.cookie, challenge)).written();
  // An acceptor says nothing about a wrong cookie. It hangs up.
  const ack = yield* receive(ACK, wrongCookie(peer));
  checkDigest(self, ack, peer);
  return true;
}

/** Answers a node that dials. It gives that node's name, or undefined if the connection gives way. */
export function* accept(
  self: Credentials,
  statusOf: (peer: string) => Status,
): Exchange<string | undefined> {
  const input = yield* receive(NAME);
  const flags = input.u64();
  input.u32();
  const peer = readName(input);
  if ((flags & NEEDED) !== NEEDED || peer === self.name) {
    yield statusPacket("not_allowed");
    if (peer !== self.name) throw incompatible();
    throw new ProtocolError("name", "it has this node's name. Rename one");
  }
  const status = statusOf(peer);
  yield statusPacket(status);
  if (status === "nok") return undefined;
  if (status === "alive" && (yield* receiveStatus()) !== "true") {
    return undefined;
  }
  yield new Writer().u8(NAME).u64(OFFERED).u32(self.challenge)
    .u32(self.creation).counted(utf8(self.name)).written();
  const reply = yield* receive(REPLY);
  const challenge = reply.u32();
  checkDigest(self, reply, peer);
  yield new Writer().u8(ACK).put(digest(self.cookie, challenge)).written();
  return peer;
}

function* receive(tag: number, ifEnded?: Error): Exchange<Reader> {
  const packet = yield;
  if (packet === null) {
    throw ifEnded ??
      new ProtocolError("ended", "it hung up during the handshake");
  }
  if (packet[0] !== tag) throw incompatible();
  return new Reader(packet.subarray(1));
}

function* receiveStatus(): Exchange<string> {
  const input = yield* receive(STATUS);
  return input.text(input.left);
}

function statusPacket(status: string): Uint8Array {
  return new Writer().u8(STATUS).put(utf8(status)).written();
}

function readName(input: Reader): string {
  const name = input.text(input.u16());
  if (isNodeName(name)) return name;
  throw broken("its name is not of the form name@host");
}

function digest(cookie: string, challenge: number): Uint8Array {
  return createHash("md5").update(`${cookie}${challenge}`).digest();
}

function checkDigest(self: Credentials, input: Reader, peer: string): void {
  const expected = digest(self.cookie, self.challenge);
  if (timingSafeEqual(input.take(DIGEST_BYTES), expected)) return;
  throw wrongCookie(peer);
}

function wrongCookie(peer: string): ProtocolError {
  return new ProtocolError(
    "cookie",
    `the cookie is wrong. Give this node and ${peer} the same one`,
  );
}

function incompatible(): ProtocolError {
  return new ProtocolError(
    "incompatible",
    "it does not speak the distribution protocol of OTP 25 or later, over plain TCP",
  );
}
