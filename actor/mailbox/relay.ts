import type { Envelope } from "../envelope.ts";
import { type Mailbox, Queue } from "./mailbox.ts";

/** A mailbox that queues only its cell's own hooks. A message takes no turn: it goes to `relay` at delivery. */
export abstract class Relay implements Mailbox {
  readonly #tasks = new Queue();

  protected abstract relay(envelope: Envelope): void;

  get size(): number {
    return this.#tasks.size;
  }

  put(envelope: Envelope): void {
    if (envelope.kind === "task") this.#tasks.put(envelope);
    else this.relay(envelope);
  }

  take(): Envelope | null {
    return this.#tasks.take();
  }

  putBack(queue: Queue): void {
    this.#tasks.putBack(queue);
  }
}
