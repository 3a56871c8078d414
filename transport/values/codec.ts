/**
 * Turns batches of messages into bytes and back. Nodes that talk to each other
 * need the same codec.
 *
 * A codec must round-trip `null`, `undefined`, booleans, numbers, bigints,
 * strings, `Uint8Array`, valid `Date`s, arrays and plain objects. Troupe
 * rewrites all else that a message can hold in those terms first.
 */
export interface Codec {
  /** Names the format in the handshake. */
  readonly name: string;
  /** Encodes one value. The bytes must stay as they are after later calls. */
  encode(value: unknown): Uint8Array;
  /** Decodes one value, and throws if `bytes` is anything else. */
  decode(bytes: Uint8Array): unknown;
}
