import { toPlain } from "./plain.ts";
import { escapeControls, logLine } from "./text.ts";
import type { ConsoleLike, LogRecord } from "./types.ts";

/** Hands `record` to a console-shaped logger: one line of text, then the fields if there are any. */
export function writeToConsoleLike(
  target: ConsoleLike,
  record: LogRecord,
): unknown {
  const line = logLine(record);
  const fields = Object.entries(record.fields);
  if (fields.length === 0) return target[record.level](line);
  return target[record.level](
    // With a second argument, `console` takes the first as a format. Other
    // loggers do not, so only a `%` that it would interpret is doubled.
    line.replace(/%(?=[%cdfijoOs])/g, "%%"),
    Object.fromEntries(fields.map(([key, value]) => [key, defuse(value)])),
  );
}

/**
 * `console` escapes strings, but prints errors raw. So a value that holds an
 * error with control characters goes as plain data, and any other as it is.
 */
function defuse(value: unknown): unknown {
  let inert = true;
  const plain = toPlain(value, ({ name, message, stack }) => {
    const text = `${name}${message}${stack}`.replaceAll("\n    at ", "");
    inert &&= text === escapeControls(text) && !`${message}`.includes("\n");
  });
  return inert ? value : plain;
}
