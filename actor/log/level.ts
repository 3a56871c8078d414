import { show } from "../check.ts";
import type { LogThreshold } from "./types.ts";

/** A record gets through when its rank is at least the threshold's. */
export const RANK = { debug: 0, info: 1, warn: 2, error: 3, off: 4 } as const;

/** Returns `level` if it is a log level or `"off"`, and otherwise throws a `TypeError`. */
export function checkLogLevel(level: unknown): LogThreshold {
  if (typeof level === "string" && Object.hasOwn(RANK, level)) {
    return level as LogThreshold;
  }
  throw new TypeError(
    `Cannot set the log level to ${show(level)}: there is no such level. ` +
      `Use "debug", "info", "warn", "error" or "off"`,
  );
}
