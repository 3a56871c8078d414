import { checkKeys, invalid } from "../actor/mod.ts";
import type { Medium } from "../transport/mod.ts";
import { Conditions } from "./conditions.ts";
import type { SeededRandom } from "./seeded_random.ts";
import type { Timeline } from "./timeline.ts";

/** How the virtual network treats what it carries. Streams lose nothing, as with TCP. */
export interface NetworkConditions {
  /** The least and the most one-way delay. `[0.1, 2]` by default. */
  latencyMs?: readonly [least: number, most: number];
  /** The share of datagrams that are lost, from 0 to 1. */
  loss?: number;
  /** The share of datagrams that arrive twice. */
  duplication?: number;
  /** The share of datagrams that are held up for as long as a second, and so overtaken. */
  reordering?: number;
}

/** What has crossed the virtual network so far. */
export interface Traffic {
  /** Datagrams sent, lost ones included. */
  readonly datagrams: number;
  /** Their bytes, without IP and UDP headers. */
  readonly datagramBytes: number;
  /** Writes to streams: each is a frame, which can hold many messages. */
  readonly frames: number;
  /** Their bytes. */
  readonly streamBytes: number;
}

const CALM: Required<NetworkConditions> = {
  latencyMs: [0.1, 2],
  loss: 0,
  duplication: 0,
  reordering: 0,
};

export function checkConditions(conditions: NetworkConditions): void {
  const action = "set the network's conditions";
  checkKeys(action, conditions, Object.keys(CALM), "network");
  const { latencyMs = CALM.latencyMs, ...shares } = conditions;
  if (
    !(latencyMs?.[0] >= 0 && latencyMs[1] >= latencyMs[0] &&
      latencyMs[1] < Infinity)
  ) {
    invalid(action, "latencyMs", "[least, most]", latencyMs);
  }
  for (const [name, share = 0] of Object.entries(shares)) {
    if (!(share >= 0 && share <= 1)) {
      invalid(action, name, "from 0 to 1", share);
    }
  }
}

/** One direction of a partition. */
interface Cut {
  readonly from: ReadonlySet<string>;
  readonly to: ReadonlySet<string>;
}

/** Delays, losses and partitions between hosts, by the seed. */
export class Weather implements Medium {
  readonly traffic = {
    datagrams: 0,
    datagramBytes: 0,
    frames: 0,
    streamBytes: 0,
  };
  readonly #timeline: Timeline;
  readonly #random: SeededRandom;
  readonly #runOn: (host: string, task: () => void) => void;
  readonly #cuts = new Set<Cut>();
  /** Streams that wait behind a cut, as TCP would go on retransmitting. */
  readonly #stalled = new Set<() => void>();
  readonly #conditions = new Conditions<NetworkConditions>(CALM);

  constructor(
    timeline: Timeline,
    random: SeededRandom,
    runOn: (host: string, task: () => void) => void,
  ) {
    this.#timeline = timeline;
    this.#random = random;
    this.#runOn = runOn;
  }

  set(conditions: NetworkConditions): void {
    checkConditions(conditions);
    this.#conditions.set(conditions);
  }

  spell(conditions: NetworkConditions): () => void {
    checkConditions(conditions);
    return this.#conditions.spell(conditions);
  }

  /** Stops all that goes from some hosts to others, until the result is called. */
  block(from: readonly string[], to: readonly string[]): () => void {
    const cut = { from: new Set(from), to: new Set(to) };
    this.#cuts.add(cut);
    return () => {
      this.#cuts.delete(cut);
      this.#retry();
    };
  }

  heal(): void {
    this.#cuts.clear();
    this.#retry();
  }

  datagram(from: string, to: string, arrive: () => void, length: number): void {
    const { loss, duplication, reordering } = this.#conditions.now;
    const random = this.#random;
    this.traffic.datagrams++;
    this.traffic.datagramBytes += length;
    if (this.#blocked(from, to) || random.next() < loss) return;
    for (
      let copies = random.next() < duplication ? 2 : 1;
      copies > 0;
      copies--
    ) {
      const heldMs = random.next() < reordering ? random.between(0, 1000) : 0;
      this.#timeline.after(this.#latencyMs() + heldMs, () => {
        if (!this.#blocked(from, to)) this.#arrive(from, to, arrive);
      });
    }
  }

  pipe(from: string, to: string): (arrive: () => void) => void {
    const queue: [dueAt: number, arrive: () => void][] = [];
    const timeline = this.#timeline;
    const awaitHead = (): void => {
      timeline.after(Math.max(0, queue[0][0] - timeline.now), deliverHead);
    };
    const deliverHead = (): void => {
      if (this.#blocked(from, to)) return void this.#stalled.add(deliverHead);
      const [, arrive] = queue.shift()!;
      if (queue.length > 0) awaitHead();
      this.#arrive(from, to, arrive);
    };
    return (arrive) => {
      if (queue.push([timeline.now + this.#latencyMs(), arrive]) === 1) {
        awaitHead();
      }
    };
  }

  /** One write in eight arrives in two parts, so that frames are seen half done. */
  cut(length: number): number {
    this.traffic.frames++;
    this.traffic.streamBytes += length;
    const chance = this.#random.next() * 8;
    return chance < 1 ? Math.max(1, Math.floor(chance * length)) : 0;
  }

  #arrive(from: string, to: string, arrive: () => void): void {
    this.#timeline.trace(`${from}>${to}`);
    this.#runOn(to, arrive);
  }

  #latencyMs(): number {
    return this.#random.between(...this.#conditions.now.latencyMs);
  }

  #blocked(from: string, to: string): boolean {
    for (const cut of this.#cuts) {
      if (cut.from.has(from) && cut.to.has(to)) return true;
    }
    return false;
  }

  #retry(): void {
    for (const deliver of this.#stalled) {
      this.#timeline.after(this.#latencyMs(), deliver);
    }
    this.#stalled.clear();
  }
}
