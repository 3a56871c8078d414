import {
  ActorError,
  type Address,
  bounce,
  type Cancel,
  type Cell,
  Envelope,
  type Exit,
  MARKS,
  type Marks,
  type OnReceipt,
  PRIORITIES,
  type Reply,
  type Target,
} from "../../actor/mod.ts";
import {
  entryAt,
  ENVELOPE_OPS,
  isEnvelope,
  malformed,
  type Message,
  methodAt,
  NO_REPLY,
  NO_SENDER,
  Op,
} from "./batch.ts";
import { resolve } from "./border.ts";
import {
  cannotCross,
  cannotRead,
  type Obstacle,
  queueFull,
} from "./crossing.ts";
import { IdTable } from "./id_table.ts";
import type { Session } from "./session.ts";
import type { CannotCross } from "../values/values.ts";

/** A reply this small is queued even when the queue is full: its refusal would be no smaller. */
const SMALL_REPLY_SIZE = 1024;
/** Larger ones may take it this far past its limit, or this side's own messages could keep them out. */
const REPLY_SHARE = 1.5;

/** The way back to a caller on the peer. */
class RemoteReply implements Reply {
  settled = false;
  progress: Reply["progress"] = "queued";
  holder: Cell | null = null;
  onAbandon: Reply["onAbandon"] = null;
  listener: OnReceipt | undefined;

  constructor(
    readonly incoming: Incoming,
    readonly id: number,
    readonly origin: string,
  ) {}

  confirm(listener: OnReceipt): void {
    this.listener = listener;
  }

  resolve(value: unknown): void {
    if (!this.settled) this.incoming.answer(this, Op.resolve, value);
  }

  reject(error: unknown): void {
    if (!this.settled) this.incoming.answer(this, Op.reject, error);
  }

  abandon(code: string, why: string): void {
    this.settled = true;
    this.onAbandon?.(new ActorError(why, { code }));
  }
}

/** What a peer has asked of this node. Nothing that it sends is trusted to be well formed. */
export class Incoming {
  readonly #session: Session;
  readonly #replies = new IdTable<RemoteReply>();
  /** Replies that have left, and whose givers want to hear of their arrival. */
  readonly #receipts = new Map<number, OnReceipt>();
  readonly #watches = new Map<number, Cancel>();
  /** Answers that go in place of others, and so have nothing plainer to fall back on. */
  readonly #standIns = new WeakSet<Message>();
  #table: unknown[] = [];
  /** The targets of the table's addresses. No turn runs during a batch, so each is found once. */
  #recipients: (Target | undefined)[] = [];
  #senders: (Target | undefined)[] = [];

  constructor(session: Session) {
    this.#session = session;
  }

  /** A batch begins, with this table. */
  begin(table: unknown[]): void {
    this.#table = table;
    this.#recipients = [];
    this.#senders = [];
  }

  receive(message: Message): void {
    const [op, id] = message;
    if (isEnvelope(message)) this.#envelope(message);
    else if (op === Op.watch) this.#watch(id, message[2]);
    else if (op === Op.unwatch) this.#unwatch(id);
    else if (op === Op.cancel) {
      this.#replies.take(id)?.abandon("aborted", "The asker has given up");
    } else if (op === Op.note) this.#note(message[2]);
    else if (op === Op.receipt) this.#receipt(id, message[2]);
    else throw malformed();
  }

