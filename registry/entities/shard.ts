import {
  type Behaviour,
  bounce,
  type Cancel,
  type Cell,
  type EntityOptions,
  type Envelope,
  hashString,
  kill,
  KILLED,
  NORMAL,
  SHUTDOWN,
  stop,
  STOP_TIMEOUT_MS,
  type Target,
} from "../../actor/mod.ts";
import { arrivalOf, markArrival } from "../durable/arrival.ts";
import { MOVED } from "../durable/entry.ts";
import type { Ledger } from "../durable/journal.ts";
import { startWaker } from "../durable/waker.ts";
import { Activation } from "./activation.ts";
import type { Waybill } from "./waybill.ts";

/** An entity sleeps after this many sweeps in a row, and one more, have found it quiet. */
const SWEEPS = 4;
/** The most keys that an answer to a claim lists. With more, it is no agreement yet. */
const MAX_LISTED = 100_000;

/** What decides whether this node runs a key: the ring, or an election. */
export interface Rights {
  /** Whether an actor here may begin a turn at this very moment. */
  readonly leased: boolean;
  /** For a singleton: the term that it runs in. */
  readonly term: number | undefined;
  /** Whether another node could take over. */
  readonly hasHeir: boolean;
  begin(shard: Shard): void;
  /** Whether an actor that runs here may stay. */
  owns(key: string): boolean;
  mayStart(key: string): boolean;
  /** Owns nothing from now on. Resolves once the other nodes know. */
  retire(): Promise<void>;
  /** Its actors have ended. */
  end(): unknown;
}

export interface ShardOptions {
  /** Such as `entities/cart`: the path of its entities' parent, and their space in storage. */
  readonly space: string;
  readonly parent: Cell;
  readonly behaviour: Behaviour;
  readonly options: EntityOptions & {
    idleTimeoutMs: number;
    args?: readonly unknown[];
  };
  readonly ledger: Ledger | undefined;
  readonly rights: Rights;
  /** Sends on, ahead of all else for that key, what was taken here and cannot run here. */
  passOn(via: Target, key: string, envelope: Envelope): void;
}

/** The entities of one type that are awake on this node. */
export class Shard {
  readonly space: string;
  readonly parent: Cell;
  readonly behaviour: Behaviour;
  readonly options: ShardOptions["options"];
  readonly ledger: Ledger | undefined;
  readonly rights: Rights;
  readonly #passOn: ShardOptions["passOn"];
  readonly #active = new Map<string, Activation>();
  /** Those that are another node's now, and have not ended: by when they must. */
  readonly #leaving = new Map<string, number>();
  readonly #timers: Cancel[] = [];
  #retiring: Promise<unknown> | undefined;
  /** How long an entity has to hand over. */
  #timeoutMs: number;
  #onEmpty: (() => void) | undefined;

