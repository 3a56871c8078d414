// The first line and the headers of a message of HTTP/1.1.

import { Buffer } from "node:buffer";

export const MAX_HEAD_BYTES = 64 * 1024;
/** `Headers` takes time by the square of their number. */
export const MAX_FIELDS = 128;

export function headersOf(pairs: string[][]): Headers {
  const headers = new Headers();
  for (const [name, value] of pairs) {
    // An empty repeat would end the joined value with a space, to be trimmed in each copy.
    if (value || !headers.has(name)) headers.append(name, value);
  }
  return headers;
}

/** `Headers` holds no line break. */
export function encodeHead(line: string, headers: Headers): Uint8Array {
  const fields = [...headers].map(([name, value]) => `${name}: ${value}`);
  return Buffer.from([line, ...fields, "", ""].join("\r\n"), "latin1");
}