  answer(reply: RemoteReply, op: number, outcome: unknown): void {
    const session = this.#session;
    reply.settled = true;
    this.#replies.take(reply.id);
    if (reply.listener) this.#receipts.set(reply.id, reply.listener);
    let value: unknown;
    try {
      value = session.lowering.lower(outcome);
    } catch (error) {
      return this.#failReply(reply.id, cannotCross("the reply", error));
    }
    const { size } = session.lowering;
    if (size > SMALL_REPLY_SIZE && !session.hasRoom(size, REPLY_SHARE)) {
      return this.#failReply(
        reply.id,
        queueFull(session.peer.name, session.settings.maxQueueBytes),
      );
    }
    const message: Message = [op, reply.id, value];
    if (reply.listener) message.push(true);
    session.post(message, size, session.lanes.forReply(reply.holder, size));
  }

  /**
   * A message was queued, and the codec or the frame limit has refused it.
   * Returns whether a plainer answer goes in its place.
   */
  replace(message: Message, cause: CannotCross): boolean {
    const [op, id, value] = message;
    if (this.#standIns.has(message)) return false;
    if (op === Op.down) {
      const reason = String((value as Exit).reason).slice(0, 255);
      this.#standIn(op, id, { reason });
    } else if (op === Op.resolve || op === Op.reject) {
      this.#failReply(id, cannotCross("the reply", cause));
    } else return false;
    return true;
  }

  /** The link is gone, and with it every caller and watcher. */
  close(): void {
    const why = `The link to ${this.#session.peer.name} was lost`;
    for (const reply of this.#replies.drain()) {
      reply.abandon("unreachable", why);
    }
    for (const id of this.#receipts.keys()) this.#receipt(id, "unknown");
    for (const id of this.#watches.keys()) this.#unwatch(id);
  }

  #envelope(message: Message): void {
    const [op, id, to, method, args, from, priority, seq, marks] = message;
    const { border, peer } = this.#session;
    const envelope = new Envelope(
      ENVELOPE_OPS[op],
      methodAt(this.#table, method),
      args as unknown[],
      from === NO_SENDER ? null : this.#senderAt(from),
      null,
      PRIORITIES[typeof priority === "number" ? priority : -1],
    );
    const target = this.#recipientAt(to);
    const numbered = seq !== undefined && seq !== null;
    if (!isWellFormed(envelope, id, numbered) || this.#replies.get(id)) {
      throw malformed();
    }
    if (marks !== undefined) {
      envelope.marks = marksOf(marks);
      this.#session.system.spans?.set(envelope.args, Object(marks).trace);
    }
    if (id !== NO_REPLY) {
      const reply = envelope.reply = new RemoteReply(this, id, peer.name);
      this.#replies.add(reply);
    }
    const lacking = border.lacks?.(envelope.kind, target);
    if (lacking !== undefined) {
      const why =
        `the link from ${peer.name} lacks the capability "${lacking}"`;
      return bounce(target, envelope, "not-allowed", why);
    }
    try {
      this.#session.raise(args);
      if (op >= FIRST_CONTROL_OP) checkControl(envelope);
    } catch (error) {
      return bounce(target, envelope, ...cannotRead(error));
    }
    if (!numbered) target.deliver(envelope);
    else if (Number.isSafeInteger(seq) && border.numbered) {
      border.numbered(target, envelope, seq as number);
    } else throw malformed();
    // A kill takes effect at once, and so can free a path.
    if (envelope.kind === "kill") this.#recipients = [];
  }

  #recipientAt(index: unknown): Target {
    if (typeof index !== "number") throw malformed();
    const { border } = this.#session;
    return this.#recipients[index] ??= border.recipient(this.#addressAt(index));
  }

  #senderAt(index: unknown): Target {
    if (typeof index !== "number") throw malformed();
    const { system } = this.#session;
    return this.#senders[index] ??= resolve(system, this.#addressAt(index));
  }

  #addressAt(index: number): Address {
    return this.#session.border.fromWire(entryAt(this.#table, index));
  }

  #note(value: unknown): void {
    const { border } = this.#session;
    if (!border.note || !Array.isArray(value)) throw malformed();
    border.note(this.#session.raise(value) as unknown[]);
    this.#recipients = [];
  }

  #watch(id: number, wire: unknown): void {
    if (id === NO_REPLY || this.#watches.has(id)) throw malformed();
    const { border } = this.#session;
    const target = border.recipient(border.fromWire(wire));
    if (border.lacks?.("watch", target)) {
      return this.#sendDown(id, { reason: "not-allowed" });
    }
    let ended = false;
    const cancel = target.watch((exit) => {
      ended = true;
      this.#watches.delete(id);
      this.#sendDown(id, exit);
    });
    if (!ended) this.#watches.set(id, cancel);
  }

  #unwatch(id: number): void {
    this.#watches.get(id)?.();
    this.#watches.delete(id);
  }

  #sendDown(id: number, exit: Exit): void {
    const { lowering } = this.#session;
    let value: unknown;
    try {
      value = lowering.lower(exit);
    } catch {
      // A notice is never dropped: it goes without its details.
      value = lowering.lower({ reason: exit.reason.slice(0, 255) });
    }
    this.#session.post([Op.down, id, value], lowering.size);
  }

  #receipt(id: number, receipt: unknown): void {
    const listener = this.#receipts.get(id);
    this.#receipts.delete(id);
    listener?.(
      receipt === "arrived" || receipt === "lost" ? receipt : "unknown",
    );
  }

  #failReply(id: number, [code, why]: Obstacle): void {
    this.#receipt(id, "lost");
    const error = new ActorError(`Cannot answer: ${why.slice(0, 1000)}`, {
      code,
    });
    this.#standIn(Op.reject, id, error);
  }

  #standIn(op: number, id: number, value: unknown): void {
    const { lowering } = this.#session;
    const message: Message = [op, id, lowering.lower(value)];
    this.#standIns.add(message);
    this.#session.post(message, lowering.size);
  }
}

const FIRST_CONTROL_OP = ENVELOPE_OPS.indexOf("ready");

function isWellFormed(
  envelope: Envelope,
  id: number,
  numbered: boolean,
): boolean {
  const { kind, args, priority } = envelope;
  if (!Array.isArray(args) || priority === undefined) return false;
  // A tell that is assured has an id, to be answered for.
  if (numbered) {
    return kind === "tell" ||
      ((kind === "send" || kind === "ask") && id !== NO_REPLY);
  }
  return (kind === "tell" || kind === "kill" || kind === "exit") ===
    (id === NO_REPLY);
}

/** Marks that this release does not know are dropped. */
function marksOf(wire: unknown): Marks | null {
  const { delivery, entity, impatient } = Object(wire);
  const known = typeof delivery === "string" && Object.hasOwn(MARKS, delivery);
  let marks = known ? MARKS[delivery as keyof typeof MARKS] : null;
  if (impatient === true) marks = { ...marks, impatient };
  return Array.isArray(entity) ? { ...marks, entity } : marks;
}

function checkControl({ kind, args: [first], sender }: Envelope): void {
  const fits = kind === "stop"
    ? first === undefined || (typeof first === "number" && first >= 0)
    : kind !== "exit" ||
      (sender !== null && typeof (first as Exit)?.reason === "string");
  if (!fits) throw new Error("its argument is malformed");
}
