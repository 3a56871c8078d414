import { Buffer } from "node:buffer";
import { Packr } from "msgpackr/pack";
import { Unpackr } from "msgpackr/unpack";
import type { Codec } from "./codec.ts";
import { checkMessagePack } from "./msgpack_check.ts";
import { MAX_OBJECTS } from "./shape.ts";

// The packer keeps the largest buffer that it ever grew unless given another.
const MAX_KEPT_BUFFER_BYTES = 8 * 1024 * 1024;
const FRESH_BUFFER_BYTES = 64 * 1024;

const packer = new Packr({
  useRecords: false,
  useBigIntExtension: true,
  // A key named "toJSON" is data.
  useToJSON: false,
  // Otherwise an object is limited to 65,535 keys.
  variableMapSize: true,
});

const unpacker = new Unpackr({
  useRecords: false,
  mapsAsObjects: true,
  structuredClone: false,
  int64AsType: "bigint",
  // A view would keep its whole batch in memory, and expose its neighbours.
  copyBuffers: true,
});

/**
 * The default codec: standard MessagePack with three extension types. They are
 * -1 for a `Date`, 0 for `undefined`, and 66 for a bigint beyond 64 bits
 * (big-endian two's complement). Decoding refuses any other.
 *
 * The 64-bit integer formats always mean a bigint; a number beyond 32 bits is
 * written as a float. Encoded bytes are a view of a buffer shared with other
 * results, so copy them before transferring them to a worker.
 *
 * Used alone, it changes `-0`, lone surrogates, a key named `__proto__`, and a
 * leading U+FEFF in a string of over 64 bytes. Troupe rewrites those first.
 */
export const msgpackCodec: Codec = {
  name: "msgpack",

  encode(value: unknown): Uint8Array {
    const bytes = plainView(packer.pack(value));
    if (bytes.buffer.byteLength > MAX_KEPT_BUFFER_BYTES) {
      packer.useBuffer(Buffer.alloc(FRESH_BUFFER_BYTES));
    }
    // Refused here it fails one message, and there a link.
    if (bytes.length > MAX_OBJECTS) checkMessagePack(bytes);
    return bytes;
  },

  decode(bytes: Uint8Array): unknown {
    // The unpacker adds a property to its input, and copies binary values into
    // the input's own class, which could be Buffer.
    const source = plainView(bytes);
    checkMessagePack(source);
    return unpacker.unpack(source);
  },
};

function plainView(bytes: Uint8Array): Uint8Array {
  return new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length);
}
