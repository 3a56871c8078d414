/** The most actors that are placed in one isolate, their children aside. */
export const MAX_TENANTS = 10_000;

const PULSE = 0;
const HALT = 1;
const LOADING = 2;
const POSTED = 3;
const WAITING = 4;
const UNPOSTED = 5;
const CHILDREN = 6;
const FIRST_SLOT = 7;

/**
 * Memory that an isolate's thread shares with whoever watches it, and that can
 * be read while the thread spins and after it has died. Its slots say how far
 * each actor has got, so that messages which never began are not lost with it,
 * and its counts say how many are.
 */
export class Board {
  static readonly BYTES: number = 4 * (FIRST_SLOT + MAX_TENANTS);
  readonly #cells: Int32Array;

  constructor(
    readonly buffer: ArrayBufferLike = new SharedArrayBuffer(Board.BYTES),
  ) {
    this.#cells = new Int32Array(buffer);
  }

  /** Changes for as long as the thread gets from one turn to the next. */
  get pulse(): number {
    return Atomics.load(this.#cells, PULSE);
  }

  beat(): void {
    Atomics.add(this.#cells, PULSE, 1);
  }

  /** Whether a module is being loaded, which takes the thread for longer than a turn may. */
  get loading(): boolean {
    return Atomics.load(this.#cells, LOADING) > 0;
  }

  countLoad(change: 1 | -1): void {
    Atomics.add(this.#cells, LOADING, change);
  }

  /** How many batches the thread has posted. It wraps round. */
  get posted(): number {
    return Atomics.load(this.#cells, POSTED);
  }

  countPost(): void {
    Atomics.add(this.#cells, POSTED, 1);
  }

  /** How many tells would be lost if the thread got no further. */
  get inDoubt(): number {
    return this.#cells[WAITING] + this.#cells[UNPOSTED];
  }

  /** Counts a tell that waits for a placed actor, and of which the host has no copy. */
  countWaiting(change: 1 | -1): void {
    this.#cells[WAITING] += change;
  }

  /** Counts a tell that is about to run, or that was sent out and is not posted yet. */
  countUnposted(): void {
    this.#cells[UNPOSTED]++;
  }

  /** How many actors it has beside those that were placed there. Their mailboxes are not counted. */
  get children(): number {
    return this.#cells[CHILDREN];
  }

  /** No turn is running, and all that was sent has been posted. */
  settle(children: number): void {
    // After a halt, nobody may take what was posted.
    if (this.halted) return;
    this.#cells[UNPOSTED] = 0;
    this.#cells[CHILDREN] = children;
  }

  /** Records that message `seq` is about to run, and returns whether it may. */
  begin(slot: number, seq: number): boolean {
    if (this.halted) return false;
    Atomics.store(this.#cells, FIRST_SLOT + slot, seq);
    // The watcher may have halted it, and read the slot, in between.
    return !this.halted;
  }

  /** The last message that may have begun. */
  begun(slot: number): number {
    return Atomics.load(this.#cells, FIRST_SLOT + slot);
  }

  /** From now on no message begins that `begun` has not shown, even if the thread runs on. */
  halt(): void {
    Atomics.store(this.#cells, HALT, 1);
  }

  get halted(): boolean {
    return Atomics.load(this.#cells, HALT) !== 0;
  }
}
