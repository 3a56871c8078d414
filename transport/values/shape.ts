// A byte can decode to an object of a hundred, so a frame's length does not bound
// the memory that it takes. Codecs check these limits before they build anything.

import { CannotCross, MAX_DEPTH } from "./values.ts";

/** A level of a value can take three of a batch. */
export const MAX_LEVELS: number = 3 * MAX_DEPTH + 16;

/** No fewer bytes than this can hold too many objects. */
export const MAX_OBJECTS = 2 ** 20;
const BYTES_PER_OBJECT = 16;

/** Throws if `objects` arrays, objects, dates and the like are too many for a batch of `length` bytes. */
export function checkObjects(objects: number, length: number): void {
  const limit = Math.max(MAX_OBJECTS, Math.floor(length / BYTES_PER_OBJECT));
  if (objects <= limit) return;
  throw new CannotCross(
    "too-large",
    `more than ${limit} arrays and objects`,
    "Send fewer at a time",
  );
}

export function tooDeep(): Error {
  return new Error("it is nested too deep");
}

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
/** With this bit set, `[` and `]` are `{` and `}`. */
const CURLY = 0x20;
const OPEN = 0x7b;
const CLOSE = 0x7d;

/** Checks the limits on JSON text, and leaves its syntax to the parser. */
export function checkJson(bytes: Uint8Array): void {
  let objects = 0;
  let depth = 0;
  let inString = false;
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at];
    if (byte === QUOTE) inString = !inString;
    else if (inString) at += byte === BACKSLASH ? 1 : 0;
    else if ((byte | CURLY) === CLOSE) depth--;
    else if ((byte | CURLY) === OPEN) {
      objects++;
      if (++depth > MAX_LEVELS) throw tooDeep();
    }
  }
  checkObjects(objects, bytes.length);
}
