import { describe, type System } from "../actor/mod.ts";
import type { Channel } from "./link/channel.ts";

/** Nothing confirms a datagram, so a stream that has died unnoticed is replaced only by age. */
const MAX_AGE_MS = 60_000;
/** The most streams each way. Past it the oldest is closed. */
const MAX_STREAMS = 256;
/** Datagrams that can wait for one stream. Past it the oldest is dropped, as UDP might. */
const MAX_WAITING = 16;

interface Stream {
  readonly waiting: Uint8Array[];
  readonly abort: AbortController;
  wake?: () => void;
}

/** Carries gossip's datagrams where there is no UDP: over one-way streams of frames. */
export class GossipStreams {
  readonly #system: System;
  readonly #dial: (address: string, signal: AbortSignal) => Promise<Channel>;
  readonly #outbound = new Map<string, Stream>();
  readonly #inbound = new Set<Channel>();
  readonly #running = new Set<Promise<unknown>>();

  constructor(
    system: System,
    dial: (address: string, signal: AbortSignal) => Promise<Channel>,
  ) {
    this.#system = system;
    this.#dial = dial;
  }

  /** Best effort. */
  send(address: string, bytes: Uint8Array): void {
    const stream = this.#outbound.get(address) ?? this.#open(address);
    if (stream.waiting.push(bytes) > MAX_WAITING) stream.waiting.shift();
    stream.wake?.();
  }

  /** Gives each frame of an accepted stream to `take`. */
  read(channel: Channel, take: (bytes: Uint8Array) => void): void {
    if (this.#inbound.size === MAX_STREAMS) {
      const [oldest] = this.#inbound;
      this.#inbound.delete(oldest);
      oldest.close();
    }
    this.#inbound.add(channel);
    const cancel = this.#system.timers.after(
      2 * MAX_AGE_MS,
      () => channel.close(),
    );
    const read = async (): Promise<void> => {
      for (;;) take(await channel.read());
    };
    // Its sender dials again, and reports it if that fails.
    this.#track(
      read().catch(() => {
        cancel();
        channel.close();
        this.#inbound.delete(channel);
      }),
    );
  }

  /** Resolves when nothing waits to be written: a node's last words are a datagram. */
  async flushed(): Promise<void> {
    const streams = [...this.#outbound.values()].filter(({ waiting }) =>
      waiting.length > 0
    );
    await Promise.all(streams.map(({ abort, waiting, wake }) => {
      waiting.push(END);
      wake?.();
      return new Promise((resolve) =>
        abort.signal.addEventListener("abort", resolve)
      );
    }));
  }

  /** Closes every stream. More can be opened afterwards. */
  async reset(): Promise<void> {
    for (const { abort } of this.#outbound.values()) abort.abort();
    for (const channel of this.#inbound) channel.close();
    await Promise.all(this.#running);
  }

  #open(address: string): Stream {
    if (this.#outbound.size === MAX_STREAMS) {
      this.#outbound.values().next().value!.abort.abort();
    }
    const stream: Stream = { waiting: [], abort: new AbortController() };
    const { abort } = stream;
    const cancel = this.#system.timers.after(MAX_AGE_MS, () => abort.abort());
    this.#outbound.set(address, stream);
    abort.signal.addEventListener("abort", () => {
      cancel();
      this.#outbound.delete(address);
      stream.wake?.();
    });
    this.#track(
      this.#write(address, stream).catch((error) => {
        // Whether the node is down is for the probes to say.
        this.#system.log.debug(
          `Cannot gossip with ${address}: ${describe(error)}`,
        );
      }).finally(() => abort.abort()),
    );
    return stream;
  }

  async #write(address: string, stream: Stream): Promise<void> {
    const { waiting, abort } = stream;
    const channel = await this.#dial(address, abort.signal);
    if (abort.signal.aborted) return channel.close();
    abort.signal.addEventListener("abort", () => channel.close());
    // Nothing comes back but the end.
    const end = () => abort.abort();
    this.#track(channel.fill().then(end, end));
    while (!abort.signal.aborted && waiting[0] !== END) {
      if (waiting.length === 0) {
        await new Promise<void>((resolve) => stream.wake = resolve);
      } else await channel.write(waiting.shift()!);
    }
  }

  #track(work: Promise<unknown>): void {
    this.#running.add(work);
    work.then(() => this.#running.delete(work));
  }
}

/** In the queue of a stream, it has the stream close when it gets there. */
const END = new Uint8Array(0);
