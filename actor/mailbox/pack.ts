import { Envelope } from "../envelope.ts";
import type { Target } from "../ref/target.ts";

const MAX_ARGS = 8;
/** Enough for V8's space for large objects, which it does not copy at all. */
const MAX_SLOTS = 65_536;

/** What the messages after it in a pack share. */
class Heading {
  constructor(
    readonly method: string,
    readonly sender: Target | null,
    readonly arity: number,
  ) {}
}

/**
 * Plain tells, as one link of a queue: their arguments end to end, with a heading
 * wherever the rest changes. A long backlog outlives the young generation, so the
 * collector would otherwise copy an envelope and an array for each message.
 */
export class Pack extends Envelope {
  #read = 0;
  #written = 0;
  #reading: Heading | null = null;
  #writing: Heading | null = null;

  /** One that follows a full pack is twice its size, so a short run wastes little. */
  constructor(full?: Pack) {
    const size = full
      ? Math.min(2 * full.args.length, MAX_SLOTS)
      : 1 + MAX_ARGS;
    super("pack", "", new Array(size), null, null, "normal");
  }

  /** Whether a pack can give `envelope` back as it is. */
  static takes({ kind, reply, marks, priority, args }: Envelope): boolean {
    return kind === "tell" && reply === null && marks === null &&
      priority === "normal" && args.length <= MAX_ARGS;
  }

  get empty(): boolean {
    return this.#read === this.#written;
  }

  /** Returns whether there was room. */
  add({ method, sender, args }: Envelope): boolean {
    const slots = this.args;
    const arity = args.length;
    let at = this.#written;
    if (at + 1 + arity > slots.length) return false;
    const last = this.#writing;
    if (
      last === null || last.method !== method || last.sender !== sender ||
      last.arity !== arity
    ) slots[at++] = this.#writing = new Heading(method, sender, arity);
    // A message must take a slot, or it would leave no trace.
    else if (arity === 0) slots[at++] = last;
    for (let n = 0; n < arity; n++) slots[at++] = args[n];
    this.#written = at;
    return true;
  }

  /** Takes out the first message. */
  shift(): Envelope {
    const slots = this.args;
    let at = this.#read;
    if (slots[at] instanceof Heading) this.#reading = slots[at++] as Heading;
    const { method, sender, arity } = this.#reading!;
    // The compiler builds a literal in place.
    const args = arity === 1 ? [undefined as unknown] : new Array(arity);
    for (let n = 0; n < arity; n++) {
      args[n] = slots[at];
      slots[at++] = undefined;
    }
    this.#read = at;
    return new Envelope("tell", method, args, sender, null, "normal");
  }

  /** A copy of each message. */
  *copies(): Generator<Envelope> {
    const twin = new Pack();
    twin.args = this.args.slice(this.#read, this.#written);
    twin.#written = twin.args.length;
    twin.#reading = this.#reading;
    while (!twin.empty) yield twin.shift();
  }
}

/** The kind is quicker to test than the class. */
export function isPack(envelope: Envelope): envelope is Pack {
  return envelope.kind === "pack";
}
