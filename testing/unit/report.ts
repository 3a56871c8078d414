// How a failed expectation reads.

import { inspect } from "node:util";
import { ActorRef, escapeControls, targetOf } from "../../actor/mod.ts";
import type { Entry } from "./journal.ts";

const MAX_LINES = 30;
const MAX_WIDTH = 240;

/** An entry that did what was expected, one that differs only in its details, or another. */
export type Mark = "✓" | "✗" | " ";

function show(value: unknown): string {
  if (value instanceof Error) return `${value.name}: ${value.message}`;
  if (typeof value === "function") return String(value).replace(/\s+/g, " ");
  return inspect(value, { depth: 4, breakLength: Infinity, compact: true });
}

function showKey(key: unknown): string {
  if (key instanceof ActorRef) return targetOf(key).label;
  return typeof key === "function" ? key.name : String(key);
}

function line({ verb, keys, values }: Entry): string {
  const words = [verb, ...keys.filter((key) => key !== undefined).map(showKey)];
  const details = values.length > 0 ? `(${values.map(show).join(", ")})` : "";
  const text = escapeControls(`${words.join(" ")} ${details}`.trimEnd());
  return text.length > MAX_WIDTH ? `${text.slice(0, MAX_WIDTH)}…` : text;
}

function often(count: number): string {
  return ["never", "once", "twice"][count] ?? `${count} times`;
}

/** What was expected, above what happened. Of a long history, marked entries are the last to be left out. */
export function report(
  wanted: Entry,
  count: number,
  entries: readonly Entry[],
  marks: readonly Mark[],
): string {
  const marked = (mark: Mark) =>
    [...marks.keys()].filter((at) => marks[at] === mark).reverse();
  const found = marked("✓");
  const shown = [...found, ...marked("✗"), ...marked(" ")]
    .slice(0, MAX_LINES).sort((a, b) => a - b);
  const lines = shown.map((at) => `  ${marks[at]} ${line(entries[at])}`);
  const leftOut = entries.length - shown.length;
  if (leftOut > 0) lines.push(`    … and ${leftOut} more`);
  if (entries.length === 0) {
    lines.push("    nothing. After a tell, await t.settle()");
  }
  const outcome = found.length === 0
    ? "never happened"
    : `happened ${often(found.length)}`;
  return [
    `Expected ${often(count)}, but it ${outcome}:`,
    `    ${line(wanted)}`,
    "What happened:",
    ...lines,
  ].join("\n");
}
