import type { Cancel, LogThrottle, Timers } from "../actor/mod.ts";
import { isAck, type KeyState, type Push } from "./messages.ts";

/** Sizes are those of JSON, which is close enough to any codec's to stay within a 1 MiB frame. */
const MESSAGE_BYTES = 256 * 1024;
const MAX_STATE_BYTES = 512 * 1024;
const MIN_RETRY_MS = 250;
const MAX_RETRY_MS = 2_000;

const encoder = new TextEncoder();

/** What an {@linkcode Outbox} needs from its replicator. */
export interface OutboxHost {
  readonly timers: Pick<Timers, "after">;
  readonly warnings: LogThrottle;
  call(peer: string, message: unknown): Promise<unknown>;
  stateOf(key: string): KeyState;
  /** Asks for `send` to be called again shortly. */
  sendSoon(): void;
}

/**
 * The keys that one peer has yet to acknowledge. It holds keys rather than
 * states, so it never outgrows their number, and always sends the latest.
 */
export class Outbox {
  readonly #peer: string;
  readonly #host: OutboxHost;
  readonly #unsent = new Set<string>();
  #sending: Promise<void> | undefined;
  #retryMs = MIN_RETRY_MS;
  #cancelRetry: Cancel | undefined;

  constructor(peer: string, host: OutboxHost) {
    this.#peer = peer;
    this.#host = host;
  }

  /** Whether a call is in flight. */
  get busy(): boolean {
    return this.#sending !== undefined;
  }

  add(keys: Iterable<string>): void {
    for (const key of keys) this.#unsent.add(key);
  }

  /** Starts sending, unless a call is in flight or a retry is awaited. */
  send(): void {
    if (this.busy || this.#cancelRetry || this.#unsent.size === 0) return;
    this.#sending = this.push().then((delivered) => {
      this.#sending = undefined;
      if (delivered) this.#retryMs = MIN_RETRY_MS;
      else this.#backOff();
      if (delivered && this.#unsent.size > 0) this.#host.sendSoon();
    });
  }

  /** Forgets past failures, so that the next `send` goes at once. */
  resetBackoff(): void {
    this.#cancelRetry?.();
    this.#cancelRetry = undefined;
    this.#retryMs = MIN_RETRY_MS;
  }

  /** Waits for the call in flight, and leaves no retry behind. */
  async settle(): Promise<void> {
    await this.#sending;
    this.resetBackoff();
  }

  #backOff(): void {
    this.#cancelRetry = this.#host.timers.after(this.#retryMs, () => {
      this.#cancelRetry = undefined;
      this.#host.sendSoon();
    });
    this.#retryMs = Math.min(2 * this.#retryMs, MAX_RETRY_MS);
  }

  /** Sends what is unsent, a message at a time, and returns whether it all arrived. Never rejects. */
  async push(): Promise<boolean> {
    for (let more = true; more;) {
      const states = this.#take();
      more = this.#unsent.size > 0;
      if (states.length === 0) break;
      try {
        const push: Push = { kind: "push", states };
        if (!isAck(await this.#host.call(this.#peer, push))) {
          throw new Error("The peer did not understand the message");
        }
      } catch (error) {
        this.add(states.map(({ key }) => key));
        this.#host.warnings.warn(
          "push",
          "Cannot send replicated state to a peer. It is sent again while both nodes are up",
          { peer: this.#peer, error },
        );
        return false;
      }
    }
    return true;
  }

  /** Takes one message's worth, longest waiting first. */
  #take(): KeyState[] {
    const states = [];
    let total = 0;
    for (const key of this.#unsent) {
      const state = this.#host.stateOf(key);
      const bytes = encoder.encode(JSON.stringify(state)).length;
      if (states.length > 0 && total + bytes > MESSAGE_BYTES) break;
      this.#unsent.delete(key);
      if (bytes > MAX_STATE_BYTES) {
        this.#host.warnings.warn(
          "too-large",
          "Cannot replicate a key: its state is too large. Move to a new key",
          { key, bytes, maxBytes: MAX_STATE_BYTES },
        );
        continue;
      }
      states.push(state);
      total += bytes;
    }
    return states;
  }
}
