// The receiver's half of assured delivery: what it has made of each numbered
// message, until the sender's `Courier` releases it.

import {
  ActorError,
  bounce,
  type Cancel,
  type Cell,
  type Envelope,
  type OnReceipt,
  type Reply,
  settle,
  type Target,
} from "../../actor/mod.ts";
import { malformed } from "../session/batch.ts";
import type { Border } from "../session/border.ts";
import { SHIPMENT_BYTES } from "./courier.ts";
import type { Host } from "../session/session.ts";

/** The least time that answers are kept for a peer that has no link. */
const KEEP_MS = 10 * 60_000;
/** Peers without a link that are remembered. Past it, the one that was linked longest ago goes. */
const MAX_UNLINKED = 10_000;
/** Boots that are remembered under one name: one that was taken for dead can wake beside its successor. */
const MAX_BOOTS = 8;

/** The reply that the actor gets. It outlives the link that the message came on. */
class Entry implements Reply {
  settled = false;
  progress: Reply["progress"] = "queued";
  holder: Cell | null = null;
  onAbandon: Reply["onAbandon"] = null;
  /** The link that last carried it. */
  link = 0;
  #asker: Reply | undefined;
  #answer: ["resolve" | "reject", unknown] | undefined;
  #listener: OnReceipt | undefined;

  constructor(readonly origin: string | undefined) {}

  /** The message has come, for the first time or again. */
  ask(asker: Reply): void {
    this.#asker = asker;
    if (this.#answer !== undefined) this.#pass();
  }

  confirm(listener: OnReceipt): void {
    this.#listener = listener;
  }

  resolve(value: unknown): void {
    this.#settle("resolve", value);
  }

  reject(error: unknown): void {
    this.#settle("reject", error);
  }

  release(): void {
    if (this.settled) return this.#receipt("unknown");
    this.settled = true;
    this.onAbandon?.(
      new ActorError("The asker has given up", { code: "aborted" }),
    );
  }

  #settle(how: "resolve" | "reject", outcome: unknown): void {
    if (this.settled) return;
    this.settled = true;
    this.#answer = [how, outcome];
    this.#pass();
  }

  #pass(): void {
    // If its link is gone, the message will come again.
    if (this.#asker!.settled) return;
    // So that the answer stays behind what its giver has told.
    this.#asker!.holder = this.holder;
    const listener: OnReceipt = (receipt) =>
      receipt !== "unknown" && this.#receipt(receipt);
    settle(this.#asker!, ...this.#answer!, this.#listener && listener);
  }

  readonly #receipt: OnReceipt = (receipt) => {
    const listener = this.#listener;
    this.#listener = undefined;
    listener?.(receipt);
  };
}

/** One boot of one peer. */
class Ledger {
  readonly entries = new Map<number, Entry>();
  links = 0;
  highest = 0;
  /** Up to this number, a message may have run and been forgotten. */
  forgotten = 0;
  cancelExpiry: Cancel | undefined;

  constructor(readonly boot: string) {}

  release(seq: number): void {
    const entry = this.entries.get(seq);
    this.entries.delete(seq);
    entry?.release();
  }
}

/** What a node remembers of all its peers' numbered messages. */
export class Ledgers {
  readonly #host: Host;
  /** By name, the boot that was linked last first. */
  readonly #ledgers = new Map<string, Ledger[]>();
  /** The names that have no link, the longest without one first. */
  readonly #unlinked = new Set<string>();

  constructor(host: Host) {
    this.#host = host;
  }

  /** The part of a new link's border that keeps the ledger, and what to call when that link is lost. */
  open(
    name: string,
    boot: string,
  ): Required<Pick<Border, "numbered" | "note">> & { close(): void } {
    const { system, settings } = this.#host;
    const ledger = this.#ledgerOf(name, boot);
    const link = ++ledger.links;
    ledger.cancelExpiry?.();
    return {
      numbered: (target, envelope, seq) =>
        this.#take(ledger, link, target, envelope, seq),
      note([kind, seq]) {
        if (kind === "release") return ledger.release(seq as number);
        if (kind !== "resent") throw malformed();
        // What was not sent again is no longer waited for: its release was lost.
        for (const [seq, entry] of ledger.entries) {
          if (entry.link !== link) ledger.release(seq);
        }
      },
      close: () => {
        if (ledger.links !== link) return;
        this.#retire(name);
        if (ledger.entries.size === 0) return;
        ledger.cancelExpiry = system.timers.after(
          Math.max(KEEP_MS, 2 * settings.resendForMs),
          () => forget(ledger),
        );
      },
    };
  }

  #ledgerOf(name: string, boot: string): Ledger {
    const boots = this.#ledgers.get(name) ?? [];
    const ledger = boots.find((each) => each.boot === boot) ?? new Ledger(boot);
    const others = boots.filter((each) => each !== ledger && each.highest > 0);
    others.forEach(forget);
    this.#ledgers.set(name, [ledger, ...others].slice(0, MAX_BOOTS));
    this.#unlinked.delete(name);
    return ledger;
  }

  #retire(name: string): void {
    // One that has never had a numbered message can go without a trace.
    if (this.#ledgers.get(name)!.every(({ highest }) => highest === 0)) {
      return void this.#ledgers.delete(name);
    }
    if (this.#unlinked.add(name).size <= MAX_UNLINKED) return;
    const [oldest] = this.#unlinked;
    const dropped = this.#ledgers.get(oldest)!;
    this.#unlinked.delete(oldest);
    this.#ledgers.delete(oldest);
    dropped.forEach(forget);
  }

  #take(
    ledger: Ledger,
    link: number,
    target: Target,
    envelope: Envelope,
    seq: number,
  ): void {
    const asker = envelope.reply;
    if (asker === null || seq < 1) throw malformed();
    const known = ledger.entries.get(seq);
    if (known === undefined && seq <= ledger.forgotten) {
      asker.progress = "sent";
      return bounce(
        target,
        envelope,
        "outcome-unknown",
        "it may or may not have run: it was forgotten, since the link was down for long or a node of the same name has connected",
      );
    }
    const limit = Math.ceil(
      2 * this.#host.settings.maxQueueBytes / SHIPMENT_BYTES,
    );
    if (known === undefined && ledger.entries.size >= limit) {
      return bounce(
        target,
        envelope,
        "mailbox-full",
        `${limit} messages of this sender are unanswered. Pace it with send`,
      );
    }
    const entry = known ?? new Entry(asker.origin);
    entry.link = link;
    entry.ask(asker);
    if (known !== undefined) return;
    ledger.entries.set(seq, entry);
    ledger.highest = Math.max(ledger.highest, seq);
    // A tell is answered for once it is here: what becomes of it then is reported here.
    const isTell = envelope.kind === "tell";
    envelope.reply = isTell ? null : entry;
    target.deliver(envelope);
    if (isTell) entry.resolve(undefined);
  }
}

function forget(ledger: Ledger): void {
  ledger.cancelExpiry?.();
  ledger.forgotten = ledger.highest;
  for (const seq of ledger.entries.keys()) ledger.release(seq);
}
