import type { Random } from "../actor/mod.ts";
import {
  type Action,
  type Context,
  direct,
  laden,
  type Timer,
} from "./action.ts";
import {
  bare,
  type Claim,
  compareStamps,
  isGone,
  type LiveClaim,
  overrides,
  type Stamp,
} from "./claim.ts";
import { syncIntervalMs } from "./formulas.ts";
import { Identity } from "./identity.ts";
import type { Settings } from "./presets.ts";
import { View } from "./view.ts";
import { type Datagram, type Message, NO_PROBE, type Sync } from "./wire.ts";

/** What can happen to the protocol. */
export type Input =
  | { type: "datagram"; datagram: Datagram; from: string }
  /** Another node's request for a full sync, or its answer to one. */
  | { type: "sync"; sync: Sync }
  | { type: "timer"; timer: Timer; lateMs: number }
  | { type: "update"; change: { address: string } | { meta: string } }
  | { type: "leave" };

/** The least time between unscheduled syncs, in probe intervals. */
const CATCH_UP_INTERVALS = 5;

/**
 * How many members hear of a failed probe directly. A small cluster repeats a
 * rumour so few times that a node could miss every confirmation.
 */
const ACCUSE_TO = 8;

/** Sorts before every other boot. */
const UNKNOWN_BOOT = " ";

interface Probe {
  readonly seq: number;
  readonly target: Claim;
  readonly since: number;
  indirect: boolean;
}

/**
 * The SWIM protocol as a state machine: inputs in, actions out. It reads no
 * clock and does no I/O. Only a full sync costs more as the cluster grows.
 */
export class Swim {
  readonly #context: Context;
  readonly #view: View;
  readonly #identity: Identity;
  #probe: Probe | undefined;
  #seq = NO_PROBE;
  #started = false;
  #catchUpAt = -Infinity;

  constructor(self: LiveClaim, settings: Settings, random: Random) {
    this.#context = { settings, random, now: 0, actions: [] };
    this.#view = new View(this.#context);
    this.#identity = new Identity(this.#context, this.#view, self);
  }

  /** What this node says about itself. */
  get self(): LiveClaim {
    return this.#identity.claim;
  }

  /** How many members are live, this node included. */
  get size(): number {
    return this.#view.size;
  }

