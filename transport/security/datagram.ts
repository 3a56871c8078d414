// The envelope of a datagram. Integers are big-endian.
//
//   offset  bytes
//   0       4      "TRUP"
//   4       1      version: 1
//   5       1      mode: 0 is insecure, 1 is sealed
//   6       2      the length of the whole datagram
//
// An insecure datagram goes on with its payload. A sealed one goes on with:
//
//   8       16     salt: random, chosen once by each sender as it boots
//   24      8      counter: 0, 1, 2 … for that sender
//   32      n      the payload, under AES-256-GCM
//   32 + n  16     the tag, which also covers bytes 0 to 31
//
// The AES key is HKDF-SHA256 of the cluster's datagram key, with that salt and
// the info "troupe datagram sender v1". The nonce is 4 zero bytes and the
// counter. So each boot of each node has a key of its own, and no nonce repeats
// under a key however large or old the cluster is.
//
// A receiver opens each counter of a sender once, so a replay is dropped.

import type { Random } from "../../actor/mod.ts";
import { Opener, Sealer, TAG_BYTES } from "./aes_gcm.ts";
import { deriveKey } from "./keys.ts";

const MAX_DATAGRAM_BYTES = 1400;
/** Senders that are remembered: more than a cluster has members. The longest silent makes way. */
const MAX_SENDERS = 16_384;
/** A datagram that more than this many from its sender have overtaken counts as a replay. */
const WINDOW = 32;

const MAGIC = new TextEncoder().encode("TRUP");
const VERSION = 1;
const INSECURE = 0;
const SEALED = 1;
const SENDER_LABEL = "troupe datagram sender v1";

const VERSION_AT = 4;
const MODE_AT = 5;
const LENGTH_AT = 6;
const INSECURE_PAYLOAD_AT = 8;
const SALT_AT = 8;
const COUNTER_AT = 24;
const SEALED_PAYLOAD_AT = 32;

interface Sender {
  /** The cluster key that it last used, and its own key under that. */
  readonly cluster: Uint8Array;
  readonly key: Uint8Array;
  /** The highest counters opened, in order. */
  readonly counters: number[];
}

/** Wraps the datagrams that a node sends, and unwraps those that it receives. */
export class DatagramSeal {
  /** The longest payload, which makes a datagram of 1,400 bytes. */
  readonly maxPayloadBytes: number;
  readonly #overheadBytes: number;
  readonly #salt: Uint8Array | undefined;
  #keys?: { cluster: readonly Uint8Array[]; own: Uint8Array };
  /** By salt, the longest silent first. */
  readonly #senders = new Map<string, Sender>();
  /** It runs on through changes of key, so a key that comes back repeats no nonce. */
  #counter = 0;

  /** The first of `keys` seals, and any opens. Without them, datagrams are neither encrypted nor authenticated. */
  constructor(keys: readonly Uint8Array[] | undefined, random: Random) {
    if (keys) {
      this.#salt = random.bytes(COUNTER_AT - SALT_AT);
      this.setKeys(keys);
    }
    this.#overheadBytes = keys
      ? SEALED_PAYLOAD_AT + TAG_BYTES
      : INSECURE_PAYLOAD_AT;
    this.maxPayloadBytes = MAX_DATAGRAM_BYTES - this.#overheadBytes;
  }

