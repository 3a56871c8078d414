// How an ask that was waiting in a captured mailbox gets its answer: its reply
// stays behind at a path, and the restored message answers to that.

import {
  ActorError,
  call,
  type Cancel,
  type Cell,
  detached,
  type Envelope,
  type Exit,
  failure,
  type OnReceipt,
  type Receipt,
  type Reply,
  Route,
  settle,
  type Target,
  whenAbandoned,
} from "../../actor/mod.ts";

const DONE: Exit = { reason: "normal" };
/** How long an answer keeps trying to get back to the former node. */
const ANSWER_TIMEOUT_MS = 60_000;
/** An answer that fails with one of these is replaced by that failure. */
const CANNOT_CROSS = ["unencodable", "too-large", "incompatible"];

/** On the former node: holds the reply of one captured ask. */
export class WaitingAsker extends Route {
  readonly #cell: Cell;
  readonly #envelope: Envelope;
  readonly #progress: Reply["progress"];

  constructor(cell: Cell, envelope: Envelope) {
    super(cell.system, `/replies/${cell.system.token()}`);
    const reply = envelope.reply!;
    this.#cell = cell;
    this.#envelope = envelope;
    this.#progress = reply.progress;
    // From here on it may run elsewhere, so a timeout is not safe to retry.
    if (reply.progress === "queued") reply.progress = "sent";
    whenAbandoned(reply, () => this.close());
  }

  get reply(): Reply {
    return this.#envelope.reply!;
  }

  protected get whyClosed(): string {
    return "it was answered already, or the asker gave up";
  }

  /** The actor stays, and answers for itself. */
  withdraw(): void {
    this.reply.progress = this.#progress;
    super.close(DONE);
  }

  /** The actor has left its trail. If its new node is lost, no answer comes after those that are being resent. */
  follow(): void {
    if (this.closed) return;
    let cancel = this.#cell.watch(({ reason }) => {
      if (reason !== "unreachable" && reason !== "stale-ref") return;
      cancel = this.system.timers.after(ANSWER_TIMEOUT_MS, () => {
        this.fail("unreachable", "it has migrated to a node that was lost");
      });
    });
    this.watch(() => cancel());
  }

  /** Fails the ask, unless it has been answered. */
  fail(code: string, why: string): void {
    const envelope = this.#envelope;
    envelope.reply!.reject(failure(this.#cell, envelope, code, why));
    super.close(DONE);
  }

  override close(): void {
    if (!this.closed) this.fail("no-actor", "its former node has stopped");
  }

  protected receive(envelope: Envelope): void {
    const { kind, method, args: [outcome] } = envelope;
    if (kind !== "ask" || (method !== "resolve" && method !== "reject")) {
      return this.decline(envelope);
    }
    settle(this.reply, method, outcome, (receipt) => {
      envelope.reply!.resolve(receipt);
    });
    super.close(DONE);
  }
}

/** On the former node: a sender that waited for room, and whose message was captured. */
export class WaitingSender {
  readonly #cell: Cell;
  readonly #envelope: Envelope;
  readonly #reply: Reply;
  readonly #progress: Reply["progress"];

  constructor(cell: Cell, envelope: Envelope) {
    this.#cell = cell;
    this.#envelope = envelope;
    this.#reply = envelope.reply!;
    this.#progress = this.#reply.progress;
    this.#reply.progress = "sent";
  }

  /** The actor stays, and the wait goes on. */
  withdraw(): void {
    this.#reply.progress = this.#progress;
  }

  accept(): void {
    this.#envelope.accept();
  }

  fail(code: string, why: string): void {
    this.#reply.reject(failure(this.#cell, this.#envelope, code, why));
  }
}

/** On the new node: the reply of a restored ask. */
export class DistantAsker implements Reply {
  settled = false;
  progress: Reply["progress"] = "queued";
  holder: Cell | null = null;
  onAbandon: Reply["onAbandon"] = null;
  readonly #waiting: Target;
  #unwatch: Cancel | undefined;
  #listener: OnReceipt | undefined;

  constructor(waiting: Target) {
    this.#waiting = waiting;
  }

  /** Starts to listen for the asker giving up. A lost link says nothing about that. */
  follow(): void {
    this.#unwatch = this.#waiting.watch(({ reason }) => {
      if (this.settled || reason === "unreachable") return;
      this.settled = true;
      const why = "The asker has given up";
      this.onAbandon?.(new ActorError(why, { code: "aborted" }));
    });
  }

  confirm(listener: OnReceipt): void {
    this.#listener = listener;
  }

  resolve(value: unknown): void {
    this.#answer("resolve", value);
  }

  reject(error: unknown): void {
    this.#answer("reject", error);
  }

  #answer(how: "resolve" | "reject", outcome: unknown): void {
    if (this.settled) return;
    this.settled = true;
    this.#unwatch?.();
    const report = (receipt: Receipt) => this.#listener?.(receipt);
    this.#send(how, outcome).then(report, ({ code, message, safeToRetry }) => {
      report(safeToRetry ? "lost" : "unknown");
      if (!CANNOT_CROSS.includes(code)) return;
      this.#send("reject", new ActorError(message, { code })).catch(() => {});
    });
  }

  #send(how: string, outcome: unknown): Promise<Receipt> {
    const waiting = this.#waiting;
    return detached(waiting.system, () =>
      call(waiting, "ask", how, [outcome], {
        delivery: "exactly-once",
        timeoutMs: ANSWER_TIMEOUT_MS,
      }));
  }
}
