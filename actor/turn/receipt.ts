import type { Cell } from "../cell.ts";
import { type Reply, whenAbandoned } from "../envelope.ts";

/**
 * What became of a reply. It is `"lost"` if the asker had given up or could not
 * be sent it, and `"unknown"` if the link broke before word came back.
 */
export type Receipt = "arrived" | "lost" | "unknown";

export type OnReceipt = (receipt: Receipt) => void;

/** Settles `reply`. If there is a `listener`, it hears what came of that. */
export function settle(
  reply: Reply,
  how: "resolve" | "reject",
  outcome: unknown,
  listener: OnReceipt | undefined,
): void {
  if (reply.settled) return listener?.("lost");
  if (listener) reply.confirm?.(listener);
  reply[how](outcome);
  if (!reply.confirm) listener?.("arrived");
}

/** Stands for a reply whose giver wants a receipt. `listener` is called exactly once. */
export class ConfirmedReply implements Reply {
  readonly #reply: Reply;
  #listener: OnReceipt | undefined;

  constructor(reply: Reply, listener: OnReceipt) {
    this.#reply = reply;
    this.#listener = listener;
    if (reply.settled) this.#take()!("lost");
    else whenAbandoned(reply, () => this.#take()?.("lost"));
  }

  get settled(): boolean {
    return this.#reply.settled;
  }

  get origin(): string | undefined {
    return this.#reply.origin;
  }

  get progress(): Reply["progress"] {
    return this.#reply.progress;
  }

  set progress(progress: Reply["progress"]) {
    this.#reply.progress = progress;
  }

  get holder(): Cell | null {
    return this.#reply.holder;
  }

  set holder(holder: Cell | null) {
    this.#reply.holder = holder;
  }

  get onAbandon(): Reply["onAbandon"] {
    return this.#reply.onAbandon;
  }

  set onAbandon(listener: Reply["onAbandon"]) {
    this.#reply.onAbandon = listener;
  }

  confirm(listener: OnReceipt): void {
    const first = this.#listener;
    this.#listener = (receipt) => {
      first?.(receipt);
      listener(receipt);
    };
  }

  resolve(value: unknown): void {
    settle(this.#reply, "resolve", value, this.#take());
  }

  reject(error: unknown): void {
    settle(this.#reply, "reject", error, this.#take());
  }

  #take(): OnReceipt | undefined {
    const listener = this.#listener;
    this.#listener = undefined;
    return listener;
  }
}
