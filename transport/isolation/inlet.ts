import { type Cell, Envelope, Lanes, Queue } from "../../actor/mod.ts";
import type { Board } from "./board.ts";

/** How long an isolate works on a flight before it hands the rest back. */
const FLIGHT_MS = 5;

/** What an inlet tells its tenant. */
export interface InletEvents {
  /** The flight has taken its time, and the rest of it was dropped. */
  overrun(): void;
  /** A death notice is being held back. */
  notice(): void;
  stashed(seq: number): void;
  /** The host must hear of this before the message runs, in case it never ends. */
  unstashed(seq: number): void;
}

/** An isolated actor's mailbox, inside: the flight from its host, and what comes from the isolate itself. */
export class Inlet extends Lanes {
  /** While set, nothing runs and the host's messages are dropped: it will send them again. */
  paused = true;
  /** The number of the last message that began. */
  begun = 0;
  readonly #cell: Cell;
  readonly #board: Board;
  readonly #slot: number;
  readonly #events: InletEvents;
  #flight: Envelope[] = [];
  #seqs: number[] = [];
  #next = 0;
  /** When the flight must hand back what is left. It cannot until all of it has come. */
  #deadline = Infinity;
  #since = 0;
  /** The host has the last messages of the actors that these report on. */
  #notices = new Queue();
  /** The numbers of the host's messages that were stashed, and have not been taken again. */
  readonly #stashed = new Map<Envelope, number>();
  /** The number of the message that was taken last, if that is the host's. */
  #taken: number | undefined;
  #lastStashed: Envelope | undefined;

  constructor(cell: Cell, board: Board, slot: number, events: InletEvents) {
    super(cell);
    this.#cell = cell;
    this.#board = board;
    this.#slot = slot;
    this.#events = events;
    board.begin(slot, 0);
  }

  /** How many messages wait, without the mark at the flight's end. */
  get backlog(): number {
    return this.size - (this.#deadline === Infinity ? 0 : 1);
  }

  /** Takes a message of the flight. */
  board(envelope: Envelope, seq: number): void {
    if (this.paused) return;
    if (this.#flight.length === 0) this.#since = this.#cell.system.clock.now();
    // The host has put it in its place already.
    envelope.priority = "normal";
    this.#flight.push(envelope);
    this.#seqs.push(seq);
    super.put(envelope);
    this.#cell.wake();
  }

  /** All of the flight has come. Calls `done` once it has run, unless it is grounded first. */
  seal(done: (inTime: boolean) => void): void {
    if (this.paused) return;
    const flight = this.#flight;
    const claim = (): undefined => {
      if (flight !== this.#flight) return;
      done(this.#cell.system.clock.now() < this.#deadline);
    };
    this.#deadline = this.#since + FLIGHT_MS;
    super.put(
      new Envelope("task", "flight", [{ claim }], null, null, "normal"),
    );
    this.#cell.wake();
  }

  /** Drops what has not begun of the flight. */
  ground(): void {
    for (const envelope of this.#flight.slice(this.#next)) envelope.passOver();
    this.#flight = [];
    this.#seqs = [];
    this.#next = 0;
    this.#deadline = Infinity;
  }

  /** Queues the oldest notice that was held back. */
  release(): void {
    const notice = this.#notices.take();
    if (notice !== null) super.put(notice);
    this.#cell.wake();
  }

  /** The instance has ended. Its notices are void, and the host takes its stash back. */
  vacate(): void {
    this.#notices = new Queue();
    for (const copy of this.#stashed.keys()) copy.passOver();
    this.#stashed.clear();
  }

  /** The isolate is ending. Nothing more runs, and this gives the tells of which the host has no copy. */
  evict(): Envelope[] {
    this.paused = true;
    this.#cell.life?.unstash();
    this.ground();
    this.vacate();
    return this.waiting().filter(isLiveTell).map((tell) => {
      tell.passOver();
      return tell.copy(null);
    }).toArray();
  }

  stashed(copy: Envelope): void {
    this.#lastStashed = copy;
    if (this.#taken !== undefined) {
      this.#stashed.set(copy, this.#taken);
      this.#events.stashed(this.#taken);
    } else if (copy.kind === "tell") this.#board.countWaiting(1);
  }

  withdrawn(copy: Envelope): void {
    // A full stash never took it.
    if (copy !== this.#lastStashed) return;
    if (this.#taken !== undefined) this.#unstash(copy);
    else if (copy.kind === "tell") this.#board.countWaiting(-1);
  }

  override put(envelope: Envelope): void {
    const { kind, sender } = envelope;
    if (kind === "tell" || kind === "send") this.#board.countWaiting(1);
    const fromOutside = sender !== null &&
      sender.address.node !== sender.system.name;
    if (kind !== "task" || !fromOutside) return super.put(envelope);
    this.#notices.push(envelope);
    this.#events.notice();
  }

  override take(): Envelope | null {
    if (this.paused && !this.#cell.doomed) return null;
    const envelope = super.take();
    const at = this.#next;
    if (envelope === null) return null;
    if (envelope !== this.#flight[at]) return this.#takeOther(envelope);
    // The clock is read for each turn as it is.
    if (at > 0 && this.#cell.system.scheduler.lastLook > this.#deadline) {
      this.ground();
      this.#events.overrun();
      return envelope;
    }
    if (envelope.reply === null) this.#board.countUnposted();
    if (this.#board.begin(this.#slot, this.#seqs[at])) {
      this.#taken = this.begun = this.#seqs[this.#next++];
    } else {
      // The isolate is ending, and must not report that the flight has run.
      this.paused = true;
      this.ground();
    }
    return envelope;
  }

  #takeOther(envelope: Envelope): Envelope {
    const board = this.#board;
    if (isLiveTell(envelope)) board.countUnposted();
    this.#taken = this.#stashed.get(envelope);
    if (this.#taken === undefined) {
      if (isLiveTell(envelope)) board.countWaiting(-1);
      return envelope;
    }
    if (!board.halted) this.#unstash(envelope);
    // The host may not hear of it then, and would have it run twice.
    if (board.halted) {
      this.paused = true;
      envelope.passOver();
    }
    return envelope;
  }

  #unstash(copy: Envelope): void {
    if (this.#stashed.delete(copy)) this.#events.unstashed(this.#taken!);
  }
}

/** A tell that was passed over has a reply. */
export function isLiveTell({ kind, reply }: Envelope): boolean {
  return kind === "tell" && reply === null;
}
