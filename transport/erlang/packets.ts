// Short exchanges on a connection: handshakes, and requests to EPMD.

import type { Timers } from "../../actor/mod.ts";
import { concat, ProtocolError } from "../link/frames.ts";
import type { Connection } from "../transport.ts";
import { Writer } from "./bytes.ts";
import type { Exchange } from "./handshake.ts";

/** As Erlang's `net_setuptime`. */
export const SETUP_TIMEOUT_MS = 7_000;
/** The longest that is ever needed holds a name of 255 characters. */
const MAX_PACKET_BYTES = 2048;

/** A connection, as packets with two bytes of length. */
export class Packets {
  readonly connection: Connection;
  /** What has been read and not yet taken. */
  rest: Uint8Array = new Uint8Array();

  constructor(connection: Connection) {
    this.connection = connection;
  }

  /** The next `length` bytes, or null if the connection ends or breaks first. */
  async take(length: number): Promise<Uint8Array | null> {
    while (this.rest.length < length) {
      const chunk = await this.connection.read().catch(() => null);
      if (chunk === null) return null;
      this.rest = concat([this.rest, chunk]);
    }
    const bytes = this.rest.subarray(0, length);
    this.rest = this.rest.subarray(length);
    return bytes;
  }

  async read(): Promise<Uint8Array | null> {
    const prefix = await this.take(2);
    if (prefix === null) return null;
    const length = prefix[0] << 8 | prefix[1];
    if (length <= MAX_PACKET_BYTES) return await this.take(length);
    throw new ProtocolError("oversized", "it does not speak Erlang's protocol");
  }

  write(packet: Uint8Array): Promise<void> {
    return this.connection.write(new Writer().counted(packet).written());
  }

  async run<Result>(exchange: Exchange<Result>): Promise<Result> {
    let step = exchange.next(null);
    while (!step.done) {
      if (step.value) await this.write(step.value);
      step = exchange.next(step.value ? null : await this.read());
    }
    return step.value;
  }
}

/** Runs `task`, and closes `connection` if it throws, or if `signal` aborts meanwhile. */
export async function guarded<Result>(
  connection: Connection,
  signal: AbortSignal,
  task: (packets: Packets) => Promise<Result>,
): Promise<Result> {
  const close = () => connection.close();
  signal.addEventListener("abort", close);
  try {
    signal.throwIfAborted();
    const result = await task(new Packets(connection));
    signal.throwIfAborted();
    return result;
  } catch (error) {
    close();
    throw signal.aborted ? signal.reason : error;
  } finally {
    signal.removeEventListener("abort", close);
  }
}

/** Exchanges under way. Each has a deadline, and one too many ends the oldest. */
export class Attempts {
  readonly #timers: Timers;
  readonly #max: number;
  readonly #open = new Set<AbortController>();

  constructor(timers: Timers, max: number) {
    this.#timers = timers;
    this.#max = max;
  }

  async run<Result>(
    task: (signal: AbortSignal) => Promise<Result>,
  ): Promise<Result> {
    if (this.#open.size >= this.#max) {
      const [oldest] = this.#open;
      const why = `over ${this.#max} handshakes were under way`;
      this.#open.delete(oldest);
      oldest.abort(new ProtocolError("crowded", why));
    }
    const attempt = new AbortController();
    const cancel = this.#timers.after(SETUP_TIMEOUT_MS, () => {
      const why = `no answer came in ${SETUP_TIMEOUT_MS} ms`;
      attempt.abort(new ProtocolError("timeout", why));
    });
    this.#open.add(attempt);
    try {
      return await task(attempt.signal);
    } finally {
      cancel();
      this.#open.delete(attempt);
    }
  }

  abort(): void {
    for (const attempt of this.#open) attempt.abort(new Error("it has closed"));
  }
}
