// The sender's half of reaching an entity. A node never forwards a message for a key
// that has moved: it turns it back, and all that follow it. The sender keeps each
// until it is answered for, and sends them again in order, so that none overtakes another.

import {
  ActorError,
  bounce,
  type Cancel,
  type Envelope,
  type System,
  type Target,
  whenAbandoned,
} from "../../actor/mod.ts";
import { arrivalOf } from "../durable/arrival.ts";
import type { Once } from "../durable/dedup.ts";
import type { Trouble } from "../durable/entry.ts";
import type { HashRing } from "../ring.ts";
import { Flow } from "./flow.ts";
import type { Hosts } from "./hosts.ts";
import type { Shard } from "./shard.ts";
import { Shipment, type ShipmentEvents } from "./shipment.ts";
import { type Waybill, writeWaybill } from "./waybill.ts";

/** The most messages that one node has under way, or holds, for one type. */
const MAX_SHIPMENTS = 250_000;
const FIRST_RETRY_MS = 5;
const MAX_RETRY_MS = 250;
const STOPPED: Trouble = ["unreachable", "this node has stopped"];

export interface DispatcherOptions {
  readonly system: System;
  readonly hosts: Hosts;
  /** Such as `entities/cart`. */
  readonly space: string;
  /** How long a message is held. */
  readonly patienceMs: number;
  shard(): Shard | undefined;
  isMember(node: string): boolean;
  /** Why nothing can be sent at present, and whether to fail and not wait, if that is so. */
  obstacle(): [Trouble, fails: boolean] | undefined;
  /** What to fail with when no member hosts the type. Without it, messages wait for one. */
  readonly nobody: Trouble | undefined;
}

export class Dispatcher implements ShipmentEvents {
  readonly #options: DispatcherOptions;
  readonly #flows = new Map<string, Flow>();
  readonly #blocked = new Set<Flow>();
  readonly #targets = new Map<string, Target>();
  /** It stands for this boot in entities' records. */
  readonly #source: string;
  #seq = 0;
  /** Numbers what is passed on, ahead of all else. */
  #earlySeq = -(2 ** 50);
  /** How many shipments there are that are no letters. */
  #size = 0;
  #retryMs = FIRST_RETRY_MS;
  #cancelRetry: Cancel | undefined;
  #onIdle: (() => void) | undefined;
  #closed = false;

