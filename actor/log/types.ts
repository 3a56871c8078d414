/** How much a log record matters, least first. */
export type LogLevel = "debug" | "info" | "warn" | "error";

/** The least level that gets through, or `"off"` for none. */
export type LogThreshold = LogLevel | "off";

/** Structured data beside a log message. */
export type LogFields = Readonly<Record<string, unknown>>;

/** One line of the log. */
export interface LogRecord {
  /** Milliseconds since the Unix epoch, by the node's clock. */
  readonly time: number;
  /** How much it matters. */
  readonly level: LogLevel;
  /** What happened. */
  readonly message: string;
  /** The node's name. */
  readonly node: string;
  /** The path of the actor that it comes from or is about. */
  readonly actor?: string;
  /** The logger's scoped fields, and those of the call. */
  readonly fields: LogFields;
}

/** Writes to the log: `ctx.log` and `node.log`. */
export interface Logger {
  /** Logs a detail that is off by default. */
  debug(message: string, fields?: LogFields): void;
  /** Logs a normal event. */
  info(message: string, fields?: LogFields): void;
  /** Logs a problem that was coped with. */
  warn(message: string, fields?: LogFields): void;
  /** Logs a failure. Put what was thrown in the field `error`. */
  error(message: string, fields?: LogFields): void;
  /** A logger that adds `fields` to every record, and shares this one's level and sinks. */
  with(fields: LogFields): Logger;
  /** The least level logged. An actor follows its node until its own is set. */
  level: LogThreshold;
  /** Adds a sink, private to the actor if this is an actor's logger. Returns the way to remove it. */
  addSink(sink: LogSink | ConsoleLike): () => void;
}

/** A destination for log records. One that throws or rejects breaks nothing. */
export interface LogSink {
  /** Records below this level skip this sink. */
  readonly level?: LogThreshold;
  /** Records for which this returns false skip this sink. */
  readonly filter?: (record: LogRecord) => boolean;
  /** Takes one record. */
  write(record: LogRecord): void | Promise<void>;
  /** Flushes and releases; called when the sink is removed or its node or actor ends. */
  close?(): void | Promise<void>;
}

/** Anything shaped like `console`, such as a logger of `@std/log`. */
export interface ConsoleLike {
  /** Takes a debug record. */
  debug(message: string, ...args: unknown[]): unknown;
  /** Takes an info record. */
  info(message: string, ...args: unknown[]): unknown;
  /** Takes a warning. */
  warn(message: string, ...args: unknown[]): unknown;
  /** Takes an error. */
  error(message: string, ...args: unknown[]): unknown;
}
