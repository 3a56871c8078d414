import {
  backoffMs,
  bounce,
  type Cancel,
  describe,
  type Envelope,
  type Exit,
  nothingToCancel,
  type Target,
  whenAbandoned,
} from "../../actor/mod.ts";
import { Backlog } from "./backlog.ts";
import { nodeBorder } from "../session/border.ts";
import { Breaker } from "./breaker.ts";
import type { Compressors } from "../link/compression.ts";
import { Courier, type Numbering } from "./courier.ts";
import { isAssured, type Obstacle } from "../session/crossing.ts";
import type { Admission } from "../security/gate.ts";
import { type Hello, Refused } from "../security/handshake.ts";
import type { Ledgers } from "./ledger.ts";
import { Link, type Loss } from "../link/link.ts";
import { NO_ROOM } from "../session/outgoing.ts";
import { type Host, Session } from "../session/session.ts";

const BACKOFF = { initialMs: 50, maxMs: 1_000, jitter: 0.5 };
/** A link that dies younger than this counts as a failure to connect. */
const STEADY_MS = 1_000;
/** How often a dial may lose to the peer's own, which then does not arrive. */
const MAX_CROSSINGS = 5;

/** A dial in progress. */
export interface Dial {
  readonly abort: AbortController;
  /** Whether its hello has left, so that the peer may have accepted it. */
  committed: boolean;
}

/** What the peers of a node share. */
export interface PeerHost extends Host {
  readonly compressors: Compressors;
  readonly numbering: Numbering;
  readonly ledgers: Ledgers;
  /** Connects to the named node, through the handshake. */
  connect(name: string, dial: Dial): Promise<Admission>;
  /** The peer has no link and nothing to do, and can be forgotten. */
  idle(peer: Peer): void;
}

/**
 * Another node, by name. It dials when there is something to send, pauses
 * longer after each failure, and holds what waits meanwhile.
 */
export class Peer {
  session: Session<Link> | undefined;
  readonly #host: PeerHost;
  readonly #backlog: Backlog;
  readonly #courier: Courier;
  readonly #breaker: Breaker | undefined;
  /** The hello of the session's peer. */
  #hello: Hello | undefined;
  #dial: Dial | undefined;
  #pause: Cancel | undefined;
  #expiry: Cancel | undefined;
  /** Ends the wait of assured messages for a link. */
  #patience: Cancel | undefined;
  /** When that is. A link that dies young, with nothing answered for, does not put it off. */
  #giveUpAt: number | undefined;
  #trouble = "";
  #failures = 0;
  #crossings = 0;
  #onSettled: (() => void) | undefined;

