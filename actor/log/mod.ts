// What sinks outside this folder are built from.
export { checkSinkOptions } from "./outlet.ts";
export { readProperty, toPlain } from "./plain.ts";
export { describe, escapeControls, logLine, toText } from "./text.ts";
