// The sender's half of assured delivery. Each message gets a number, and is kept
// until the receiver's `Ledger` has answered for it. A new link resends the rest.

import {
  ActorError,
  bounce,
  type Cell,
  type Envelope,
  type OnReceipt,
  type Reply,
  settle,
  type Target,
  whenAbandoned,
} from "../../actor/mod.ts";
import type { Obstacle } from "../session/crossing.ts";
import { NO_ROOM } from "../session/outgoing.ts";
import type { Host, Session } from "../session/session.ts";

/** What keeping a message costs, beside its values. */
export const SHIPMENT_BYTES = 256;

interface Shipment {
  readonly seq: number;
  readonly target: Target;
  readonly envelope: Envelope;
  bytes: number;
  /** The boot of the peer that it was last sent to. */
  boot: string;
  attempt: Attempt | undefined;
}

/** One sending of a shipment. It is settled without a word when its link is lost. */
class Attempt implements Reply {
  settled = false;
  holder: Cell | null = null;
  onAbandon: Reply["onAbandon"] = null;
  #listener: OnReceipt | undefined;

  constructor(
    public progress: Reply["progress"],
    readonly done: (
      how: "resolve" | "reject",
      outcome: unknown,
      listener?: OnReceipt,
    ) => void,
  ) {}

  confirm(listener: OnReceipt): void {
    this.#listener = listener;
  }

  resolve(value: unknown): void {
    if (!this.settled) this.done("resolve", value, this.#listener);
  }

  reject(error: unknown): void {
    if (!this.settled) this.done("reject", error, this.#listener);
  }
}

/** Numbers all of a node's shipments, so that a peer that is forgotten and met again sees none twice. */
export interface Numbering {
  last: number;
}

/** The shipments to one peer that it has not answered for, in order. */
export class Courier {
  readonly #host: Host;
  readonly #numbering: Numbering;
  readonly #onRoom: () => void;
  readonly #shipments = new Set<Shipment>();
  #bytes = 0;
  #session: Session | undefined;
  /** What this link has not carried yet. */
  #owed: Set<Shipment> | undefined;
  #resending = false;

  constructor(host: Host, numbering: Numbering, onRoom: () => void) {
    this.#host = host;
    this.#numbering = numbering;
    this.#onRoom = onRoom;
  }

  get size(): number {
    return this.#shipments.size;
  }

  /** Returns false if it, or the link, has no room for it. */
  ship(session: Session, target: Target, envelope: Envelope): boolean {
    const { reply } = envelope;
    if (reply?.settled) return true;
    if (this.#bytes >= this.#host.settings.maxQueueBytes) return false;
    const seq = ++this.#numbering.last;
    const shipment: Shipment = {
      seq,
      target,
      envelope,
      bytes: 0,
      boot: session.peer.boot,
      attempt: undefined,
    };
    this.#shipments.add(shipment);
    const id = this.#send(
      session,
      shipment,
      reply?.progress ?? "queued",
      false,
    );
    if (id === NO_ROOM) return !this.#shipments.delete(shipment);
    if (id === undefined || !this.#shipments.has(shipment)) return true;
    this.#bytes += shipment.bytes = session.lowering.size + SHIPMENT_BYTES;
    if (reply === null) return true;
    if (reply.progress === "queued") reply.progress = "sent";
    whenAbandoned(reply, (why) => {
      const { attempt } = shipment;
      this.#finish(shipment);
      attempt?.onAbandon?.(why);
    });
    return true;
  }

  /** Whether anything is still to be resent. Nothing new may go before it. */
  get behind(): boolean {
    return this.#owed !== undefined;
  }

  /** A new link: all that is unanswered is owed again. */
  resume(session: Session): void {
    this.#session = session;
    if (this.#numbering.last > 0) this.#owed = new Set(this.#shipments);
  }

  /** Resends what there is room for: encoded, all of it could be several times the queue. */
  resend(): void {
    const session = this.#session, owed = this.#owed;
    if (!session || !owed || this.#resending) return;
    this.#resending = true;
    for (const shipment of owed) {
      if (session.closed || !session.hasRoom(shipment.bytes - SHIPMENT_BYTES)) {
        break;
      }
      owed.delete(shipment);
      this.#sendAgain(session, shipment);
    }
    this.#resending = false;
    if (session.closed || owed.size > 0) return;
    this.#owed = undefined;
    session.note(["resent"]);
  }

  /** The link is lost. Call it before the session closes. */
  suspend(): void {
    this.#session = this.#owed = undefined;
    for (const { attempt } of this.#shipments) {
      if (attempt) attempt.settled = true;
    }
  }

  /** Nothing more will be sent. */
  abandon([, why]: Obstacle): void {
    for (const shipment of this.#shipments) this.#giveUp(shipment, why);
  }

  #sendAgain(session: Session, shipment: Shipment): void {
    const { name, boot } = session.peer;
    const restarted = shipment.boot !== boot;
    if (restarted && shipment.envelope.marks!.delivery === "exactly-once") {
      return this.#giveUp(shipment, `${name} has restarted`);
    }
    // No refusal by a new boot shows that the old one did not run it.
    const ran = restarted || shipment.attempt!.progress === "ran";
    shipment.boot = boot;
    this.#send(session, shipment, ran ? "ran" : "sent", true);
  }

  #send(
    session: Session,
    shipment: Shipment,
    progress: Reply["progress"],
    again: boolean,
  ): number | undefined {
    const { target, envelope, seq } = shipment;
    const attempt = shipment.attempt = new Attempt(
      progress,
      (how, outcome, listener) => {
        const { reply } = envelope;
        if (reply !== null) settle(reply, how, outcome, listener);
        else if (how === "reject") {
          const { code, message } = outcome instanceof ActorError
            ? outcome
            : { code: "invalid-message", message: "The peer refused it" };
          target.system.deadLetters.report(target, envelope, code, message);
        }
        this.#finish(shipment);
      },
    );
    return session.outgoing.offer(target, envelope.copy(attempt), seq, again);
  }

  #giveUp(shipment: Shipment, why: string): void {
    const { target, envelope } = shipment;
    this.#finish(shipment);
    bounce(
      target,
      envelope,
      "outcome-unknown",
      `it was sent, and may or may not have run: ${why}`,
    );
  }

  #finish(shipment: Shipment): void {
    if (!this.#shipments.delete(shipment)) return;
    this.#owed?.delete(shipment);
    this.#bytes -= shipment.bytes;
    shipment.attempt!.settled = true;
    this.#session?.note(["release", shipment.seq]);
    this.#onRoom();
  }
}
