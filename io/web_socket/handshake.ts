// The one request and response of HTTP/1.1 with which a WebSocket begins.

import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { unescape } from "node:querystring";
import type { Random } from "../../actor/mod.ts";
import { Explained } from "../../node/mod.ts";
import type { Connection as Socket } from "../../transport/mod.ts";
import { plain } from "../http/gate.ts";
import {
  encodeHead,
  headersOf,
  MAX_FIELDS,
  MAX_HEAD_BYTES,
} from "../http/head.ts";

const END = "\r\n\r\n";
const UPGRADE = { upgrade: "websocket", connection: "Upgrade" };
const VERSION = { "sec-websocket-version": "13" };

interface Head {
  /** The status line. */
  readonly line: string;
  readonly headers: Headers;
  /** What was read past it. */
  readonly rest: Uint8Array;
}

/** Undefined if the far end leaves first. One that is long or malformed throws `Explained`. */
async function readHead(socket: Socket): Promise<Head | undefined> {
  let text = "";
  for (let bytes; (bytes = await socket.read()) !== null;) {
    const searched = Math.max(0, text.length - END.length);
    text += Buffer.from(bytes).toString("latin1");
    const end = text.indexOf(END, searched);
    if ((end < 0 ? text.length : end) > MAX_HEAD_BYTES) {
      throw new Explained(`its headers are over ${MAX_HEAD_BYTES} bytes`);
    }
    if (end < 0) continue;
    const [line, ...fields] = text.slice(0, end).split("\r\n");
    const rest = Buffer.from(text.slice(end + END.length), "latin1");
    return { line, headers: parseFields(fields), rest };
  }
}

function parseFields(fields: string[]): Headers {
  if (fields.length > MAX_FIELDS) {
    throw new Explained(`it has over ${MAX_FIELDS} headers`);
  }
  try {
    return headersOf(fields.map(pairOf));
  } catch {
    // The cause could show a cookie.
    throw new Explained("its headers are malformed");
  }
}

/** It trims the value, for which `Headers` can take time by the square of its length. */
function pairOf(field: string): string[] {
  if (/[\r\n]/.test(field)) throw new SyntaxError("A stray line break");
  const [, name, value = ""] = /^([^:]*):[ \t]*(.*[^ \t])?/.exec(field)!;
  return [name, value];
}

export function listed(headers: Headers, name: string): string[] {
  return headers.get(name)?.split(",").map((item) => item.trim()) ?? [];
}

function upgrades(headers: Headers): boolean {
  const has = (name: string, word: string) =>
    listed(headers, name).some((item) => item.toLowerCase() === word);
  return has("upgrade", "websocket") && has("connection", "upgrade");
}

/** The answer to a request that is not for a WebSocket. */
export function refusalOf(headers: Headers): Response | undefined {
  if (!upgrades(headers) || headers.get("sec-websocket-version") !== "13") {
    const wanted = { upgrade: "websocket", ...VERSION };
    return plain(426, "Connect with a WebSocket", wanted);
  }
  const key = headers.get("sec-websocket-key") ?? "";
  if (/^[A-Za-z\d+/]{22}==$/.test(key)) return undefined;
  return plain(400, "Send a Sec-WebSocket-Key of 16 bytes, in base64");
}

function proofOf(key: string): string {
  return createHash("sha1")
    .update(`${key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`).digest("base64");
}

/** The answer that lets a request in. */
export function acceptanceOf(headers: Headers, protocol?: string): Response {
  return new Response(null, {
    status: 101,
    headers: {
      ...UPGRADE,
      "sec-websocket-accept": proofOf(headers.get("sec-websocket-key")!),
      ...(protocol && { "sec-websocket-protocol": protocol }),
    },
  });
}

/** A client's side. It gives the subprotocol that was agreed, and what was read past the answer. */
export async function requestUpgrade(
  socket: Socket,
  { host, pathname, search, username, password }: URL,
  given: Headers,
  protocols: readonly string[],
  random: Random,
): Promise<{ protocol?: string; rest: Uint8Array }> {
  const key = Buffer.from(random.bytes(16)).toString("base64");
  const user = Buffer.from(unescape(`${username}:${password}`));
  const sent = new Headers({
    host,
    "user-agent": navigator.userAgent,
    ...((username || password) &&
      { authorization: `Basic ${user.toString("base64")}` }),
    ...Object.fromEntries(given),
    ...UPGRADE,
    ...VERSION,
    "sec-websocket-key": key,
    ...(protocols.length > 0 &&
      { "sec-websocket-protocol": protocols.join(", ") }),
  });
  await socket.write(encodeHead(`GET ${pathname}${search} HTTP/1.1`, sent));

  const fail = (why: string): never => {
    throw new Explained(`${why}. Check the URL, and what the server expects`);
  };
  const { line, headers, rest } = await readHead(socket) ??
    fail("it closed during the handshake");
  const status = /^HTTP\/1\.[01] (\d{3})\b/.exec(line)?.[1];
  if (status !== "101") fail(`it answered ${status ?? "with no status"}`);
  if (
    !upgrades(headers) || headers.get("sec-websocket-accept") !== proofOf(key)
  ) fail("its answer is not that of a WebSocket");
  const protocol = headers.get("sec-websocket-protocol") || undefined;
  if (
    (protocol !== undefined && !protocols.includes(protocol)) ||
    headers.get("sec-websocket-extensions")
  ) fail("it chose a subprotocol or an extension that was not offered");
  return { protocol, rest };
}
