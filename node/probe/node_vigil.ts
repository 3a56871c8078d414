import { type LogRecord, toPlain } from "../../actor/mod.ts";
import type { Isolate, LinkTraffic } from "../../transport/mod.ts";
import { askInside } from "./inside.ts";
import { Ring } from "./ring.ts";
import type { Subject } from "./subject.ts";
import { SAMPLES, Vigil } from "./vigil.ts";

const MAX_ENTRIES = 1_000;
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

/** The vigil of a node's main thread, which also samples the whole node and keeps its log. */
export class NodeVigil extends Vigil {
  /** Tells its numbering of entries from that of every other. */
  readonly id: string;
  readonly samples: Ring<Sample> = new Ring(SAMPLES);
  readonly logs: Ring<Entry> = new Ring(MAX_ENTRIES);
  readonly losses: Ring<Loss> = new Ring(MAX_ENTRIES);
  readonly #subject: Subject;
  /** What each isolate last said of its descendants. */
  readonly #censuses = new WeakMap<Isolate, { actors: number; rate: number }>();
  #traffic: Map<string, LinkTraffic>;

  constructor(subject: Subject, onEnd: () => void) {
    const { system } = subject;
    const { clock } = system;
    super(system, onEnd);
    this.#subject = subject;
    this.id = system.token().slice(0, 8);
    this.#traffic = this.#readTraffic();
    this.#takeCensus();
    this.cleanups.push(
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
    );
  }

  /** How many actors the node has, with those in its isolates. */
  get actors(): number {
    const { spawned, ended } = this.#subject.system.vitals;
    return spawned - ended + this.#inside("actors");
  }

  protected override sample(
    time: number,
    elapsedMs: number,
    lagMs: number,
  ): void {
    super.sample(time, elapsedMs, lagMs);
    const { heapUsed, rss } = Deno.memoryUsage();
    const before = this.#traffic;
    this.#traffic = this.#readTraffic();
    const peers = [...this.#traffic].map(([peer, link]) => {
      const rateOf = (key: "sentBytes" | "receivedBytes") => {
        const bytes = link[key] - (before.get(peer)?.[key] ?? 0);
        // A new link counts from zero.
        return Math.round((bytes < 0 ? link[key] : bytes) * 1_000 / elapsedMs);
      };
      return {
        peer,
        sent: rateOf("sentBytes"),
        received: rateOf("receivedBytes"),
      };
    });
    this.samples.add({
      time,
      rate: this.meter.rate() + this.#inside("rate"),
      actors: this.actors,
      heapBytes: heapUsed,
      rssBytes: rss,
      lagMs,
      peers,
    });
    this.#takeCensus();
  }

  get #fertile(): Isolate[] {
    return this.#subject.isolates?.fertile() ?? [];
  }

  #inside(figure: "actors" | "rate"): number {
    return this.#fertile.reduce(
      (sum, isolate) => sum + (this.#censuses.get(isolate)?.[figure] ?? 0),
      0,
    );
  }

  /** Being asked also keeps an isolate's own vigil going. A silent one keeps its actors, and runs none. */
  #takeCensus(): void {
    this.#fertile.forEach(async (isolate) => {
      const census = await askInside(isolate, "census").catch(() => {});
      const actors = this.#censuses.get(isolate)?.actors ?? 0;
      this.#censuses.set(isolate, census ?? { actors, rate: 0 });
    });
  }

  #readTraffic(): Map<string, LinkTraffic> {
    const links = this.#subject.remoting?.traffic().slice(0, MAX_LINKS) ?? [];
    return new Map(links.map((link) => [link.peer, link]));
  }
}
