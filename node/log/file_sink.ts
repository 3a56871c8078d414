import { Buffer } from "node:buffer";
import { fileURLToPath } from "node:url";
import { checkChoice, show, toText } from "../../actor/mod.ts";
import type { LogRecord, LogSink } from "../../actor/mod.ts";
import { Archive } from "./archive.ts";
import { jsonLine } from "./json_sink.ts";
import { LiveFile } from "./live_file.ts";
import { selection, type SinkOptions } from "./sink_options.ts";

const ACTION = "make a file sink";
const MIB = 1024 * 1024;

/** Options for {@linkcode fileSink}. */
export interface FileSinkOptions extends SinkOptions {
  /** Rotate before the file would pass this size. The default is 10 MiB. */
  rotateBytes?: number;
  /** Also rotate when a record comes this long after the file's first. */
  rotateMs?: number;
  /** Whether to compress rotated files. The default is true. */
  gzip?: boolean;
  /** How many rotated files to keep. The default is 10. */
  keepFiles?: number;
  /** Also delete files that were rotated longer ago than this. */
  keepMs?: number;
  /** How much may wait for the disk before records are dropped. The default is 8 MiB. */
  bufferBytes?: number;
}

type Settings = Required<Omit<FileSinkOptions, keyof SinkOptions>>;

interface Line {
  readonly text: string;
  readonly bytes: number;
  readonly time: number;
}

/**
 * A sink that appends JSON lines to a file, and rotates it. It needs read and
 * write permission for the file's directory, and throws at once if it cannot
 * open the file.
 */
export function fileSink(
  path: string | URL,
  options: FileSinkOptions = {},
): LogSink {
  if (path instanceof URL) path = fileURLToPath(path);
  if (typeof path !== "string" || path === "") {
    throw new TypeError(
      `Cannot log to ${
        show(path)
      }: it is not a path. Pass a file's path or URL`,
    );
  }
  const selected = selection(ACTION, options, [
    "rotateBytes",
    "rotateMs",
    "gzip",
    "keepFiles",
    "keepMs",
    "bufferBytes",
  ]);
  checkChoice(ACTION, "gzip", options.gzip, [true, false]);
  const writer = new FileWriter(path, {
    rotateBytes: limit(options, "rotateBytes", 10 * MIB),
    rotateMs: limit(options, "rotateMs", Infinity),
    gzip: options.gzip ?? true,
    keepFiles: limit(options, "keepFiles", 10, 0),
    keepMs: limit(options, "keepMs", Infinity),
    bufferBytes: limit(options, "bufferBytes", 8 * MIB),
  });
  return {
    ...selected,
    write: (record) => writer.write(record),
    close: () => writer.close(),
  };
}

function limit(
  options: FileSinkOptions,
  name: Exclude<keyof Settings, "gzip">,
  fallback: number,
  least = 1,
): number {
  const value = options[name] ?? fallback;
  if ((Number.isInteger(value) || value === Infinity) && value >= least) {
    return value;
  }
  throw new TypeError(
    `Cannot ${ACTION}: "${name}" is ${show(value)}. ` +
      `Pass a whole number, ${least} or more`,
  );
}

/** Buffers lines and writes them in batches, one batch at a time. */
class FileWriter {
  readonly #path: string;
  readonly #settings: Settings;
  readonly #archive: Archive;
  #file: LiveFile | undefined;
  #buffer: Line[] = [];
  #bufferedBytes = 0;
  /** Records lost and not yet owned up to in the file. */
  #dropped = 0;
  #latest = { time: 0, node: "" };
  #needsTidying = true;
  #flushing: Promise<void> | undefined;
  #flushQueued = false;
  #closing: Promise<void> | undefined;

  constructor(path: string, settings: Settings) {
    this.#path = path;
    this.#settings = settings;
    try {
      this.#archive = new Archive(path, settings);
      this.#file = new LiveFile(path);
    } catch (cause) {
      throw this.#failure(cause);
    }
  }

