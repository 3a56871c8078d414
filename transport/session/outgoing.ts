import {
  ActorError,
  addressKey,
  bounce,
  type Cancel,
  Envelope,
  type Exit,
  failure,
  nothingToCancel,
  type OnReceipt,
  PRIORITIES,
  settle,
  STALE,
  type Target,
  whenAbandoned,
} from "../../actor/mod.ts";
import {
  entryAt,
  ENVELOPE_OPS,
  type Message,
  methodAt,
  NO_REPLY,
  NO_SENDER,
  Op,
} from "./batch.ts";
import {
  cannotCross,
  cannotRead,
  type Obstacle,
  queueFull,
} from "./crossing.ts";
import { IdTable } from "./id_table.ts";
import type { Session } from "./session.ts";

/** What `offer` returns for a message that the queue has no room for. */
export const NO_ROOM = -1;

interface Pending {
  readonly id: number;
  readonly target: Target;
  readonly envelope: Envelope;
}

/** One watch on the wire, for however many watchers here. */
interface Watch {
  readonly id: number;
  readonly key: string;
  readonly watchers: Set<(exit: Exit) => void>;
}

/** What this node has sent to a peer, and still expects an answer to. */
export class Outgoing {
  readonly #session: Session;
  readonly #calls = new IdTable<Pending>();
  readonly #watches = new Map<number, Watch>();
  readonly #watchesByKey = new Map<string, Watch>();
  #lastId = NO_REPLY;

  constructor(session: Session) {
    this.#session = session;
  }

  /** As `offer`, but a full queue fails the message. */
  deliver(
    target: Target,
    envelope: Envelope,
    seq?: number,
  ): number | undefined {
    const id = this.offer(target, envelope, seq);
    if (id !== NO_ROOM) return id;
    const { peer, settings } = this.#session;
    bounce(target, envelope, ...queueFull(peer.name, settings.maxQueueBytes));
  }

  /**
   * Returns the id that it goes under, `NO_ROOM`, or undefined if it has failed.
   * A sender that gives `seq` keeps the envelope, and answers for it if the link is lost.
   */
  offer(
    target: Target,
    envelope: Envelope,
    seq?: number,
    force = false,
  ): number | undefined {
    const session = this.#session;
    const { reply } = envelope;
    if (reply?.settled) return;
    if (this.#isStale(target)) {
      return void bounce(target, envelope, "stale-ref", STALE);
    }
    let args: unknown;
    try {
      args = session.lowering.lower(envelope.args);
    } catch (error) {
      return void bounce(target, envelope, ...cannotCross("args", error));
    }
    const { size } = session.lowering;
    if (!force && !session.hasRoom(size)) return NO_ROOM;

    const id = reply === null ? NO_REPLY : ++this.#lastId;
    if (reply !== null) {
      if (reply.progress === "queued") reply.progress = "sent";
      this.#calls.add({ id, target, envelope });
      whenAbandoned(reply, () => this.recall(id));
    }
    session.lanes.forEnvelope(target, envelope, size).addEnvelope(
      id,
      target.address,
      envelope,
      session.system.spans?.get(envelope.args),
      args,
      size,
      seq,
    );
    session.carrier.wake();
    return id;
  }

