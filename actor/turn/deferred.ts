import { Envelope, failure, type Reply, whenAbandoned } from "../envelope.ts";
import { describe, Refusal } from "../errors.ts";
import { type Exit, NORMAL } from "../exit.ts";
import { takeReply } from "./hand_on.ts";
import { Handle } from "../ref/handle.ts";
import { Route } from "../ref/route.ts";
import { journalOf, post } from "./tenure.ts";
import { currentActor, type Deferral, type Turn } from "./current.ts";

/**
 * A reply that is still owed, from `ctx.defer()`. It can travel in a message,
 * to another node too. Return it from the method, and askers see a `T`.
 * A second answer, or one after the asker gave up, is a dead letter.
 */
export interface Deferred<T = void> {
  /** Tells it apart from other results in the types. */
  readonly kind: "deferred";
  /** Answers the ask. */
  resolve(value: T): void;
  /** Fails the ask: a `Refusal` as it is, anything else as the cause of `crashed`. */
  reject(error: unknown): void;
}

class DeferredReply<T> extends Handle implements Deferred<T> {
  readonly kind = "deferred";

  static {
    Handle.define("deferred", (target) => new DeferredReply(target));
  }

  resolve(value: T): void {
    this.#give("resolve", value);
  }

  reject(error: unknown): void {
    this.#give("reject", error);
  }

  #give(method: string, outcome: unknown): void {
    const target = Handle.targetOf(this);
    const sender = currentActor(target.system);
    post(
      sender,
      target,
      new Envelope("tell", method, [outcome], sender, null, "normal"),
    );
  }
}

/** Holds an asker's reply until someone gives it. */
class OwedReply extends Route implements Deferral {
  readonly #turn: Turn;
  readonly reply: Reply;
  /** The answers that have come while a durable actor's turn is not saved yet. */
  #early: Envelope[] | undefined;

  constructor(turn: Turn, reply: Reply) {
    const { system } = turn.life.cell;
    super(system, `/replies/${system.token()}`);
    this.#turn = turn;
    this.reply = reply;
    if (journalOf(turn.life.cell)) this.#early = [];
    if (reply.settled) this.close(NORMAL);
    else whenAbandoned(reply, () => this.close(NORMAL));
  }

  protected get whyClosed(): string {
    return "it was answered already, or the asker gave up";
  }

  protected receive(envelope: Envelope): void {
    const { kind, method, args: [outcome] } = envelope;
    if (kind !== "tell") return this.decline(envelope);
    if (this.#early) return void this.#early.push(envelope);
    if (method === "resolve") this.reply.resolve(outcome);
    else if (method !== "reject") return this.decline(envelope);
    else if (outcome instanceof Refusal) this.reply.reject(outcome);
    else this.#fail("crashed", `it failed: ${describe(outcome)}`, outcome);
    this.close(NORMAL);
  }

  override close(exit: Exit): void {
    if (!this.reply.settled) this.#fail("no-actor", "its node has stopped");
    super.close(exit);
  }

  saved(): void {
    const early = this.#early!;
    this.#early = undefined;
    for (const envelope of early) this.deliver(envelope);
  }

  release(): void {
    super.close(NORMAL);
  }

  #fail(code: string, why: string, cause?: unknown): void {
    const { life, envelope: { kind, method } } = this.#turn;
    const { reply } = this;
    reply.reject(failure(life.cell, { kind, method, reply }, code, why, cause));
  }
}

/** For a `tell`, whose answer goes nowhere. Every node has one, at the same path. */
export class NobodyWaits extends Route {
  static readonly PATH = "/replies/none";

  protected get whyClosed(): string {
    return "its node has stopped";
  }

  protected receive(envelope: Envelope): void {
    if (envelope.kind !== "tell") return this.decline(envelope);
    if (envelope.method !== "reject") return;
    this.system.throttle.warn(
      "deferred tell",
      `A deferred reply failed, and no asker waits to hear it: ${
        describe(envelope.args[0])
      }`,
    );
  }
}

export function defer<T>(turn: Turn): Deferred<T> {
  const reply = takeReply(turn);
  const { cell } = turn.life;
  if (reply === null || journalOf(cell)?.owesReceipt) {
    const { routes } = cell.system;
    return new DeferredReply(routes.get(NobodyWaits.PATH)!);
  }
  const owed = turn.deferred = new OwedReply(turn, reply);
  return new DeferredReply(owed);
}
