import {
  type Address,
  describe,
  type Envelope,
  PRIORITIES,
  type TraceContext,
} from "../../actor/mod.ts";
import {
  type Batch,
  ENVELOPE_OPS,
  isTell,
  type Message,
  NO_SENDER,
} from "./batch.ts";
import type { Dialect } from "./border.ts";
import type { Codec } from "../values/codec.ts";
import type { Parcel } from "./carrier.ts";
import { CannotCross, tooLarge } from "../values/values.ts";

/**
 * A batch is encoded when its estimate reaches this. An estimate is at least a
 * ninth of the truth, so a batch of several messages fits the smallest frame.
 */
const BATCH_SIZE = 12 * 1024;
/** The estimate for a message without its values. */
export const MESSAGE_SIZE = 8;
const MARKS_SIZE = 24;

/** Gets a message that will never be written. */
export type OnUnsent = (
  table: unknown[],
  message: Message,
  cause: CannotCross,
) => void;

interface Queued extends Parcel {
  /** The number of its batch. */
  readonly batch: number;
  /** The last batch of the outbox ahead that it must not overtake. */
  readonly after: number;
}

/**
 * What waits to be written to one peer. Messages gather in an open batch, and
 * a full batch is encoded at once, so a backlog is held, and measured, as bytes.
 */
export class Outbox {
  readonly #codec: Codec;
  readonly #dialect: Dialect;
  readonly #maxBatchBytes: number;
  readonly #onUnsent: OnUnsent;
  readonly #ahead: Outbox | undefined;
  #open: Batch = [[]];
  /** The number of the open batch. */
  #batch = 0;
  #openSize = 0;
  readonly #indexes = new Map<Address | string, number>();
  readonly #parcels: Queued[] = [];
  #parcelBytes = 0;

  /** Nothing in this outbox overtakes what was queued in `ahead` before it. */
  constructor(
    codec: Codec,
    dialect: Dialect,
    maxBatchBytes: number,
    onUnsent: OnUnsent,
    ahead?: Outbox,
  ) {
    this.#ahead = ahead;
    this.#dialect = dialect;
    this.#codec = codec;
    this.#maxBatchBytes = maxBatchBytes;
    this.#onUnsent = onUnsent;
  }

  get bytes(): number {
    return this.#parcelBytes + this.#openSize;
  }

  /** `args` is lowered, and `size` is its estimate. */
  addEnvelope(
    id: number,
    to: Address,
    { kind, method, sender, priority, marks }: Envelope,
    trace: TraceContext | undefined,
    args: unknown,
    size: number,
    seq: number | undefined,
  ): void {
    if (size > BATCH_SIZE) this.#close();
    const message: Message = [
      ENVELOPE_OPS.indexOf(kind),
      id,
      this.#indexOf(to),
      this.#indexOf(method),
      args,
      sender === null ? NO_SENDER : this.#indexOf(sender.address),
      PRIORITIES.indexOf(priority),
    ];
    if (marks !== null || trace !== undefined) {
      message.push(seq ?? null, trace ? { ...marks, trace } : marks);
      size += MARKS_SIZE + String(marks?.entity?.[0] ?? "").length;
      if (trace) size += Object.values(trace).join().length;
    } else if (seq !== undefined) message.push(seq);
    this.#push(message, size);
  }

  add(message: Message, size = 0): void {
    if (size > BATCH_SIZE) this.#close();
    this.#push(message, size);
  }

  /** The first batch, unless it must still wait for the outbox ahead. */
  peek(): Parcel | undefined {
    while (this.#parcels.length === 0 && this.#open.length > 1) this.#close();
    const [parcel] = this.#parcels;
    const waits = parcel && this.#ahead && this.#ahead.#oldest <= parcel.after;
    return waits ? undefined : parcel;
  }

  next(): Parcel | undefined {
    const parcel = this.peek();
    if (parcel === undefined) return undefined;
    this.#parcels.shift();
    this.#parcelBytes -= parcel.bytes.length;
    return parcel;
  }

  get #oldest(): number {
    return this.#parcels[0]?.batch ??
      (this.#open.length > 1 ? this.#batch : Infinity);
  }

  get #newest(): number {
    return this.#open.length > 1 ? this.#batch : this.#batch - 1;
  }

  /** Empties it, and gives back what was never written. */
  *unsent(): Generator<Batch> {
    this.#parcelBytes = 0;
    for (const { bytes } of this.#parcels.splice(0)) {
      yield this.#codec.decode(bytes) as Batch;
    }
    yield this.#takeOpen();
  }

  #push(message: Message, size: number): void {
    this.#open.push(message);
    this.#openSize += MESSAGE_SIZE + size;
    if (this.#openSize >= BATCH_SIZE) this.#close();
  }

  #indexOf(entry: Address | string): number {
    let index = this.#indexes.get(entry);
    if (index !== undefined) return index;
    const text = typeof entry === "string";
    index = this.#open[0].push(text ? entry : this.#dialect.toWire(entry)) - 1;
    this.#openSize += text ? entry.length : entry.path.length + 16;
    this.#indexes.set(entry, index);
    return index;
  }

  #takeOpen(): Batch {
    const batch = this.#open;
    this.#open = [[]];
    this.#batch++;
    this.#openSize = 0;
    this.#indexes.clear();
    return batch;
  }

  #close(): void {
    if (this.#open.length === 1) return;
    const batch = this.#takeOpen();
    const cause = this.#encode(batch);
    if (cause === undefined) return;
    // One message must not fail its neighbours. Failures are reported last,
    // since a report can add messages, which must not overtake these.
    const [table, ...messages] = batch;
    const causes = messages.length === 1
      ? [cause]
      : messages.map((message) => this.#encode([table, message]));
    causes.forEach((cause, at) => {
      if (cause) this.#onUnsent(table, messages[at], cause);
    });
  }

  /** Queues the batch, or returns why it cannot go. */
  #encode(batch: Batch): CannotCross | undefined {
    let bytes: Uint8Array;
    try {
      bytes = this.#codec.encode(batch);
    } catch (error) {
      if (error instanceof CannotCross) return error;
      const what = `a value that the codec refused (${describe(error)})`;
      return new CannotCross("unencodable", what);
    }
    if (bytes.length > this.#maxBatchBytes) {
      return tooLarge(this.#maxBatchBytes);
    }
    let tells = 0;
    for (let at = 1; at < batch.length; at++) {
      if (isTell(batch[at] as Message)) tells++;
    }
    const after = this.#ahead ? this.#ahead.#newest : -1;
    this.#parcels.push({ bytes, tells, batch: this.#batch - 1, after });
    this.#parcelBytes += bytes.length;
    return undefined;
  }
}
