import {
  type Cancel,
  type Cell,
  type LogRecord,
  Meter,
  type System,
  toPlain,
} from "../../actor/mod.ts";
import type { LinkTraffic } from "../../transport/mod.ts";
import { Ring } from "./ring.ts";
import type { Subject } from "./subject.ts";

/** How long it goes on after the last look. */
const LINGER_MS = 10_000;
/** Lag is how late this timer is, so a shorter stall can fall between two beats. */
const BEAT_MS = 50;
const SAMPLE_MS = 1_000;
const SAMPLES = 60;
const MAX_ENTRIES = 1_000;
const MAX_FOLLOWED = 32;
export const MAX_LINKS = 256;

/** One second of a node. */
export interface Sample {
  readonly time: number;
  readonly rate: number;
  readonly actors: number;
  readonly heapBytes: number;
  readonly rssBytes: number;
  readonly lagMs: number;
  /** Bytes a second. */
  readonly peers: { peer: string; sent: number; received: number }[];
}

/** One second of an actor. */
export interface ActorSample {
  readonly time: number;
  readonly rate: number;
  readonly busy: number;
  readonly backlog: number;
}

/** A log record as it was when it was written. */
type Entry = Pick<LogRecord, "time" | "level" | "actor" | "message"> & {
  readonly fields: unknown;
};

/** A dead letter without its arguments, which have no names to tell a secret by. */
export interface Loss {
  readonly time: number;
  readonly code: string;
  readonly reason: string;
  readonly method: string;
  readonly recipient: { node: string; path: string };
  readonly sender: { node: string; path: string } | undefined;
}

/** All that a node does only while someone looks: metering, sampling, and keeping its log. */
export class Vigil {
  readonly meter: Meter;
  /** Tells its numbering of entries from that of every other. */
  readonly id: string;
  readonly samples: Ring<Sample> = new Ring(SAMPLES);
  readonly logs: Ring<Entry> = new Ring(MAX_ENTRIES);
  readonly losses: Ring<Loss> = new Ring(MAX_ENTRIES);
  readonly #subject: Subject;
  readonly #system: System;
  readonly #cleanups: Cancel[];
  /** The one looked at longest ago comes first. */
  readonly #followed = new Map<Cell, Ring<ActorSample>>();
  #traffic: Map<string, LinkTraffic>;
  #lookedAt: number;
  #sampledAt: number;
  #beatAt: number;
  #lagMs = 0;

  constructor(subject: Subject, onEnd: () => void) {
    const { system } = this.#subject = subject;
    const { clock } = this.#system = system;
    this.id = system.token().slice(0, 8);
    this.meter = system.meter = new Meter(clock);
    this.#lookedAt = this.#sampledAt = this.#beatAt = clock.now();
    this.#traffic = this.#readTraffic();
    this.#cleanups = [
      onEnd,
      () => system.meter = null,
      system.timers.every(BEAT_MS, () => this.#beat()),
      system.log.addSink({
        // A copy, since the fields may change before they are read, or be large.
        write: ({ time, level, actor, message, fields }) =>
          this.logs.add({
            time,
            level,
            actor,
            message: toPlain(message) as string,
            fields: toPlain(fields),
          }),
      }),
      system.deadLetters.subscribe((letter) => {
        const { code, reason, method, recipient, sender } = letter;
        this.losses.add({
          time: clock.wallTime(),
          code,
          reason,
          method,
          recipient: { node: recipient.node, path: recipient.path },
          sender: sender && { node: sender.node, path: sender.path },
        });
      }),
    ];
  }

  prolong(): void {
    this.#lookedAt = this.#system.clock.now();
  }

  /** The samples of an actor, which begin with the first call. */
  follow(cell: Cell): ActorSample[] {
    const followed = this.#followed;
    const samples = followed.get(cell) ?? new Ring(SAMPLES);
    followed.delete(cell);
    followed.set(cell, samples);
    if (followed.size > MAX_FOLLOWED) {
      followed.delete(followed.keys().next().value!);
    }
    return samples.toArray();
  }

  end(): void {
    for (const cleanup of this.#cleanups.splice(0)) cleanup();
  }

  #beat(): void {
    const now = this.#system.clock.now();
    const lagMs = Math.max(0, now - this.#beatAt - BEAT_MS);
    this.#beatAt = now;
    this.#lagMs = Math.max(this.#lagMs, lagMs);
    // Nobody could look during a stall, and its trace is what they want to see.
    if (lagMs > SAMPLE_MS) this.#lookedAt += lagMs;
    if (now - this.#lookedAt > LINGER_MS) return this.end();
    const elapsedMs = now - this.#sampledAt;
    if (elapsedMs < SAMPLE_MS - BEAT_MS / 2) return;
    this.#sampledAt = now;
    this.#sample(elapsedMs / 1_000);
    this.#lagMs = 0;
  }

  #sample(seconds: number): void {
    const { meter } = this;
    const { clock, vitals } = this.#system;
    const time = clock.wallTime();
    const { heapUsed, rss } = Deno.memoryUsage();
    const before = this.#traffic;
    this.#traffic = this.#readTraffic();
    const peers = [...this.#traffic].map(([peer, link]) => {
      const rateOf = (key: "sentBytes" | "receivedBytes") => {
        const bytes = link[key] - (before.get(peer)?.[key] ?? 0);
        // A new link counts from zero.
        return Math.round((bytes < 0 ? link[key] : bytes) / seconds);
      };
      return {
        peer,
        sent: rateOf("sentBytes"),
        received: rateOf("receivedBytes"),
      };
    });
    meter.roll();
    this.samples.add({
      time,
      rate: meter.rate(),
      actors: vitals.spawned - vitals.ended,
      heapBytes: heapUsed,
      rssBytes: rss,
      lagMs: this.#lagMs,
      peers,
    });
    for (const [cell, samples] of this.#followed) {
      if (cell.status === "dead") this.#followed.delete(cell);
      const [rate, busy] = [meter.rate(cell), meter.busy(cell)];
      samples.add({ time, rate, busy, backlog: cell.mailbox.size });
    }
  }

  #readTraffic(): Map<string, LinkTraffic> {
    const links = this.#subject.remoting?.traffic().slice(0, MAX_LINKS) ?? [];
    return new Map(links.map((link) => [link.peer, link]));
  }
}
