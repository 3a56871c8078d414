import type { LogFields, Logger } from "./types.ts";

const WINDOW_MS = 10_000;
const MAX_KEYS = 256;

/**
 * Rate-limits warnings that an outsider or a loop can cause: one line per key
 * every 10 seconds. The next line says how many were held back.
 */
export class LogThrottle {
  readonly #log: Logger;
  readonly #now: () => number;
  readonly #windows = new Map<string, { until: number; held: number }>();

  constructor(log: Logger, now: () => number) {
    this.#log = log;
    this.#now = now;
  }

  /** `key` names the kind of cause. Take it from a small set, never from input. */
  warn(key: string, message: string, fields?: LogFields): void {
    const now = this.#now();
    const window = this.#windows.get(key);
    if (window !== undefined && now < window.until) {
      window.held++;
      return;
    }
    if (this.#windows.size >= MAX_KEYS) this.#windows.clear();
    this.#windows.set(key, { until: now + WINDOW_MS, held: 0 });
    const suppressed = window?.held ?? 0;
    this.#log.warn(message, suppressed ? { ...fields, suppressed } : fields);
  }
}