  constructor(options: DispatcherOptions) {
    this.#options = options;
    this.#source = options.system.boot;
    options.hosts.subscribe(() =>
      options.system.scheduler.post(() => this.#hostsChanged())
    );
  }

  send(
    via: Target,
    key: string,
    envelope: Envelope,
    letter?: () => Once,
  ): void {
    // One that an entity has forwarded is a new message.
    if (arrivalOf(envelope)) envelope.marks = null;
    const plain = letter === undefined && envelope.marks === null &&
      !this.#flows.has(key);
    if (plain && this.#options.shard()?.take(key, envelope)) return;
    this.#add(via, key, envelope, ++this.#seq, letter);
  }

  passOn(via: Target, key: string, envelope: Envelope): void {
    this.#add(via, key, envelope, ++this.#earlySeq, undefined);
  }

  /** Resolves once all but letters has been answered for, or after `timeoutMs`. */
  flushed(timeoutMs: number): Promise<void> | undefined {
    if (this.#size === 0) return undefined;
    return new Promise((resolve) => {
      const cancel = this.#options.system.timers.after(timeoutMs, resolve, {
        keepAlive: true,
      });
      this.#onIdle = () => (cancel(), resolve());
    });
  }

  /** Fails what waits. What is flying is answered, or fails with its link. */
  close(): void {
    this.#closed = true;
    this.#cancelRetry?.();
    for (const flow of [...this.#blocked]) this.#pump(flow);
  }

  returned(shipment: Shipment): void {
    const flow = this.#flows.get(shipment.key)!;
    flow.flying.delete(shipment);
    flow.waiting.push(shipment);
    flow.refused = true;
    if (this.#closed) flow.fail(STOPPED);
    else this.#block(flow);
  }

  finished(shipment: Shipment): void {
    const flow = this.#flows.get(shipment.key);
    if (!flow?.open.delete(shipment)) return;
    const flew = flow.flying.delete(shipment);
    if (flow.open.size === 0) {
      this.#flows.delete(shipment.key);
      this.#blocked.delete(flow);
    } else if (flew && flow.flying.size === 0 && this.#blocked.has(flow)) {
      this.#options.system.scheduler.post(() => {
        if (this.#blocked.has(flow) && !flow.refused) this.#pump(flow);
      });
    }
    if (!shipment.letter && --this.#size === 0) this.#onIdle?.();
  }

  #add(
    via: Target,
    key: string,
    envelope: Envelope,
    seq: number,
    letter: (() => Once) | undefined,
  ): void {
    const { system: { timers }, hosts } = this.#options;
    if (envelope.reply?.settled) return;
    if (!letter && this.#size >= MAX_SHIPMENTS) {
      return bounce(
        via,
        envelope,
        "mailbox-full",
        `${MAX_SHIPMENTS} messages of this node are under way to its type. Pace the sender with send`,
      );
    }
    const since = {
      now: timers.now(),
      wall: envelope.marks ? timers.wallTime() : 0,
      survey: hosts.begun,
    };
    const shipment = new Shipment(via, key, envelope, seq, this, letter, since);
    const flow = this.#flows.get(key) ?? new Flow();
    this.#flows.set(key, flow);
    flow.open.add(shipment);
    flow.waiting.push(shipment);
    if (!letter) this.#size++;
    if (envelope.reply !== null) {
      whenAbandoned(envelope.reply, (why) => {
        this.finished(shipment);
        shipment.attempt?.abandon(why);
      });
    }
    if (seq < 0 && !this.#closed) this.#block(flow);
    else if (!this.#blocked.has(flow)) this.#pump(flow);
  }

  /** Sends what waits for one key, as far as it can. */
  #pump(flow: Flow): void {
    const { system: { timers }, hosts } = this.#options;
    this.#blocked.delete(flow);
    flow.tidy();
    const ring = this.#usableRing(flow);
    const node = ring && flow.waiting.length > 0
      ? flow.destination(ring, hosts.names, timers.now())
      : undefined;
    if (node !== undefined) {
      flow.dispatch((shipment) => this.#ship(flow, node, shipment));
    }
    this.#block(flow);
  }

  /** Undefined if nothing can be sent at present. What is not to wait for a change then fails. */
  #usableRing(flow: Flow): HashRing | undefined {
    const { hosts, obstacle, nobody } = this.#options;
    const [trouble, fails] = this.#closed ? [STOPPED, true] : obstacle() ?? [];
    if (trouble && fails) flow.fail(trouble);
    if (trouble || hosts.ended === 0) return undefined;
    if (hosts.ring === undefined && nobody) {
      // Only a survey that began after it was sent shows that there is nobody.
      flow.fail(nobody, ({ since }) => since.survey < hosts.ended);
    }
    return hosts.ring;
  }

  #ship(flow: Flow, node: string, shipment: Shipment): void {
    const { system, hosts, space, shard } = this.#options;
    const { envelope, key, seq, letter, since } = shipment;
    const { kind } = envelope;
    const delivery = kind === "tell" || kind === "send" || kind === "ask"
      ? envelope.marks?.delivery
      : undefined;
    const once: Once | undefined = letter?.() ??
      (delivery && hosts.durable
        ? [this.#source, seq, flow.floorFor(seq), since.wall]
        : undefined);
    shipment.byLink = delivery === "exactly-once" && once === undefined;
    shipment.resends = (once ?? delivery) !== undefined && !shipment.byLink;
    const after = flow.launch(shipment, node, system.timers.now());
    const waybill: Waybill = once
      ? [key, seq, after, kind, once]
      : [key, seq, after, kind];
    const remote = node !== system.name;
    const copy = envelope.copy(shipment.begin(remote));
    copy.kind = "ask";
    if (!remote) return shard()!.receive(shipment.via, node, copy, waybill);
    copy.marks = {
      entity: writeWaybill(waybill),
      ...shipment.byLink && { delivery },
      ...envelope.marks?.impatient && { impatient: true },
    };
    const target = this.#targets.get(node) ??
      system.locate({ node, path: `/system/${space}` });
    this.#targets.set(node, target);
    target.deliver(copy);
  }

  #block(flow: Flow): void {
    if (flow.waiting.length === 0 || this.#closed) return;
    const { system: { timers }, hosts } = this.#options;
    this.#blocked.add(flow);
    if (hosts.begun === 0) hosts.refresh();
    this.#cancelRetry ??= timers.after(this.#retryMs, () => this.#retry(), {
      keepAlive: this.#size > 0,
    });
  }

  #retry(): void {
    const { system: { timers }, hosts, patienceMs, obstacle } = this.#options;
    const horizon = timers.now() - patienceMs;
    this.#cancelRetry = undefined;
    this.#retryMs = this.#blocked.size > 0
      ? Math.min(2 * this.#retryMs, MAX_RETRY_MS)
      : FIRST_RETRY_MS;
    for (const flow of [...this.#blocked]) {
      const overdue = ({ since, letter }: Shipment) =>
        since.now < horizon && !letter;
      const late = flow.waiting.find(overdue);
      if (late) {
        const why = `it was held for ${patienceMs} ms: ${
          late.why || "no node could take it"
        }`;
        flow.fail(obstacle()?.[0] ?? ["unreachable", why], overdue);
      }
      this.#pump(flow);
    }
    if (this.#blocked.size > 0 || this.#retryMs > 4 * FIRST_RETRY_MS) {
      hosts.refresh();
    }
    // The next round finds out whether these came back.
    if (this.#retryMs > FIRST_RETRY_MS) {
      this.#cancelRetry ??= timers.after(this.#retryMs, () => this.#retry());
    }
  }

  #hostsChanged(): void {
    const { isMember } = this.#options;
    for (const node of this.#targets.keys()) {
      if (isMember(node)) continue;
      this.#targets.delete(node);
      // The link would wait a minute for that node, and the key with it.
      const stranded = this.#flows.values().filter((flow) => flow.node === node)
        .flatMap((flow) => flow.flying).filter(({ byLink }) => byLink);
      for (const shipment of [...stranded]) {
        shipment.attempt!.abandon(
          new ActorError("Its node is gone", { code: "unreachable" }),
        );
        shipment.fail(
          "outcome-unknown",
          `it may or may not have run on ${node}, which is gone`,
        );
      }
    }
    for (const flow of [...this.#blocked]) this.#pump(flow);
  }
}
