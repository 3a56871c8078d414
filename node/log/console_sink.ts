import {
  checkChoice,
  escapeControls,
  logLine,
  readProperty,
  toPlain,
  toText,
} from "../../actor/mod.ts";
import type { LogRecord, LogSink } from "../../actor/mod.ts";
import { selection, type SinkOptions } from "./sink_options.ts";

const COLORS = { debug: 90, info: 32, warn: 33, error: 31, faint: 2 } as const;
const MAX_ERRORS_SHOWN = 10;
const SHOWN_APART = new Set(["name", "message", "stack", "cause", "errors"]);

/** Options for {@linkcode consoleSink}. */
export interface ConsoleSinkOptions extends SinkOptions {
  /** Whether to colour. By default, if standard error is a terminal and `NO_COLOR` is not set. */
  colors?: boolean;
}

/**
 * A sink for people, and a node's default. It writes a line a record to
 * standard error, with errors indented beneath. It needs no permission.
 */
export function consoleSink(options: ConsoleSinkOptions = {}): LogSink {
  const action = "make a console sink";
  const selected = selection(action, options, ["colors"]);
  checkChoice(action, "colors", options.colors, [true, false]);
  const { colors = !Deno.noColor && Deno.stderr.isTerminal() } = options;
  return {
    ...selected,
    // A lone argument is never taken as a format.
    write: (record) => console.error(format(record, colors)),
  };
}

function format(record: LogRecord, colors: boolean): string {
  const paint = (color: keyof typeof COLORS, text: string) =>
    colors ? `\x1b[${COLORS[color]}m${text}\x1b[0m` : text;
  const words = [
    paint("faint", new Date(record.time).toISOString()),
    paint(record.level, record.level.toUpperCase().padEnd(5)),
    logLine(record),
  ];
  const below = [];
  for (const key of Object.keys(record.fields)) {
    const value = readProperty(record.fields, key);
    if (value instanceof Error) below.push(...errorLines(word(key), value));
    else if (value !== undefined) words.push(paint("faint", pair(key, value)));
  }
  return [words.join(" "), ...below].join("\n");
}

/** An error, its frames and its causes. Every line is indented, so none passes for a record. */
function errorLines(
  label: string,
  error: unknown,
  indent = "  ",
  seen = new Set<Error>(),
): string[] {
  const lead = `${indent}${label}: `;
  if (!(error instanceof Error)) return [lead + show(error)];
  if (seen.has(error)) return [`${lead}[shown above]`];
  if (seen.size >= MAX_ERRORS_SHOWN) return [`${lead}[truncated]`];
  seen.add(error);

  const [name, message, stack] = ["name", "message", "stack"]
    .map((key) => toText(readProperty(error, key)));
  const details = Object.keys(error)
    .filter((key) => !SHOWN_APART.has(key))
    .map((key) => pair(key, readProperty(error, key)));
  // The stack repeats the message, which may hold lines that look like frames.
  const frames = stack.replace(`: ${message}`, "").split("\n")
    .filter((line) => /^\s+at /.test(line))
    .map((line) => `${indent}  ${line.trim()}`);
  const lines = [
    [`${lead}${name}: ${message}`, ...details].join(" "),
    ...frames,
  ]
    .map(escapeControls);

  const cause = readProperty(error, "cause");
  const members = readProperty(error, "errors");
  if (cause !== undefined) {
    lines.push(...errorLines("caused by", cause, `${indent}  `, seen));
  }
  if (Array.isArray(members)) {
    members.slice(0, MAX_ERRORS_SHOWN).forEach((member, i) => {
      const label = `${i + 1} of ${members.length}`;
      lines.push(...errorLines(label, member, `${indent}  `, seen));
    });
  }
  return lines;
}

function pair(key: string, value: unknown): string {
  return `${word(key)}=${show(value)}`;
}

function show(value: unknown): string {
  const plain = toPlain(value);
  if (typeof plain === "string") return word(plain);
  return escapeControls(JSON.stringify(plain) ?? "undefined");
}

/** Quotes text unless it is plainly one word, so that it cannot pass for another field. */
function word(text: string): string {
  return /^[\w./:@-]+$/.test(text)
    ? text
    : escapeControls(JSON.stringify(text));
}
