import { show } from "../check.ts";
import { writeToConsoleLike } from "./console_like.ts";
import { checkLogLevel, RANK } from "./level.ts";
import type { ConsoleLike, LogRecord, LogSink } from "./types.ts";

const MAX_PENDING_WRITES = 10_000;
const REPORT_WINDOW_MS = 10_000;

/** How many outlets hold each sink. Nodes and actors may share one, and the last closes it. */
const holders = new WeakMap<LogSink, number>();

/** Takes a sink's failure, with the record that it was writing, if any. */
type OnFailure = (outlet: Outlet, error: unknown, record?: LogRecord) => void;

/** One attachment of a sink to a logger. Nothing that the sink does gets past it. */
export class Outlet {
  readonly sink: LogSink;
  readonly #onFailure: OnFailure;
  readonly #pending = new Set<Promise<void>>();
  #reportedAt = -Infinity;
  #unreported = 0;

  constructor(sink: LogSink, onFailure: OnFailure) {
    this.sink = sink;
    this.#onFailure = onFailure;
    holders.set(sink, (holders.get(sink) ?? 0) + 1);
  }

  /** Returns whether the sink took the record. */
  write(record: LogRecord): boolean {
    const { sink } = this;
    try {
      if (RANK[record.level] < RANK[sink.level ?? "debug"]) return false;
      if (sink.filter !== undefined && !sink.filter(record)) return false;
      if (this.#pending.size >= MAX_PENDING_WRITES) {
        throw new Error(
          `Dropped a record: ${MAX_PENDING_WRITES} writes are unfinished. Log less, or batch in the sink`,
        );
      }
      const result = sink.write(record);
      if (typeof result?.then === "function") this.#track(result, record);
      return true;
    } catch (error) {
      this.#onFailure(this, error, record);
      return false;
    }
  }

  /**
   * Counts a failure. If a report is due, returns how many went unreported
   * since the last one.
   */
  countFailure(now: number): number | undefined {
    // The wall clock can jump back, which must not silence reports.
    if (Math.abs(now - this.#reportedAt) < REPORT_WINDOW_MS) {
      this.#unreported++;
      return undefined;
    }
    const unreported = this.#unreported;
    this.#reportedAt = now;
    this.#unreported = 0;
    return unreported;
  }

  /** Waits for unfinished writes, then closes the sink unless others hold it. Never rejects. */
  async close(): Promise<void> {
    if (this.#pending.size > 0) await Promise.all(this.#pending);
    const left = holders.get(this.sink)! - 1;
    holders.set(this.sink, left);
    try {
      if (left === 0) await this.sink.close?.();
    } catch (error) {
      this.#onFailure(this, error);
    }
  }

  #track(result: Promise<void>, record: LogRecord): void {
    const settled: Promise<void> = Promise.resolve(result)
      .catch((error) => this.#onFailure(this, error, record))
      .then(() => void this.#pending.delete(settled));
    this.#pending.add(settled);
  }
}

/** Checks what a user gave as a sink, and adapts a console-shaped logger. */
export function toSink(candidate: LogSink | ConsoleLike): LogSink {
  const shape = Object(candidate) as Record<string, unknown>;
  const has = (method: string) => typeof shape[method] === "function";
  // First, because loggers that are streams have a `write` and a `level` of their own.
  if (["debug", "info", "warn", "error"].every(has)) {
    const target = candidate as ConsoleLike;
    return {
      write: (record) => writeToConsoleLike(target, record) as void,
    };
  }
  if (!has("write")) {
    throw new TypeError(
      `Cannot log to ${show(candidate)}: it is not a sink. Pass an ` +
        `object with a "write" method, or with "debug", "info", "warn" and "error"`,
    );
  }
  checkSinkOptions(candidate as LogSink);
  return candidate as LogSink;
}

/** Throws a `TypeError` unless the optional members of a sink are valid. */
export function checkSinkOptions(options: Omit<LogSink, "write">): void {
  if (options.level !== undefined) checkLogLevel(options.level);
  for (const name of ["filter", "close"] as const) {
    const given = options[name];
    if (given === undefined || typeof given === "function") continue;
    throw new TypeError(
      `Cannot use a log sink whose "${name}" is ${show(given)}: ` +
        `it is not a function. Pass one, or leave it out`,
    );
  }
}
