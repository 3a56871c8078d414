import { checkKeys, checkSinkOptions } from "../../actor/mod.ts";
import type { LogRecord, LogThreshold } from "../../actor/mod.ts";

/** Options that every sink takes. They narrow what the logger's own level lets through. */
export interface SinkOptions {
  /** Records below this level skip the sink. */
  level?: LogThreshold;
  /** Records for which this returns false skip the sink. */
  filter?: (record: LogRecord) => boolean;
}

/** The checked `level` and `filter` of `options`, to spread into a sink. `own` are the sink's other options. */
export function selection(
  action: string,
  options: SinkOptions,
  own: readonly string[] = [],
): SinkOptions {
  checkKeys(action, options, ["level", "filter", ...own]);
  const { level, filter } = options;
  checkSinkOptions({ level, filter });
  return { level, filter };
}