  constructor(
    { space, parent, behaviour, options, ledger, rights, passOn }: ShardOptions,
  ) {
    const { system } = parent;
    this.space = space;
    this.parent = parent;
    this.behaviour = behaviour;
    this.options = options;
    this.ledger = ledger;
    this.rights = rights;
    this.#passOn = passOn;
    this.#timeoutMs = options.stopTimeoutMs ?? STOP_TIMEOUT_MS;
    if (options.idleTimeoutMs < Infinity) {
      this.#timers.push(
        system.timers.every(
          options.idleTimeoutMs / SWEEPS,
          () => this.#sweep(),
        ),
      );
    }
    if (ledger) {
      this.#timers.push(
        startWaker(
          system,
          ledger.committer.store,
          space,
          (key) => this.wake(key),
        ),
      );
    }
  }

  get durable(): boolean {
    return this.ledger !== undefined;
  }

  get size(): number {
    return this.#active.size;
  }

  /** Whether it has begun to give up every key. */
  get retiring(): boolean {
    return this.#retiring !== undefined;
  }

  /** The hashes of the keys that still run here and are not this node's. Undefined if they are too many to list. */
  get leaving(): number[] | undefined {
    if (this.#leaving.size > MAX_LISTED) return undefined;
    return Array.from(this.#leaving.keys(), hashString);
  }

  cellOf(key: string): Cell | undefined {
    return this.#active.get(key)?.cell;
  }

  /** Takes a message of this node's own, and returns whether it has. */
  take(key: string, envelope: Envelope): boolean {
    const known = this.#active.get(key);
    if (!this.#welcomes(key, known)) return false;
    this.#deliver(key, known, envelope);
    return true;
  }

  /**
   * Takes a message that a dispatcher has sent, or turns it back. It takes none
   * whose predecessor it has not, so that one turned back is never overtaken.
   */
  receive(
    via: Target,
    from: string,
    envelope: Envelope,
    waybill: Waybill,
  ): void {
    const [key, seq, after, kind, once] = waybill;
    const known = this.#active.get(key);
    const reply = envelope.reply!;
    if (
      !this.#welcomes(key, known) ||
      (after !== 0 && known?.chain?.get(from) !== after)
    ) {
      // Those before it come back too if they are not saved, and must do so first.
      if (after !== 0 && known?.ending && this.durable) {
        known.undecided.push(() => this.receive(via, from, envelope, waybill));
      } else {
        const why = `${via.system.name} cannot run it at present`;
        bounce(via, envelope, MOVED, why);
      }
      return;
    }
    const assured = once && this.durable;
    envelope.marks = envelope.marks?.impatient ? { impatient: true } : null;
    if (assured) {
      markArrival(envelope, { once, ack: kind === "ask" ? undefined : reply });
    } else envelope.kind = kind;
    const oneWay = envelope.kind === "tell" || envelope.kind === "kill";
    if (oneWay) envelope.reply = null;
    const activation = this.#deliver(key, known, envelope);
    // An assured one that a full mailbox has refused may come again, ahead of its followers.
    if (!(assured && reply.settled)) activation?.took(from, seq);
    if (oneWay) reply.resolve(undefined);
  }

  /** Has an assured message's sender send it again. */
  turnBack(envelope: Envelope, why: string): void {
    bounce(this.parent, envelope, MOVED, why);
  }

  wake(key: string): void {
    if (!this.#active.has(key) && this.#welcomes(key, undefined)) {
      this.#activate(key);
    }
  }

  /** Stops the entities that are no longer this node's, once they have worked off their mailboxes. */
  handOver(): void {
    const deadline = this.parent.system.timers.now() + this.#timeoutMs;
    for (const [key, activation] of this.#active) {
      if (!this.rights.owns(key)) this.#dismiss(activation, deadline);
    }
  }

  killAll(why: string): void {
    const { system } = this.parent;
    const cells = [...this.#active.values()].map(({ cell }) => cell).filter((
      { status },
    ) => status !== "dead");
    if (cells.length > 0) {
      system.log.warn(`Killed ${cells.length} of /${this.space}, since ${why}`);
    }
    for (const activation of this.#active.values()) activation.revoked = true;
    for (const cell of cells) kill(cell, { ...KILLED, data: why });
  }

  /** Gives up every key for good. Resolves once the others can start them, or soon after `timeoutMs`. */
  async retire(timeoutMs: number): Promise<void> {
    for (const cancel of this.#timers) cancel();
    const first = !this.retiring;
    this.#timeoutMs = Math.min(
      timeoutMs,
      this.options.stopTimeoutMs ?? Infinity,
    );
    const told = this.#retiring ??= this.rights.retire();
    const { promise: empty, resolve } = Promise.withResolvers<void>();
    const earlier = this.#onEmpty;
    const done = this.#onEmpty = () => (earlier?.(), resolve());
    this.handOver();
    if (this.#active.size === 0) done();
    // Storage may not answer. A commit that lands later is fenced, or loaded by the next owner.
    const cancel = this.parent.system.timers.after(timeoutMs + 1, done, {
      keepAlive: true,
    });
    await Promise.all([told, empty]);
    cancel();
    if (first) await this.rights.end();
  }

  #welcomes(key: string, known: Activation | undefined): boolean {
    if (known !== undefined && !known.ending) return true;
    return this.rights.mayStart(key) && !this.parent.doomed;
  }

  /** Ending one that is asleep is done already. */
  #deliver(
    key: string,
    known: Activation | undefined,
    envelope: Envelope,
  ): Activation | undefined {
    if (
      known === undefined &&
      (envelope.kind === "stop" || envelope.kind === "kill")
    ) {
      return void envelope.reply?.resolve(undefined);
    }
    const activation = known ?? this.#activate(key);
    activation.deliver(envelope);
    return activation;
  }

  #activate(key: string): Activation {
    const activation = new Activation(this, key);
    const { cell, journal } = activation;
    this.#active.set(key, activation);
    cell.watch(() => {
      // Not from here, which may be the middle of a kill.
      if (journal) journal.finish().then(() => this.#bury(activation));
      else cell.system.scheduler.post(() => this.#bury(activation));
    });
    return activation;
  }

  /** Deals with the messages that an activation has not run. */
  #bury(activation: Activation): void {
    const { key, cell, left, early, failure, broken, persona } = activation;
    const envelopes = [...left.drain(), ...early.drain()].filter(({ reply }) =>
      !reply?.settled
    );
    const welcome = this.#welcomes(key, undefined);
    const stays = !failure &&
      (welcome || this.#mayFinish(activation, envelopes.length));
    const deadline = this.#leaving.get(key);
    this.#active.delete(key);
    this.#leaving.delete(key);
    let next: Activation | undefined;
    for (const envelope of envelopes) {
      if (envelope.reply !== null) envelope.reply.holder = null;
      // Assured messages must come again behind any that it has turned back.
      const returns = arrivalOf(envelope)?.once && (!stays || broken);
      if (failure) bounce(cell, envelope, ...failure);
      else if (returns) this.turnBack(envelope, "its entity has ended");
      else if (stays) (next ??= this.#activate(key)).deliver(envelope);
      else this.#passOn(persona, key, envelope);
    }
    next?.succeed(activation);
    if (next && !welcome && deadline !== undefined) {
      next.inherited = envelopes.length;
      this.#dismiss(next, deadline);
    }
    for (const decide of activation.undecided) decide();
    if (this.#active.size === 0) this.#onEmpty?.();
  }

  /**
   * Whether a key that could not start here may wake again for the `count` messages
   * that it has left, which later ones could overtake if they were passed on. No
   * other node can have started it, since it has been awake here without a break.
   */
  #mayFinish(activation: Activation, count: number): boolean {
    const { key, broken, revoked, inherited } = activation;
    if (broken || revoked || !this.rights.leased || this.parent.doomed) {
      return false;
    }
    // One that stashes them would never be done.
    return count < inherited &&
      this.parent.system.timers.now() < (this.#leaving.get(key) ?? Infinity);
  }

  /** Has one that is another node's work off its mailbox and stop, by `deadline`. */
  #dismiss({ key, cell }: Activation, deadline: number): void {
    const at = Math.min(deadline, this.#leaving.get(key) ?? Infinity);
    const leftMs = Math.max(at - cell.system.timers.now(), 0);
    this.#leaving.set(key, at);
    stop(cell, { exit: SHUTDOWN, drain: true, final: true }, leftMs);
  }

  #sweep(): void {
    for (const activation of this.#active.values()) {
      if (
        ++activation.quiet <= SWEEPS || !activation.idle || activation.ending
      ) continue;
      stop(activation.cell, { exit: NORMAL, drain: true, final: true });
    }
  }
}
