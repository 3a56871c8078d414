import type { Cancel, Timers } from "../actor/mod.ts";
import type { Claim } from "./claim.ts";
import { retransmits } from "./formulas.ts";
import type { GossipPort } from "./port.ts";
import type { Settings } from "./presets.ts";
import { RumourQueue } from "./rumour_queue.ts";
import type { Swim } from "./swim.ts";
import { type Message, writeClaim, writeDatagram } from "./wire.ts";

/** What a codec may add to a list: a longer header, and a separator an item. */
const LIST_BYTES = 4, ITEM_BYTES = 1;

/** Packs and sends datagrams, and runs the gossip tick for as long as there are rumours. */
export class Outbox {
  readonly #swim: Swim;
  readonly #port: GossipPort;
  readonly #settings: Settings;
  readonly #timers: Timers;
  readonly #rumours = new RumourQueue();
  #cancelTick: Cancel | undefined;

  constructor(
    swim: Swim,
    port: GossipPort,
    settings: Settings,
    timers: Timers,
  ) {
    this.#swim = swim;
    this.#port = port;
    this.#settings = settings;
    this.#timers = timers;
  }

  send(
    to: string,
    message: Message,
    claims: Claim[],
    piggyback: boolean,
  ): void {
    let bytes = this.#encode(message, claims);
    if (piggyback && this.#rumours.size > 0) {
      const rumours = this.#rumours.take(
        this.#port.maxDatagramBytes - bytes.length - LIST_BYTES,
        retransmits(this.#settings, this.#swim.size),
      );
      bytes = this.#encode(message, [...claims, ...rumours]);
    }
    this.#port.send(to, bytes);
  }

  spread(claim: Claim): void {
    const { length } = this.#port.codec.encode(writeClaim(claim));
    this.#rumours.add(claim, length + ITEM_BYTES);
    this.#armTick();
  }

  stop(): void {
    this.#cancelTick?.();
    this.#rumours.clear();
  }

  #armTick(): void {
    this.#cancelTick ??= this.#timers.after(
      this.#settings.gossipIntervalMs,
      () => this.#tick(),
    );
  }

  #tick(): void {
    this.#cancelTick = undefined;
    // With nobody to tell, news would only go stale.
    if (this.#swim.size === 1) this.#rumours.clear();
    for (const address of this.#swim.gossipTargets()) {
      if (this.#rumours.size === 0) return;
      this.send(address, { kind: "gossip" }, [], true);
    }
    if (this.#rumours.size > 0) this.#armTick();
  }

  #encode(message: Message, claims: Claim[]): Uint8Array {
    const sender = this.#swim.self;
    return this.#port.codec.encode(writeDatagram({ sender, message, claims }));
  }
}