  /** The first write of a batch returns the batch's outcome, so a failure is reported once. */
  write(record: LogRecord): void | Promise<void> {
    if (this.#closing !== undefined) {
      throw new Error(
        `Cannot log to ${this.#path}: the sink is closed. Make a new one`,
      );
    }
    const line = toLine(record);
    this.#latest = { time: record.time, node: record.node };
    // An empty buffer takes any line, or one that is too long could never be logged.
    const fits = this.#buffer.length === 0 ||
      this.#bufferedBytes + line.bytes <= this.#settings.bufferBytes;
    if (!fits) {
      if (this.#dropped++ > 0) return;
      throw new Error(
        `Cannot log to ${this.#path}: the buffer is full, so records are being ` +
          `dropped. Log less, or raise "bufferBytes"`,
      );
    }
    this.#buffer.push(line);
    this.#bufferedBytes += line.bytes;
    if (!this.#flushQueued) return this.#queueFlush();
  }

  close(): Promise<void> {
    return this.#closing ??= this.#queueFlush()
      .finally(() => this.#file?.close());
  }

  #queueFlush(): Promise<void> {
    this.#flushQueued = true;
    const flush = () => this.#flush();
    return this.#flushing = Promise.resolve(this.#flushing).then(flush, flush);
  }

  async #flush(): Promise<void> {
    const lines = this.#buffer;
    const { length } = lines;
    const dropped = this.#dropped;
    this.#buffer = [];
    this.#bufferedBytes = this.#dropped = 0;
    this.#flushQueued = false;
    if (dropped > 0) {
      const message = "Log records were dropped";
      const fields = { dropped };
      lines.push(toLine({ ...this.#latest, level: "warn", message, fields }));
    }

    // Failing to rotate or tidy is reported, but is no reason to lose records.
    const errors: unknown[] = [];
    const note = (error: unknown) => void errors.push(error);
    let done = 0;
    try {
      while (done < lines.length) {
        const { time } = lines[done];
        let file = this.#file ??= new LiveFile(this.#path);
        if (!this.#fits(lines[done], file.size, file.startedAt)) {
          await this.#rotate(file, time).catch(note);
          file = this.#file ??= new LiveFile(this.#path);
        }
        file.startedAt ??= time;
        const end = errors.length > 0
          ? lines.length
          : this.#fit(lines, done, file);
        await file.append(lines.slice(done, end).map((l) => l.text).join(""));
        done = end;
      }
    } catch (error) {
      this.#dropped += dropped + length - done;
      errors.unshift(error);
    }
    if (this.#needsTidying && lines.length > 0) {
      this.#needsTidying = false;
      await this.#archive.tidy(this.#latest.time).catch(note);
    }
    if (errors.length > 0) throw this.#failure(errors[0]);
  }

  /** The end of the run of lines from `start` that `file` has room for: at least one. */
  #fit(lines: Line[], start: number, file: LiveFile): number {
    let { size } = file;
    let end = start;
    do size += lines[end++].bytes; while (
      end < lines.length && this.#fits(lines[end], size, file.startedAt)
    );
    return end;
  }

  #fits(line: Line, size: number, startedAt = line.time): boolean {
    const { rotateBytes, rotateMs } = this.#settings;
    return size === 0 ||
      (size + line.bytes <= rotateBytes && line.time - startedAt < rotateMs);
  }

  async #rotate(file: LiveFile, now: number): Promise<void> {
    this.#file = undefined;
    file.close();
    await this.#archive.take(now);
    this.#needsTidying = true;
  }

  #failure(cause: unknown): Error {
    const reason = cause instanceof Error ? cause.message : toText(cause);
    return new Error(
      `Cannot log to ${this.#path}: ${reason}. Name a file in a directory ` +
        `that exists, has room, and that this process may read and write`,
      { cause },
    );
  }
}

function toLine(record: LogRecord): Line {
  const text = jsonLine(record);
  return { text, bytes: Buffer.byteLength(text), time: record.time };
}