  /** Stops waiting for the answer to a call, and tells the peer so. */
  recall(id: number): void {
    if (this.#calls.take(id)) this.#session.post([Op.cancel, id]);
  }

  watch(target: Target, notify: (exit: Exit) => void): Cancel {
    if (this.#isStale(target)) {
      notify({ reason: "stale-ref" });
      return nothingToCancel;
    }
    const { address } = target;
    const key = addressKey(address);
    const shared = this.#watchesByKey.get(key);
    const watch = shared ?? { id: ++this.#lastId, key, watchers: new Set() };
    watch.watchers.add(notify);
    if (shared === undefined) {
      this.#watches.set(watch.id, watch);
      this.#watchesByKey.set(key, watch);
      const message: Message = [
        Op.watch,
        watch.id,
        this.#session.border.toWire(address),
      ];
      // Or its watcher's next message could end the actor before the watch gets there.
      this.#session.post(message, key.length, this.#session.lanes.express);
    }
    return () => {
      watch.watchers.delete(notify);
      if (watch.watchers.size > 0 || !this.#forget(watch)) return;
      this.#session.post([Op.unwatch, watch.id]);
    };
  }

  /** Takes a `resolve`, a `reject` or a `down`. One that comes too late is dropped. */
  answered([op, id, value, wantsReceipt]: Message): void {
    if (op === Op.down) return this.#down(id, value);
    const session = this.#session;
    const listener: OnReceipt | undefined = wantsReceipt !== true
      ? undefined
      : (receipt) => session.post([Op.receipt, id, receipt]);
    const pending = this.#calls.take(id);
    if (pending === undefined) return listener?.("lost");
    const { target, envelope } = pending;
    const reply = envelope.reply!;
    let outcome: unknown;
    try {
      outcome = session.raise(value);
    } catch (error) {
      const [code, why] = cannotRead(error);
      listener?.("lost");
      return reply.reject(
        failure(target, envelope, code, `the reply cannot be read: ${why}`),
      );
    }
    if (op === Op.reject && outcome instanceof ActorError) {
      const { message, code, safeToRetry, cause } = outcome;
      outcome = new ActorError(`${message} (on ${session.peer.name})`, {
        code,
        // A forwarded ask has run here, whatever became of it there.
        safeToRetry: safeToRetry === true && reply.progress !== "ran",
        cause,
      });
    }
    settle(reply, op === Op.resolve ? "resolve" : "reject", outcome, listener);
  }

  /** Fails an envelope that was queued and will never be written. */
  unsent(table: unknown[], message: Message, obstacle: Obstacle): void {
    const [op, id, to, method, args, from] = message;
    if (id !== NO_REPLY) {
      const pending = this.#calls.take(id);
      if (pending === undefined) return;
      const reply = pending.envelope.reply!;
      if (reply.progress === "sent") reply.progress = "queued";
      return bounce(pending.target, pending.envelope, ...obstacle);
    }
    const { system, border } = this.#session;
    const locate = (index: unknown) =>
      system.locate(border.fromWire(entryAt(table, index)));
    let raised: unknown[] = [];
    try {
      raised = this.#session.raise(args) as unknown[];
    } catch {
      // A class that was cast down may have no way back up. The letter matters more.
    }
    const envelope = new Envelope(
      ENVELOPE_OPS[op],
      methodAt(table, method),
      raised,
      from === NO_SENDER ? null : locate(from),
      null,
      PRIORITIES[message[6] as number],
    );
    bounce(locate(to), envelope, ...obstacle);
  }

  /** The link is gone: fails every call, and tells every watcher. */
  close(obstacle: Obstacle, exit: Exit): void {
    for (const { target, envelope } of this.#calls.drain()) {
      bounce(target, envelope, ...obstacle);
    }
    for (const watch of this.#watches.values()) this.#notify(watch, exit);
  }

  #isStale({ address: { node, boot } }: Target): boolean {
    const { peer } = this.#session;
    return boot !== undefined && boot !== peer.boot && node === peer.name;
  }

  #down(id: number, value: unknown): void {
    const watch = this.#watches.get(id);
    if (watch === undefined) return;
    let exit: Exit | undefined;
    try {
      exit = this.#session.raise(value) as Exit;
    } catch {
      // That it has ended matters more than how.
    }
    const readable = typeof exit?.reason === "string";
    this.#notify(watch, readable ? exit! : { reason: "invalid-message" });
  }

  #notify(watch: Watch, exit: Exit): void {
    this.#forget(watch);
    for (const notify of watch.watchers) notify(exit);
  }

  #forget(watch: Watch): boolean {
    if (!this.#watches.delete(watch.id)) return false;
    return this.#watchesByKey.delete(watch.key);
  }
}
