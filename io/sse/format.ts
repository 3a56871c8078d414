// The text/event-stream format of the HTML standard.

import { show } from "../../actor/mod.ts";
import { ByteQueue, textOf, TooLarge } from "../bytes.ts";

/** A server-sent event. */
export interface SseEvent {
  /** Any text. Each of its line breaks arrives as `"\n"`. */
  readonly data: string;
  /** Its type. Absent for the default, which browsers call `"message"`. */
  readonly event?: string;
  /** What the client sends as `Last-Event-ID` when it reconnects. It holds until another replaces it. */
  readonly id?: string;
}

const LF = 0x0a;
const CR = 0x0d;
/** What a line may hold besides its value. */
const FIELD_NAME_BYTES = "\ufeffevent: ".length + 2;

/** An event as text. No value can begin a field or an event of its own. */
export function formatEvent(given: unknown): string {
  const event =
    (typeof given === "string" ? { data: given } : given) as SseEvent;
  if (typeof event?.data !== "string") {
    throw new TypeError(
      `an event is a string, or an object whose "data" is one, not ${
        show(given)
      }`,
    );
  }
  let text = "";
  for (const [name, value] of Object.entries(event)) {
    if (name === "data" || value === undefined) continue;
    if (name !== "event" && name !== "id") {
      throw new TypeError(
        `an event has no field ${show(name)}. Use data, event and id`,
      );
    }
    if (typeof value !== "string" || /\p{Cc}/u.test(value)) {
      throw new TypeError(
        `an event's "${name}" must be text with no control character, not ${
          show(value)
        }`,
      );
    }
    text += `${name}: ${value}\n`;
  }
  return `${text}data: ${event.data.replace(/\r\n?|\n/g, "\ndata: ")}\n\n`;
}

/** Reads one response. An event that the stream does not finish is never given. */
export class SseParser {
  /** The id in force at the last whole event. */
  lastEventId: string;
  /** How long the server asks clients to wait before they reconnect. */
  retryMs: number | undefined;
  readonly #maxBytes: number;
  readonly #line = new ByteQueue();
  #data: string[] = [];
  #dataBytes = 0;
  #event = "";
  #id: string;
  #afterCr = false;
  #first = true;

  constructor(maxBytes: number, lastEventId = "") {
    this.#maxBytes = maxBytes;
    this.#id = this.lastEventId = lastEventId;
  }

  *push(bytes: Uint8Array): Generator<SseEvent> {
    let start = 0;
    for (let at = 0; at < bytes.length; at++) {
      const byte = bytes[at];
      const secondOfPair = this.#afterCr && byte === LF;
      this.#afterCr = byte === CR;
      if (byte !== CR && byte !== LF) continue;
      this.#hold(bytes.subarray(start, at));
      start = at + 1;
      const event = secondOfPair ? undefined : this.#endLine();
      if (event) yield event;
    }
    this.#hold(bytes.subarray(start));
  }

  #hold(bytes: Uint8Array): void {
    this.#line.push(bytes);
    if (this.#line.length <= this.#maxBytes + FIELD_NAME_BYTES) return;
    throw new TooLarge("an event", this.#maxBytes);
  }

  #endLine(): SseEvent | undefined {
    const { length } = this.#line;
    let line = textOf(this.#line.take(length));
    if (this.#first) line = line.replace(/^\ufeff/, "");
    this.#first = false;
    if (line === "") return this.#dispatch();
    const [prefix, name] = /^([^:]*)(?:: ?)?/.exec(line)!;
    const value = line.slice(prefix.length);
    if (name === "event") this.#event = value;
    else if (name === "id" && !value.includes("\0")) this.#id = value;
    else if (name === "retry" && /^\d+$/.test(value)) this.retryMs = +value;
    else if (name === "data") {
      this.#dataBytes += length - prefix.length;
      if (this.#dataBytes + this.#data.length > this.#maxBytes) {
        throw new TooLarge("an event", this.#maxBytes);
      }
      this.#data.push(value);
    }
  }

  #dispatch(): SseEvent | undefined {
    const id = this.lastEventId = this.#id;
    const [data, event] = [this.#data, this.#event];
    [this.#data, this.#dataBytes, this.#event] = [[], 0, ""];
    if (data.length === 0) return undefined;
    return {
      data: data.join("\n"),
      ...(event && { event }),
      ...(id && { id }),
    };
  }
}

/** An id as a header, which holds its UTF-8 a byte to a character. */
export function idToHeader(id: string): string {
  return Array.from(
    new TextEncoder().encode(id),
    (byte) => String.fromCharCode(byte),
  ).join("");
}

export function idFromHeader(header: string): string {
  return textOf(Uint8Array.from(header, (byte) => byte.charCodeAt(0)));
}
