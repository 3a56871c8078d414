// msgpackr has no switch for most of its own extensions: it would build sets,
// errors, regular expressions and compiled record readers for any peer, and run
// whatever else the process has registered. So the bytes are vetted first, in
// one pass that builds no value.

import { checkObjects, MAX_LEVELS, tooDeep } from "./shape.ts";

const TIMESTAMP = -1;
const UNDEFINED = 0;
const BIGINT = 66;

/** The size of what follows each token from 0xca (float 32) to 0xd3 (int 64). */
const NUMBER_BYTES = [4, 8, 1, 2, 4, 8, 1, 2, 4, 8];

/** Throws unless `bytes` is exactly one value, with known extension types only, within the limits of shape. */
export function checkMessagePack(bytes: Uint8Array): void {
  let at = 0;
  let pending = 1;
  let objects = 0;
  /** For each array or map around this token: what is pending once that is complete. */
  const ends: number[] = [];
  for (; pending > 0 && at < bytes.length; pending--) {
    const token = bytes[at++];
    if (token < 0x80 || token >= 0xe0) continue; // fixint
    if (token < 0xa0 || token >= 0xdc) { // map, array
      objects++;
      while (ends.length > 0 && ends[ends.length - 1] >= pending) ends.pop();
      if (ends.push(pending - 1) > MAX_LEVELS) throw tooDeep();
      const width = token < 0xa0 ? 0 : token & 1 ? 4 : 2;
      const length = width ? readLength(bytes, at, width) : token & 0x0f;
      pending += token < 0x90 || token >= 0xde ? 2 * length : length;
      at += width;
    } else if (token < 0xc0) at += token - 0xa0; // fixstr
    else if (token === 0xc1) throw invalid("it holds the reserved byte 0xc1");
    else if (token < 0xc4) continue; // nil, false, true
    else if (token < 0xc7) { // bin
      objects++;
      const width = 1 << (token - 0xc4);
      at += width + readLength(bytes, at, width);
    } else if (token < 0xca) { // ext
      objects++;
      const width = 1 << (token - 0xc7);
      at = skipExtension(bytes, at + width, readLength(bytes, at, width));
    } else if (token < 0xd4) {
      at += NUMBER_BYTES[token - 0xca];
    } else if (token < 0xd9) { // fixext
      if (bytes[at] !== UNDEFINED) objects++;
      at = skipExtension(bytes, at, 1 << (token - 0xd4));
    } else { // str
      const width = 1 << (token - 0xd9);
      at += width + readLength(bytes, at, width);
    }
  }
  if (pending > 0 || at > bytes.length) throw truncated();
  if (at < bytes.length) throw invalid("more bytes follow the value");
  checkObjects(objects, bytes.length);
}

function readLength(bytes: Uint8Array, at: number, width: number): number {
  if (at + width > bytes.length) throw truncated();
  let length = 0;
  for (let i = 0; i < width; i++) length = length * 256 + bytes[at + i];
  return length;
}

/** Returns where the extension whose type byte is at `at` ends. */
function skipExtension(bytes: Uint8Array, at: number, length: number): number {
  if (at >= bytes.length) throw truncated();
  const type = bytes[at] << 24 >> 24;
  let fits: boolean;
  if (type === TIMESTAMP) fits = length === 4 || length === 8 || length === 12;
  else if (type === UNDEFINED) fits = length === 1;
  else if (type === BIGINT) fits = length > 0;
  else throw invalid(`it holds the unknown extension type ${type}`);
  if (!fits) throw invalid(`extension type ${type} has a length of ${length}`);
  return at + 1 + length;
}

function truncated(): Error {
  return invalid("it is truncated");
}

function invalid(cause: string): Error {
  return new Error(
    `Cannot decode MessagePack: ${cause}. Check that the sender uses the same codec`,
  );
}
