import {
  escapeControls,
  readProperty,
  show,
  toPlain,
} from "../../actor/mod.ts";
import type { LogFields, LogRecord, LogSink } from "../../actor/mod.ts";
import { selection, type SinkOptions } from "./sink_options.ts";

/** Options for {@linkcode jsonSink}. */
export interface JsonSinkOptions extends SinkOptions {
  /** Takes each line, with its final newline. By default lines go to standard output. */
  write?: (line: string) => unknown;
}

/** A sink that writes each record as one line of JSON, whatever its fields hold. */
export function jsonSink(options: JsonSinkOptions = {}): LogSink {
  const selected = selection("make a JSON sink", options, ["write"]);
  const { write = (line: string) => console.log(line.slice(0, -1)) } = options;
  if (typeof write !== "function") {
    throw new TypeError(
      `Cannot make a JSON sink: "write" is ${show(write)}. ` +
        `Pass a function that takes a line, or leave it out`,
    );
  }
  return {
    ...selected,
    write: (record) => write(jsonLine(record)) as void | Promise<void>,
  };
}

/** One line of JSON, with its newline. */
export function jsonLine(record: LogRecord): string {
  const json = JSON.stringify({
    time: new Date(record.time).toISOString(),
    level: record.level,
    node: record.node,
    actor: record.actor,
    message: toPlain(record.message),
    fields: plainFields(record.fields),
  });
  // JSON allows some characters raw that terminals and line splitters act on.
  return `${escapeControls(json)}\n`;
}

/** Each field is copied by itself, so that a huge one does not crowd out the rest. */
export function plainFields(fields: LogFields): LogFields {
  return Object.fromEntries(
    Object.keys(fields).map((key) => [key, toPlain(readProperty(fields, key))]),
  );
}