  constructor(host: PeerHost, readonly name: string) {
    const { system, settings: { breaker }, numbering } = host;
    this.#host = host;
    this.#backlog = new Backlog(
      host,
      name,
      (...offer) => this.#offer(...offer),
    );
    this.#courier = new Courier(host, numbering, () => {
      if (this.session) this.#giveUpAt = undefined;
      this.#drain();
    });
    if (breaker) this.#breaker = new Breaker(system, name, breaker);
  }

  deliver(target: Target, envelope: Envelope): void {
    if (this.#breaker && !this.#passes(this.#breaker, target, envelope)) return;
    const { session } = this;
    if (
      session && this.#backlog.size === 0 && !this.#courier.behind &&
      this.#offer(session, target, envelope)
    ) return;
    this.#backlog.add(target, envelope, session?.lanes.bytes ?? 0);
    if (session) return;
    if (isAssured(envelope)) this.#bePatient();
    this.#connectSoon();
  }

  watch(target: Target, notify: (exit: Exit) => void): Cancel {
    if (this.session) return this.session.outgoing.watch(target, notify);
    const cancel = this.#backlog.watch(target, notify);
    this.#connectSoon();
    return cancel;
  }

  /**
   * Why a link that the peer has dialled must be turned down, if it must.
   *
   * When two nodes dial each other and both hellos have left, the connection
   * from the lower name wins. A dial that has got less far gives way, since it
   * may never get through.
   */
  objectionTo(hello: Hello): Refused | undefined {
    const current = this.session && this.#hello;
    const overtaken = current?.boot === hello.boot &&
      hello.serial < current.serial;
    const outranked = this.#dial?.committed &&
      this.#host.system.name < hello.name;
    if (!overtaken && !outranked) return undefined;
    return new Refused("both nodes dialled at once", true);
  }

  /** Makes a connection the link, in place of any link or dial before it. */
  attach(admission: Admission, greeting: Promise<void>): void {
    const old = this.session;
    this.#stopDialling();
    this.#crossings = 0;
    this.#breaker?.heard();
    // What is sent meanwhile, by a dead-letter listener, waits behind what is resent.
    this.session = undefined;
    this.#pause = nothingToCancel;
    old?.carrier.end("it connected anew");
    const session = this.#open(admission, greeting);
    this.#courier.resume(session);
    this.#pause = undefined;
    this.#patience?.();
    this.#patience = undefined;
    this.session = session;
    this.#drain();
  }

  /** There is news that the node is up: the next dial need not wait. */
  hurry(): void {
    this.#failures = 0;
    this.#breaker?.heard();
    this.#pause?.();
    if (this.#pause !== undefined) this.#resume();
  }

  /** Gives up, for good, what waits for a link or for room on it. Without a link, that includes what would be resent. */
  abandon(why: string): void {
    this.#stopDialling();
    this.#giveUp(why);
  }

  /** Resolves when nothing waits to be sent or to be answered for, or after `abandon`. */
  settled(): Promise<void> {
    return new Promise((resolve) => {
      this.#onSettled = resolve;
      this.#checkSettled();
    });
  }

  get #busy(): boolean {
    return this.#backlog.size > 0 || this.#courier.size > 0;
  }

  #checkSettled(): void {
    if (!this.#busy) this.#onSettled?.();
  }

  #offer(session: Session, target: Target, envelope: Envelope): boolean {
    return isAssured(envelope)
      ? this.#courier.ship(session, target, envelope)
      : session.outgoing.offer(target, envelope) !== NO_ROOM;
  }

  #drain(): void {
    this.#courier.resend();
    if (this.session && !this.#courier.behind) {
      this.#backlog.drain(this.session);
    }
    this.#checkSettled();
  }

  /** Assured messages wait, and the node's own go on, since their answers are what closes it. */
  #passes(breaker: Breaker, target: Target, envelope: Envelope): boolean {
    if (isAssured(envelope) || target.address.path.startsWith("/system/")) {
      return true;
    }
    const obstacle = breaker.obstacle();
    if (obstacle) bounce(target, envelope, ...obstacle);
    else if (envelope.reply !== null) {
      whenAbandoned(
        envelope.reply,
        ({ code }) => code === "timeout" && breaker.failed(),
      );
    }
    return !obstacle;
  }

  #open(admission: Admission, greeting: Promise<void>): Session<Link> {
    const { hello, terms } = admission;
    const { system, ledgers, classes } = this.#host;
    const since = system.timers.now();
    const ledger = ledgers.open(hello.name, hello.boot);
    const border = {
      ...nodeBorder(system, terms.capabilities),
      ...ledger,
      classes,
      versions: hello.classes ?? {},
    };
    const lost = (loss: Loss): void => {
      const why = this.#trouble =
        `the link to ${this.name} was lost: ${loss.why}`;
      const current = this.session === session;
      const ageMs = system.timers.now() - since;
      if (ageMs >= STEADY_MS) this.#giveUpAt = undefined;
      if (current) this.session = undefined;
      // Nothing dials until what is lost has been reported.
      if (current) this.#pause = nothingToCancel;
      this.#courier.suspend();
      ledger.close();
      this.#report(loss);
      session.close(["unreachable", why], { reason: "unreachable", data: why });
      if (current) this.#detach(why, ageMs, loss.orderly);
    };
    const session: Session<Link> = new Session(
      this.#host,
      hello,
      border,
      (cargo) =>
        new Link(this.#host, admission, greeting, cargo, {
          heard: () => this.#breaker?.heard(),
          written: () => this.#drain(),
          lost,
        }),
    );
    this.#hello = hello;
    return session;
  }

  #detach(why: string, ageMs: number, orderly: boolean): void {
    if (!orderly) this.#breaker?.failed();
    this.#backlog.fail(["unreachable", why], false);
    this.#checkSettled();
    if (this.#busy) this.#bePatient();
    if (ageMs < STEADY_MS) return this.#backOff();
    this.#failures = 0;
    this.#resume();
  }

  #report({ why, orderly, inDoubt }: Loss): void {
    const { log, throttle } = this.#host.system;
    const line = `Lost the link to ${this.name}: ${why}`;
    const fields = { peer: this.name, inDoubt };
    if (inDoubt > 0) {
      const tells = inDoubt === 1 ? "tell is" : "tells are";
      log.warn(`${line}. ${inDoubt} ${tells} in doubt`, fields);
    } else if (orderly) log.debug(line, fields);
    else throttle.warn(`link ${this.name}`, line, fields);
  }

  #bePatient(): void {
    const { system: { timers }, settings: { resendForMs } } = this.#host;
    const now = timers.now();
    const waitMs = Math.max(0, (this.#giveUpAt ??= now + resendForMs) - now);
    this.#patience ??= timers.after(waitMs, () => {
      this.#giveUp(
        `there was no working link for ${resendForMs} ms (${this.#trouble}). Raise links.resendForMs to wait longer`,
      );
    }, { keepAlive: true });
  }

  #giveUp(why: string): void {
    const obstacle: Obstacle = ["unreachable", why];
    this.#patience?.();
    this.#patience = this.#giveUpAt = undefined;
    if (this.session === undefined) this.#courier.abandon(obstacle);
    this.#backlog.fail(obstacle, true);
    this.#onSettled?.();
  }

  #connectSoon(): void {
    if (!this.#dial && !this.#pause) this.#resume();
  }

  async #connect(dial: Dial): Promise<void> {
    try {
      const admission = await this.#host.connect(this.name, dial);
      if (this.#dial !== dial) return admission.channel.close();
      this.#dial = undefined;
      this.attach(admission, Promise.resolve());
    } catch (error) {
      if (this.#dial !== dial) return;
      this.#dial = undefined;
      this.#backOff();
      const crossed = error instanceof Refused && error.crossed;
      if (crossed && ++this.#crossings <= MAX_CROSSINGS) return;
      this.#crossings = 0;
      this.#breaker?.failed();
      this.#trouble = `${this.name} cannot be reached: ${describe(error)}`;
      this.#backlog.fail(["unreachable", this.#trouble], false);
      this.#checkSettled();
    }
  }

  #stopDialling(): void {
    this.#dial?.abort.abort();
    this.#pause?.();
    this.#expiry?.();
    this.#dial = this.#pause = undefined;
  }

  #backOff(): void {
    const { timers, random } = this.#host.system;
    const delayMs = backoffMs(BACKOFF, ++this.#failures, random.next());
    this.#pause = timers.after(delayMs, () => this.#resume());
  }

  /** Dials, if there is anything to dial for. */
  #resume(): void {
    const { system, settings: { breaker } } = this.#host;
    this.#pause = undefined;
    this.#expiry?.();
    if (this.#busy) {
      const dial = this.#dial = {
        abort: new AbortController(),
        committed: false,
      };
      // As no actor, or the link's reader would be traced to the first sender.
      return system.scheduler.post(() => void this.#connect(dial));
    }
    this.#patience?.();
    this.#patience = this.#giveUpAt = undefined;
    // Forgotten at once, its failures would never add up under a slow sender.
    const keepMs = Math.max(BACKOFF.maxMs, breaker ? 2 * breaker.openMs : 0);
    this.#expiry = system.timers.after(keepMs, () => this.#host.idle(this));
  }
}
