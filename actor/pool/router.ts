import { Actor } from "../actor.ts";
import type { Cell } from "../cell.ts";
import { checkChoice, checkFunction, show } from "../check.ts";
import { bounce, type Envelope, whenAbandoned } from "../envelope.ts";
import { describe, type ErrorCode } from "../errors.ts";
import { Relay } from "../mailbox/relay.ts";
import { Attempt, isSafe, unsafe } from "./attempt.ts";
import { broadcast } from "./broadcast.ts";
import { firstFit, leastLoaded, ownerOf } from "./choice.ts";
import type { Member } from "./member.ts";
import type { PoolStats, Routing, RoutingOptions } from "./types.ts";

const ROUTINGS: readonly Routing[] = [
  "round-robin",
  "random",
  "broadcast",
  "consistent-hash",
  "least-loaded",
];

/** The failures that are one member's own, so that another may do better. */
const WORTH_MOVING = ["mailbox-full", "unreachable", "no-actor", "stale-ref"];

/** A dead-letter listener can enter a router from within. Only a cycle goes this deep. */
const MAX_DEPTH = 4;

export function checkRouting(action: string, options: RoutingOptions): void {
  checkChoice(action, "routing", options.routing, ROUTINGS);
  if (options.key === undefined) return;
  checkFunction(action, "key", options.key);
  if (options.routing === "consistent-hash") return;
  throw new TypeError(
    `Cannot ${action}: only consistent hashing has a "key". Pass routing: "consistent-hash"`,
  );
}

/** The actor of a cell whose mailbox is a {@linkcode Router}. */
export class RouterActor extends Actor {
  /** Never called. Declaring it has the cell admit every method, for a member to judge. */
  override onUnknown(): void {}
}

export interface RouterOptions extends RoutingOptions {
  /** Whether to follow each call to its answer, for members whose mailboxes it cannot see. */
  readonly follow: boolean;
  /** Whether, when all are full, a member's own overflow policy applies in place of a refusal. */
  readonly overflow: boolean;
}

/** A mailbox that keeps no message: it passes each to a member, with its sender and asker, at delivery. */
export class Router extends Relay {
  /** Replaced and never changed, since a delivery can end a member. */
  members: readonly Member[] = [];
  readonly #cell: Cell;
  readonly #options: RouterOptions;
  #cursor = 0;
  #depth = 0;
  #routed = 0;
  #refused = 0;

  constructor(cell: Cell, options: RouterOptions) {
    super();
    this.#cell = cell;
    this.#options = options;
  }

  protected relay(envelope: Envelope): void {
    // The caller waits for a member, and not for this cell.
    if (envelope.reply !== null) envelope.reply.holder = null;
    if (this.members.length === 0) {
      return this.#refuse(envelope, "no-actor", "all its members have ended");
    }
    if (this.#depth === MAX_DEPTH) {
      const why = "one of its members leads back to it. Leave that member out";
      return this.#refuse(envelope, "not-allowed", why);
    }
    this.#depth++;
    this.#route(envelope);
    this.#depth--;
  }

  stats(): PoolStats {
    return {
      size: this.members.length,
      routed: this.#routed,
      refused: this.#refused,
      members: this.members.map((member) => member.stats()),
    };
  }

  #route(envelope: Envelope): void {
    const { routing, overflow } = this.#options;
    if (routing === "broadcast") return this.#broadcast(envelope);
    if (routing === "consistent-hash") return this.#routeByKey(envelope);
    const member = this.#choose(this.members);
    if (!overflow && member.status === "full") {
      const why =
        "every member that it can reach is full. Slow down, add members, or raise mailbox.capacity";
      return this.#refuse(envelope, "mailbox-full", why);
    }
    this.#routed++;
    this.#pass(envelope, member, this.members);
  }

  #broadcast(envelope: Envelope): void {
    const reachable = this.members.filter((member) => member.reachable);
    this.#routed++;
    // With nobody to reach, trying them all gives the sender the true errors.
    const members = reachable.length > 0 ? reachable : this.members;
    broadcast(members, envelope, this.#cell.system.timers);
  }

  #routeByKey(envelope: Envelope): void {
    const { method, args } = envelope;
    let key: unknown;
    try {
      key = this.#options.key ? this.#options.key(method, args) : args[0];
    } catch (error) {
      const why = `its "key" function threw: ${describe(error)}`;
      return this.#refuse(envelope, "invalid-message", why, error);
    }
    const type = typeof key;
    if (type !== "string" && type !== "number" && type !== "bigint") {
      const why = `a key must be a string, a number or a bigint, not ${
        show(key)
      }. Pass one as the first argument, or choose one with the option "key"`;
      return this.#refuse(envelope, "invalid-message", why);
    }
    this.#routed++;
    this.#pass(envelope, ownerOf(this.members, String(key)), []);
  }

  #choose(members: readonly Member[]): Member {
    const { routing } = this.#options;
    const start = routing === "random"
      ? Math.floor(this.#cell.system.random.next() * members.length)
      : this.#cursor;
    const at = routing === "least-loaded"
      ? leastLoaded(members, start)
      : firstFit(members, start);
    // A second try must not cost the others their turn.
    if (members === this.members) this.#cursor = at + 1;
    return members[at];
  }

  /** Gives the envelope to `member`. A call that it surely did not run moves to another of `untried`. */
  #pass(envelope: Envelope, member: Member, untried: readonly Member[]): void {
    const { reply } = envelope;
    if (reply === null || !this.#options.follow) {
      member.routed++;
      return member.target.deliver(envelope);
    }
    const { progress } = reply;
    const { scheduler } = this.#cell.system;
    const fail = (error: unknown): void =>
      reply.reject(progress === "ran" ? unsafe(error) : error);
    const moveOn = (error: unknown): void => {
      if (reply.settled) return;
      const rest = untried.filter((other) =>
        other !== member && other.reachable && other.status !== "full"
      );
      if (rest.length === 0) fail(error);
      else this.#pass(envelope, this.#choose(rest), rest);
    };
    const attempt = new Attempt(member, envelope, {
      sole: true,
      resolve: (value) => reply.resolve(value),
      reject: (error) => {
        if (!isSafe(error) || !WORTH_MOVING.includes(error.code)) {
          return fail(error);
        }
        reply.progress = progress;
        // Not from here, or thousands of members that refuse at once would overflow the stack.
        scheduler.post(() => moveOn(error));
      },
    });
    whenAbandoned(reply, (why) => attempt.abandon(why));
    attempt.start();
  }

  #refuse(
    envelope: Envelope,
    code: ErrorCode,
    why: string,
    cause?: unknown,
  ): void {
    this.#refused++;
    bounce(this.#cell, envelope, code, why, cause);
  }
}