  /** The addresses to gossip with in one tick. A rumour is sent too few times to spend any on a suspect. */
  gossipTargets(): string[] {
    return this.#view.peers.sample(this.#context.settings.gossipFanOut)
      .map((name) => this.#view.live(name)!)
      .filter((member) => member.state === "alive")
      .map((member) => member.address);
  }

  /** This node's half of a full sync. An answer adds the tombstones that `request` shows a need for. */
  snapshot(request?: Sync): Sync {
    const claims: Claim[] = this.#view.allLive();
    for (const { name } of request ? [request.sender, ...request.claims] : []) {
      const held = this.#view.held(name);
      if (held !== undefined && isGone(held)) claims.push(held);
    }
    return { sender: this.self, claims };
  }

  /** Takes one input at the monotonic time `now`. */
  step(input: Input, now: number): Action[] {
    const actions = this.#context.actions = [];
    this.#context.now = now;
    if (this.self.state === "left") return actions;
    switch (input.type) {
      case "datagram":
        this.#onDatagram(input.datagram, input.from);
        break;
      case "sync":
        this.#onSync(input.sync);
        break;
      case "timer":
        this.#onTimer(input.timer, input.lateMs);
        break;
      case "update":
        this.#identity.update(input.change);
        break;
      case "leave":
        this.#identity.leave();
        break;
    }
    if (!this.#started && this.size > 1) this.#start();
    return actions;
  }

  /** Random phases keep nodes that start together from probing and syncing together. */
  #start(): void {
    const { settings, random } = this.#context;
    this.#started = true;
    this.#setTimer("probe", random.next() * settings.probeIntervalMs);
    this.#setTimer("sync", random.next() * settings.syncIntervalMs);
  }

  #onDatagram({ sender, message, claims }: Datagram, from: string): void {
    const known = this.#view.live(sender.name)?.boot === sender.boot;
    for (const claim of claims) this.#spread(this.#apply(claim));
    if (sender.name === this.self.name) this.#identity.heardFrom(sender, from);
    switch (message.kind) {
      case "ping":
        return this.#onPing(sender, message, from);
      case "ack":
        if (!known) this.#catchUp(sender);
        return this.#onAck(sender, message);
      case "ping-request": {
        const { seq, target } = message;
        return this.#act(
          direct(target.address, { kind: "ping", seq, target, origin: from }),
        );
      }
    }
  }

  /** A ping says what its sender holds about both ends, so each can correct the other. */
  #onPing(
    sender: Stamp,
    { seq, target, origin }: Message & { kind: "ping" },
    from: string,
  ): void {
    // The address has passed to another node.
    if (target.name !== this.self.name) return;
    this.#identity.apply(target);
    const { self } = this;
    // This boot cannot vouch for another.
    const acked = target.boot === self.boot ? seq : NO_PROBE;
    const news = compareStamps(target, self) === 0 ? [] : [self];
    this.#act(laden(from, { kind: "ack", seq: acked, origin }, ...news));

    if (sender.name === self.name) return;
    const held = this.#view.held(sender.name);
    const speaker: Claim = { ...sender, address: from, state: "alive" };
    if (held === undefined || overrides(speaker, held)) {
      // Its claim is wanted, and an outdated one draws it out. Asking only in
      // answer to a probe keeps two nodes from asking each other for ever.
      if (seq === NO_PROBE) return;
      this.#view.knock({ ...speaker, boot: UNKNOWN_BOOT, generation: 0 });
    } else if (held.boot !== sender.boot || held.state !== "alive") {
      this.#act(direct(from, { kind: "gossip" }, bare(held)));
    }
  }

  #onAck(sender: Stamp, { seq, origin }: Message & { kind: "ack" }): void {
    if (origin !== undefined) {
      // The prober may have no other way to hear a refutation.
      const live = this.#view.live(sender.name);
      const news = live?.state === "alive" ? [live] : [];
      return this.#act(direct(origin, { kind: "ack", seq }, ...news));
    }
    if (this.#probe?.seq !== seq) return;
    const { settings, now } = this.#context;
    const nextAt = this.#probe.since + settings.probeIntervalMs;
    this.#probe = undefined;
    this.#setTimer("probe", Math.max(0, nextAt - now));
  }

  /** A member that had to be found by a ping may know of more: a whole side of a partition. */
  #catchUp(sender: Stamp): void {
    const { settings, now } = this.#context;
    const live = this.#view.live(sender.name);
    if (live?.boot !== sender.boot || now < this.#catchUpAt) return;
    this.#catchUpAt = now + CATCH_UP_INTERVALS * settings.probeIntervalMs;
    this.#act({ type: "sync", address: live.address });
  }

  #onSync({ sender, claims }: Sync): void {
    const alone = this.size === 1;
    for (const claim of [sender, ...claims]) {
      const news = this.#apply(claim);
      // What a newcomer learns is news to nobody else.
      if (!alone) this.#spread(news);
    }
    if (sender.name === this.self.name) {
      this.#identity.heardFrom(sender, sender.address);
    }
    if (alone && this.size > 1) {
      this.#spread(this.self);
      this.#identity.announce();
    }
  }

  #onTimer(timer: Timer, lateMs: number): void {
    if (timer === "probe") this.#probeDue(lateMs);
    else if (timer === "sync") this.#syncDue();
    else if (timer === "contest") this.#identity.contestDue();
    else this.#spread(this.#view.suspicionDue(timer.replace("suspicion ", "")));
  }

  #probeDue(lateMs: number): void {
    const { settings } = this.#context;
    const probe = this.#probe;
    if (probe !== undefined && !probe.indirect) {
      const { seq, target } = probe;
      probe.indirect = true;
      const relays = this.#view.addresses(settings.indirectProbes, target.name);
      for (const relay of relays) {
        this.#act(laden(relay, { kind: "ping-request", seq, target }));
      }
      const restMs = settings.probeIntervalMs - settings.probeTimeoutMs;
      return this.#setTimer("probe", restMs);
    }
    // After a stall of this node, the ack may be waiting unread.
    if (probe !== undefined && lateMs < settings.probeTimeoutMs) {
      this.#accuse(probe.target);
    }
    this.#startProbe();
    this.#retryLost();
  }

  #accuse(target: Claim): void {
    const accuser = this.self.name;
    const news = this.#view.apply({ ...bare(target, "suspect"), accuser });
    if (news === undefined) return;
    this.#spread(news);
    this.#view.knock(news);
    for (const address of this.#view.addresses(ACCUSE_TO, target.name)) {
      this.#act(direct(address, { kind: "gossip" }, news));
    }
  }

  #startProbe(): void {
    const { settings, now } = this.#context;
    const name = this.#view.peers.next();
    if (name === undefined) {
      this.#probe = undefined;
      return this.#setTimer("probe", settings.probeIntervalMs);
    }
    const target = bare(this.#view.live(name)!);
    const seq = ++this.#seq;
    this.#probe = { seq, target, since: now, indirect: false };
    const send = target.state === "alive" ? laden : direct;
    this.#act(send(target.address, { kind: "ping", seq, target }));
    this.#setTimer("probe", settings.probeTimeoutMs);
  }

  /** The odds give each lost member about one ping an interval from the cluster as a whole. */
  #retryLost(): void {
    const { lost } = this.#view;
    if (this.#context.random.next() * this.size >= lost.size) return;
    this.#view.knock(this.#view.held(lost.next()!)!);
  }

  #syncDue(): void {
    this.#view.expireTombstones();
    for (const address of this.#view.addresses(1)) {
      this.#act({ type: "sync", address });
    }
    this.#setTimer("sync", syncIntervalMs(this.#context.settings, this.size));
  }

  #apply(claim: Claim): Claim | undefined {
    if (claim.name !== this.self.name) return this.#view.apply(claim);
    this.#identity.apply(claim);
    return undefined;
  }

  #spread(claim: Claim | undefined): void {
    if (claim !== undefined) this.#act({ type: "spread", claim });
  }

  #setTimer(timer: Timer, delayMs: number): void {
    this.#act({ type: "set-timer", timer, delayMs });
  }

  #act(action: Action): void {
    this.#context.actions.push(action);
  }
}
