import {
  ANYWHERE,
  Cell,
  configure,
  describe,
  type Envelope,
  kill,
  Lanes,
  leave,
  type MailboxOptions,
  Queue,
  type Target,
  type Tenure,
} from "../../actor/mod.ts";
import { arrivalOf } from "../durable/arrival.ts";
import type { Trouble } from "../durable/entry.ts";
import { EntityJournal } from "../durable/journal.ts";
import type { Shard } from "./shard.ts";

const MAX_FRUITLESS = 5;
const MAX_SENDERS = 4_096;

/** Lets a turn begin only while the node has the right, and keeps what is left when the actor ends. */
class EntityMailbox extends Lanes {
  constructor(
    readonly activation: Activation,
    options: MailboxOptions | undefined,
  ) {
    super(activation.cell, options && { ...options });
  }

  override get size(): number {
    return super.size + (this.activation.journal?.reminders.due.size ?? 0);
  }

  override take(): Envelope | null {
    const { cell, journal, left, shard } = this.activation;
    if (cell.doomed) {
      for (let next; (next = super.take()) !== null;) {
        if (next.kind !== "task" && !arrivalOf(next)?.reminder) left.push(next);
      }
      return null;
    }
    if (this.size === 0 || !shard.rights.leased || journal?.hasRoom === false) {
      return null;
    }
    this.activation.fruitless = 0;
    const due = journal?.reminders.due;
    for (let next; (next = due?.take() ?? super.take()) !== null;) {
      if (journal?.admit(next) ?? true) return next;
    }
    return null;
  }
}

/** One spell of an entity's being awake on this node. */
export class Activation implements Tenure {
  readonly cell: Cell;
  readonly persona: Target;
  readonly journal: EntityJournal | undefined;
  /** What was still in the mailbox when the actor ended. */
  readonly left: Queue = new Queue();
  /** What has come since it began to end, for the next activation. */
  readonly early: Queue = new Queue();
  /** Takes or turns back each message that had to wait for its end. */
  readonly undecided: (() => void)[] = [];
  /** By sending node, the number of the last message taken from it. */
  chain: Map<string, number> | undefined;
  /** How many activations in a row, this one included, have taken no message so far. */
  fruitless = 1;
  /** If it was woken only to finish its key's messages here: how many. */
  inherited = Infinity;
  /** Whether the node has lost its lease since this began. */
  revoked = false;
  /** How many sweeps in a row have found that it got no message. */
  quiet = 0;
  readonly #term: number | undefined;

  constructor(readonly shard: Shard, readonly key: string) {
    const { parent, behaviour, options, ledger, space } = shard;
    const { system } = parent;
    const name = encodeURIComponent(key);
    const cell = this.cell = new Cell(
      system,
      parent,
      system.nextId(),
      name,
      behaviour,
      options.args ?? [],
    );
    configure(cell, { ...options, mailbox: undefined, logLevel: undefined });
    this.persona = system.locate({ node: ANYWHERE, path: `/${space}/${name}` });
    this.#term = shard.rights.term;
    cell.annex.address = this.persona.address;
    cell.annex.tenure = this;
    if (options.logLevel) cell.log.level = options.logLevel;
    cell.mailbox = new EntityMailbox(this, options.mailbox);
    this.journal = ledger &&
      new EntityJournal(cell, { space, key }, ledger, () => this.#abandon());
    cell.guarded ||= ledger !== undefined;
    cell.launch();
  }

  get fencingToken(): number | undefined {
    return this.#term ?? this.journal?.epoch;
  }

  /** Whether it is past taking messages. */
  get ending(): boolean {
    return this.cell.closing !== null || this.cell.doomed;
  }

  get idle(): boolean {
    const { cell, journal } = this;
    return cell.status === "ready" && cell.mailbox.size === 0 &&
      cell.life!.stashed === 0 && journal?.idle !== false;
  }

  /** Once it has ended: why it never got to run, if it did not. Another activation would do no better. */
  get failure(): Trouble | undefined {
    const { journal, cell: { ending } } = this;
    if (journal?.trouble && journal.epoch === undefined) return journal.trouble;
    const { started, exit: { reason, error } } = ending!;
    if (!started && reason === "crashed") {
      return ["crashed", `it cannot start: ${describe(error)}`, error];
    }
    return this.fruitless >= MAX_FRUITLESS && reason !== "killed"
      ? ["crashed", "it cannot start: it stops before it takes a message"]
      : undefined;
  }

  /** Once it has ended: whether it has turned back assured messages that it had begun. */
  get broken(): boolean {
    return this.journal?.trouble !== undefined ||
      this.cell.ending!.exit.reason === "killed";
  }

  /** It has been woken for the messages that `former` has left. */
  succeed(former: Activation): void {
    this.fruitless += former.fruitless;
    if (!former.broken) this.chain = former.chain;
  }

  /** Notes the last message taken from a node. To forget one only has the next turned back. */
  took(from: string, seq: number): void {
    const chain = this.chain ??= new Map();
    if (chain.size >= MAX_SENDERS && !chain.has(from)) chain.clear();
    chain.set(from, seq);
  }

  deliver(envelope: Envelope): void {
    this.quiet = 0;
    const ends = envelope.kind === "stop" || envelope.kind === "kill";
    if (this.ending && !ends) this.early.push(envelope);
    else this.cell.deliver(envelope);
  }

  /** What the instance has in memory is no longer what is stored. */
  #abandon(): void {
    const { cell } = this;
    if (cell.doomed) return;
    const [reason, why, error] = this.journal!.trouble!;
    const exit = { reason, error, data: why };
    const running = cell.envelope;
    if (running && arrivalOf(running)?.once) this.shard.turnBack(running, why);
    // So that no supervision brings it back, and nothing is drained.
    cell.closing = { ...cell.closing, exit, drain: false, final: true };
    // An instance that never had its state gets no `onStop`.
    if (this.journal!.epoch === undefined) kill(cell, exit);
    else if (cell.status !== "stopping") leave(cell, exit);
  }
}
