// What every member of the soak runs.

import {
  Actor,
  ActorError,
  DurableActor,
  type ExitNotice,
  type Ref,
} from "@troupe/actors";
import type { Diary } from "./diary.ts";
import { report } from "./protocol.ts";

/** A list that only grows, so that it shows in the end what became of each write. */
export class Log extends DurableActor<{ items: string[] }> {
  state = { items: [] as string[] };

  append(item: string): number {
    this.ctx.node.entities<Total>("total").get("all").tell.add();
    return this.state.items.push(item);
  }

  read(): string[] {
    return this.state.items;
  }
}

/** Counts the items of all logs, by their durable tells. Unlike a log, it is in use for the whole run. */
export class Total extends DurableActor<{ count: number }> {
  state = { count: 0 };

  add(): void {
    this.state.count++;
  }

  read(): number {
    return this.state.count;
  }
}

/** Something to watch. */
class Mayfly extends Actor {
  override onStart(): void {
    this.ctx.after(200, () => this.ctx.stop());
  }
}

/** A message whose `number` rises for as long as its sender's `boot` lasts. */
export interface Beat {
  readonly from: string;
  readonly boot: number;
  readonly number: number;
}

/** Answers the other members, publishes to them, and listens to and watches them. */
export class Peer extends Actor {
  readonly #beats = this.ctx.openTopic<Beat>("beats");
  readonly #latest = new Map<string, Beat>();
  readonly #subscribed = new Set<string>();
  readonly #watched: Ref[] = [];
  readonly #diary: Diary;

  constructor(diary: Diary) {
    super();
    this.#diary = diary;
  }

  echo(text: string): string {
    return text;
  }

  hatch(): Ref {
    return this.ctx.spawn(Mayfly);
  }

  publish(beat: Beat): void {
    this.#beats.publish(beat);
  }

  told(beat: Beat): void {
    this.#take("tell", beat);
  }

  heard(beat: Beat): void {
    this.#take("event", beat);
  }

  /** Subscribes to a member's topic, unless it has. */
  follow(name: string): void {
    if (this.#subscribed.has(name)) return;
    this.#subscribed.add(name);
    const topic = this.ctx.node.remote(name).topic<Beat>("beats");
    this.ctx.watch(topic);
    topic.subscribe(this.ctx.self, "heard").catch((error) => {
      if (!(error instanceof ActorError)) throw error;
      this.#subscribed.delete(name);
    });
  }

  watch(mayfly: Ref): void {
    this.#watched.push(mayfly);
    this.ctx.watch(mayfly);
  }

  /** How many watches of a mayfly have had no notice. */
  watching(): number {
    return this.#watched.length;
  }

  override onTerminated({ ref }: ExitNotice): void {
    const at = this.#watched.findIndex((each) => each.equals(ref));
    if (at >= 0) {
      this.#watched.splice(at, 1);
      this.#diary.worked("notice", ref.node);
    } else if (ref.path.startsWith(this.ctx.self.path)) {
      report({ breach: `had a second notice of ${ref.path} on ${ref.node}` });
    } else this.#subscribed.delete(ref.node);
  }

  #take(kind: string, beat: Beat): void {
    const { from, boot, number } = beat;
    const last = this.#latest.get(`${kind} ${from}`);
    if (last?.boot === boot && last.number >= number) {
      report({
        breach: `had ${kind} ${number} of ${from} after ${last.number}`,
      });
    }
    this.#latest.set(`${kind} ${from}`, beat);
    this.#diary.worked(kind, from);
  }
}
