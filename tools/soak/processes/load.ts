import {
  ActorError,
  GCounter,
  type Node,
  ORMap,
  ORSet,
  type Ref,
} from "@troupe/actors";
import { Log, Peer, Total } from "./actors.ts";
import { Diary } from "./diary.ts";
import { report } from "./protocol.ts";

/** Each tick makes a durable write, an ask, a tell, an event and two changes of CRDTs. */
const TICK_MS = 100;
/** How many logs are in use at a time. An odd number, so that each gets both kinds of write. */
const SLOTS = 15;
/** A slot then takes a new key. That bounds a log's size, so a heap that grows is Troupe's doing. */
const KEY_LIFE_MS = 60_000;
const PAYLOAD = "x".repeat(1_000);

/** One member's steady work. It does not wait for answers, so a fault does not thin it. */
export class Load {
  readonly diary = new Diary();
  readonly peer: Ref<Peer>;
  /** How often each member has ticked. */
  readonly ticks: ORMap<GCounter>;
  /** A few elements for each member, which come and go. */
  readonly churn: ORSet<string>;
  /** How often this boot has ticked. */
  number = 0;
  readonly #node: Node;
  readonly #boot = Date.now();
  readonly #others: readonly string[];
  readonly #ticker = setInterval(() => this.#tick(), TICK_MS);

  constructor(node: Node, names: readonly string[]) {
    this.#node = node;
    this.#others = names.filter((name) => name !== node.name);
    node.entities("log", Log, { idleTimeoutMs: 5_000 });
    node.entities("total", Total);
    node.onDeadLetter(({ code }) => this.diary.count(`dead letter: ${code}`));
    this.peer = node.spawn(Peer, { name: "peer", args: [this.diary] });
    this.ticks = node.replicate("ticks", ORMap.of(GCounter));
    this.churn = node.replicate("churn", ORSet<string>);
  }

  stop(): void {
    clearInterval(this.#ticker);
  }

  /** The parts of the load that have not worked since the diary's were last cleared. */
  missing(): string[] {
    return [
      ...Array.from({ length: SLOTS }, (_, slot) => `write ${slot}`),
      ...["ask", "tell", "event", "notice"].flatMap((kind) =>
        this.#others.map((name) => `${kind} ${name}`)
      ),
    ].filter((part) => !this.diary.working.has(part));
  }

  #tick(): void {
    const number = this.number++;
    const from = this.#node.name;
    const to = this.#others[number % this.#others.length];
    const other = this.#node.remote(to).lookup<Peer>("/user/peer");
    const beat = { from, boot: this.#boot, number };
    this.#write(number);
    this.#echo(other, `${number} ${PAYLOAD}`);
    other.tell.told(beat);
    this.peer.tell.publish(beat);
    this.ticks.at(from).increment();
    const element = `${from} ${number % 7}`;
    if (this.churn.has(element)) this.churn.delete(element);
    else this.churn.add(element);
    if (number % 5 !== 0) return;
    this.peer.tell.follow(to);
    this.#watch(other);
  }

  async #write(number: number): Promise<void> {
    const slot = number % SLOTS;
    const key = `${slot}-${
      Math.floor(Date.now() / KEY_LIFE_MS + slot / SLOTS)
    }`;
    const item = `${this.#node.name}-${this.#boot}-${number}`;
    const exactlyOnce = number % 2 === 0;
    const log = this.#node.entities<Log>("log").get(key).with({
      delivery: exactlyOnce ? "exactly-once" : "at-most-once",
    });
    const timeoutMs = exactlyOnce ? 20_000 : 5_000;
    const outcome = await this.diary.ask(
      "write",
      log,
      timeoutMs,
      (log) => log.ask.append(item),
    );
    if (!(outcome instanceof ActorError)) {
      this.diary.worked("write", slot);
      report({ write: { key, item, exactlyOnce, place: outcome } });
    } else if (outcome.safeToRetry) {
      report({ write: { key, item, exactlyOnce, place: 0 } });
    }
  }

  async #echo(other: Ref<Peer>, text: string): Promise<void> {
    const outcome = await this.diary.ask(
      "ask",
      other,
      2_000,
      (other) => other.ask.echo(text),
    );
    if (outcome === text) this.diary.worked("ask", other.node);
    else if (!(outcome instanceof ActorError)) {
      report({ breach: `had a wrong answer from ${other.node}` });
    }
  }

  async #watch(other: Ref<Peer>): Promise<void> {
    const outcome = await this.diary.ask(
      "ask",
      other,
      2_000,
      (other) => other.ask.hatch(),
    );
    if (outcome instanceof ActorError) return;
    this.diary.count("ask");
    this.peer.tell.watch(outcome);
  }
}
