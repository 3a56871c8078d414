import type { LogRecord } from "./types.ts";

/** What can break a line, drive a terminal or reorder the text around it. */
const CONTROL = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
const SHORT: Record<string, string> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** Spells out control characters as JSON does, so that `text` is one inert line. */
export function escapeControls(text: string): string {
  return text.replace(
    CONTROL,
    (char) =>
      SHORT[char] ?? `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** A record's node, actor and message, as one inert line. */
export function logLine({ node, actor, message }: LogRecord): string {
  const source = actor === undefined ? node : `${node} ${actor}`;
  return escapeControls(`[${source}] ${message}`);
}

/** `String`, for a value that may refuse. */
export function toText(value: unknown): string {
  try {
    return String(value);
  } catch {
    return "[unprintable]";
  }
}

/** Stands in for a value that threw `error` when it was read. */
export function unreadable(error: unknown): string {
  return `[unreadable: ${toText(error)}]`;
}
