import { logLine } from "./text.ts";
import type { ConsoleLike, LogRecord } from "./types.ts";

/** Hands `record` to a console-shaped logger: one line of text, then the fields if there are any. */
export function writeToConsoleLike(
  target: ConsoleLike,
  record: LogRecord,
): unknown {
  const { level, fields } = record;
  const line = logLine(record);
  if (Object.keys(fields).length === 0) return target[level](line);
  // With a second argument, `console` takes the first as a format. Other
  // loggers do not, so only a `%` that would be taken for a specifier is doubled.
  return target[level](line.replace(/%(?=[%cdfijoOs])/g, "%%"), fields);
}
