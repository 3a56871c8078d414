// Distribution headers: the atom cache, and messages that come in fragments.

import { concat, ProtocolError } from "../link/frames.ts";
import { Reader } from "./bytes.ts";
import { atomFrom } from "./decode.ts";
import { VERSION } from "./format.ts";
import type { Atom } from "./terms.ts";

const WHOLE = 68;
const FIRST = 69;
const FURTHER = 70;

/** The header of a whole message that uses no cached atom. */
export const PLAIN_HEADER: Uint8Array = Uint8Array.of(VERSION, WHOLE, 0);

export const MAX_SEQUENCES = 4096;
/** What all messages under way may hold, as a multiple of the largest. */
const BUDGET_IN_MESSAGES = 4;
/** Counted for each fragment against that, so that empty ones are bounded too. */
const FRAGMENT_COST_BYTES = 128;
/** Enough of a message that is too large to tell whom it was for. */
const KEPT_BYTES = 8 * 1024;

/** A control message and what follows it. */
export interface Message {
  readonly atoms: readonly Atom[];
  readonly bytes: Uint8Array;
  /** Whether it was over a limit, so that `bytes` is only its start. */
  readonly truncated: boolean;
}

interface Sequence {
  readonly atoms: readonly Atom[];
  parts: Uint8Array[];
  expected: bigint;
  length: number;
  cost: number;
  truncated: boolean;
}

/** Turns the frames of one connection into messages. */
export class Reassembler {
  readonly #maxBytes: number;
  /** Indexed by 11 bits, so it holds 2,048 atoms at most. */
  readonly #cache = new Map<number, Atom>();
  readonly #sequences = new Map<bigint, Sequence>();
  #cost = 0;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  /** The message that `frame` completes, if any. After a throw the connection is of no use. */
  push(frame: Uint8Array): Message | undefined {
    const input = new Reader(frame);
    const kind = input.u8() === VERSION ? input.u8() : 0;
    if (kind === WHOLE) {
      const atoms = this.#readAtoms(input);
      const truncated = input.left > this.#maxBytes;
      return { atoms, bytes: input.rest(), truncated };
    }
    if (kind !== FIRST && kind !== FURTHER) {
      throw broken("a frame has no distribution header");
    }
    const id = input.u64();
    const number = input.u64();
    if (kind === FIRST) this.#begin(id, number, this.#readAtoms(input));
    const sequence = this.#sequences.get(id);
    if (sequence?.expected !== number) throw broken("a fragment is misplaced");
    this.#add(sequence, input.rest());
    if (--sequence.expected > 0n) return undefined;
    this.#sequences.delete(id);
    this.#cost -= sequence.cost;
    const { atoms, parts, truncated } = sequence;
    return { atoms, bytes: concat(parts), truncated };
  }

  #begin(id: bigint, expected: bigint, atoms: Atom[]): void {
    if (expected === 0n || this.#sequences.has(id)) {
      throw broken("a fragment is misplaced");
    }
    if (this.#sequences.size >= MAX_SEQUENCES) {
      throw broken(`over ${MAX_SEQUENCES} messages are in fragments at once`);
    }
    const empty = { parts: [], length: 0, cost: 0, truncated: false };
    this.#sequences.set(id, { atoms, expected, ...empty });
  }

  #add(sequence: Sequence, bytes: Uint8Array): void {
    if (sequence.truncated) return;
    const cost = bytes.length + FRAGMENT_COST_BYTES;
    // A copy, since a view would hold on to all that came in the same read.
    sequence.parts.push(bytes.slice());
    sequence.length += bytes.length;
    sequence.cost += cost;
    this.#cost += cost;
    if (
      sequence.length <= this.#maxBytes &&
      this.#cost <= BUDGET_IN_MESSAGES * this.#maxBytes
    ) return;
    this.#cost -= sequence.cost;
    sequence.cost = 0;
    sequence.parts = [sequence.parts[0].slice(0, KEPT_BYTES)];
    sequence.truncated = true;
  }

  #readAtoms(input: Reader): Atom[] {
    const count = input.u8();
    if (count === 0) return [];
    const flags = input.take((count >> 1) + 1);
    const flagsOf = (index: number) => flags[index >> 1] >> 4 * (index & 1);
    const long = flagsOf(count) & 1;
    return Array.from({ length: count }, (_, index) => {
      const slot = (flagsOf(index) & 7) << 8 | input.u8();
      if (flagsOf(index) & 8) {
        const name = input.text(long ? input.u16() : input.u8());
        this.#cache.set(slot, atomFrom(name));
      }
      const atom = this.#cache.get(slot);
      if (atom === undefined) throw broken("an atom is not in the cache");
      return atom;
    });
  }
}

export function broken(what: string): ProtocolError {
  return new ProtocolError("erlang", `it broke the protocol: ${what}`);
}