  /** Replaces the keys, at once. A seal cannot change between secure and insecure. */
  setKeys(keys: readonly Uint8Array[]): void {
    if (this.#salt === undefined || keys.length === 0) {
      throw new TypeError(
        "Cannot change between sealed and insecure datagrams while running. Restart the node",
      );
    }
    const own = deriveKey(keys[0], this.#salt, SENDER_LABEL);
    this.#keys = { cluster: [...keys], own };
  }

  /** Returns the datagram that carries `payload`. */
  seal(payload: Uint8Array): Uint8Array {
    if (payload.length > this.maxPayloadBytes) {
      throw new RangeError(
        `Cannot seal a datagram of ${payload.length} bytes: the limit is ${this.maxPayloadBytes}. Send it over a link`,
      );
    }
    const datagram = new Uint8Array(this.#overheadBytes + payload.length);
    const view = new DataView(datagram.buffer);
    datagram.set(MAGIC);
    datagram[VERSION_AT] = VERSION;
    datagram[MODE_AT] = this.#keys ? SEALED : INSECURE;
    view.setUint16(LENGTH_AT, datagram.length);
    if (!this.#keys) {
      datagram.set(payload, INSECURE_PAYLOAD_AT);
      return datagram;
    }
    const counter = this.#counter++;
    datagram.set(this.#salt!, SALT_AT);
    view.setBigUint64(COUNTER_AT, BigInt(counter));
    const header = datagram.subarray(0, SEALED_PAYLOAD_AT);
    const sealed = new Sealer(this.#keys.own, counter).seal(payload, header);
    datagram.set(sealed, SEALED_PAYLOAD_AT);
    return datagram;
  }

  /**
   * Returns the payload of `datagram`, or undefined if it has been opened
   * before, as happens on any network. Throws an error that says why not.
   */
  open(datagram: Uint8Array): Uint8Array | undefined {
    const { buffer, byteOffset, length } = datagram;
    const view = new DataView(buffer, byteOffset, length);
    this.#checkHeader(view);
    if (!this.#keys) return datagram.subarray(INSECURE_PAYLOAD_AT);

    const salt = datagram.subarray(SALT_AT, COUNTER_AT);
    const counter = Number(view.getBigUint64(COUNTER_AT));
    const id = String.fromCharCode(...salt);
    const known = this.#senders.get(id);
    const keys = this.#keys.cluster;
    const likeliestFirst = known && keys.includes(known.cluster)
      ? new Set([known.cluster, ...keys])
      : keys;
    for (const cluster of likeliestFirst) {
      const key = cluster === known?.cluster
        ? known.key
        : deriveKey(cluster, salt, SENDER_LABEL);
      const payload = new Opener(key, counter).open(
        datagram.subarray(SEALED_PAYLOAD_AT),
        datagram.subarray(0, SEALED_PAYLOAD_AT),
      );
      if (!payload) continue;
      // Only now, so that a stranger can change nothing that is remembered.
      const counters = known?.counters ?? [];
      if (!admit(counters, counter)) return undefined;
      this.#remember(id, { cluster, key, counters });
      return payload;
    }
    throw refused(
      "it was sealed with a different secret, or changed on the way. Give every node the same secret",
    );
  }

  #checkHeader(view: DataView): void {
    const length = view.byteLength;
    if (MAGIC.some((byte, i) => i < length && view.getUint8(i) !== byte)) {
      throw refused("it is not from Troupe. Check what sends to this port");
    }
    if (length < INSECURE_PAYLOAD_AT) throw truncated(length);
    const version = view.getUint8(VERSION_AT);
    if (version !== VERSION) {
      throw refused(
        `it has the unknown version ${version}, and this node speaks ${VERSION}. Run compatible releases of Troupe`,
      );
    }
    const mode = view.getUint8(MODE_AT);
    if (mode === SEALED && !this.#keys) {
      throw refused(
        "it is sealed, but this node is insecure. Give every node the same secret",
      );
    }
    if (mode === INSECURE && this.#keys) {
      throw refused(
        "its sender is insecure, but this node has a secret. Give every node the same secret",
      );
    }
    const stated = view.getUint16(LENGTH_AT);
    if (length < stated || length < this.#overheadBytes) {
      throw truncated(length);
    }
    if (mode > SEALED || length > stated || length > MAX_DATAGRAM_BYTES) {
      throw refused("its header is malformed. Check what sends to this port");
    }
  }

  #remember(id: string, sender: Sender): void {
    this.#senders.delete(id);
    if (this.#senders.size >= MAX_SENDERS) {
      const [oldest] = this.#senders.keys();
      this.#senders.delete(oldest);
    }
    this.#senders.set(id, sender);
  }
}

/**
 * Adds `counter`, unless it is there or too old to tell. A sender counts for
 * all its receivers together, so a bitmap of the last few would be too short.
 */
function admit(counters: number[], counter: number): boolean {
  const below = counters.findLastIndex((seen) => seen <= counter);
  if (below < 0 ? counters.length > WINDOW : counters[below] === counter) {
    return false;
  }
  counters.splice(below + 1, 0, counter);
  if (counters.length > WINDOW + 1) counters.shift();
  return true;
}

function truncated(length: number): Error {
  return refused(
    `it is truncated at ${length} bytes. Check that the network carries datagrams of ${MAX_DATAGRAM_BYTES} bytes`,
  );
}

function refused(why: string): Error {
  return new Error(`Cannot open a datagram: ${why}`);
}
