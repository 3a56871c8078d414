import {
  ActorError,
  type Address,
  bounce,
  type Cell,
  checkSpawn,
  describe,
  type Envelope,
  type Life,
  type Publisher,
  type SpawnRequest,
  type System,
  type Tap,
  type Target,
} from "../../actor/mod.ts";
import { filtered, Strictness } from "../strict.ts";
import { Journal, type Operation } from "./journal.ts";
import { type Probe, ProbeTarget } from "./probe.ts";

/** The world around the actor under test: it records what the actor does, and puts probes where others would be. */
export class Stage implements Tap {
  readonly journal: Journal = new Journal();
  /** The actor under test. */
  star: Cell | undefined;
  readonly #real: readonly unknown[];
  readonly #strictness: Strictness | undefined;
  readonly #probes = new Map<string, ProbeTarget>();
  #system!: System;

  /** Children of the `real` classes are spawned for real. */
  constructor(real: readonly unknown[], strict: boolean) {
    this.#real = real;
    this.#strictness = strict ? new Strictness({}) : undefined;
  }

  /** From now on, a lookup that finds no actor finds a probe, on any node. */
  enter(system: System): void {
    this.#system = system;
    const find = system.find.bind(system);
    system.find = (address) =>
      find(address) ??
        (address.boot === undefined && /^\/(user|names)\//.test(address.path)
          ? this.probeAt(address)
          : undefined);
    system.reach = (address) => this.probeAt(address);

    const add = system.cron.add.bind(system.cron);
    system.cron.add = (name, job) => {
      this.#did("cron", "cron", [name], [job]);
      return add(name, job);
    };
    system.log.addSink({
      write: ({ actor, level, message, fields }) => {
        if (actor === undefined || actor !== this.star?.path) return;
        this.journal.record("logged", [level], [message, fields]);
      },
    });
  }

  probeAt({ node, path }: Address): ProbeTarget {
    const key = `${node} ${path}`;
    const probe = this.#probes.get(key) ??
      new ProbeTarget(this.#system, { node, path }, this.intercept);
    this.#probes.set(key, probe);
    return probe;
  }

  readonly intercept = (target: Target, envelope: Envelope): boolean => {
    if (this.#strictness?.intercept(target, envelope)) return true;
    const { kind, method, reply } = envelope;
    // After an `await` in a method not declared async, the actor's messages have no sender.
    const own = envelope.sender === this.star ||
      (envelope.sender === null && target instanceof ProbeTarget);
    if (own && this.#outgoing(target, envelope)) {
      return true;
    }
    if (target === this.star && kind === "ask") {
      envelope.reply = filtered(reply!, (how, outcome) => {
        const verb = how === "resolve" ? "replied" : "rejected";
        this.journal.record(verb, [method], [outcome]);
        reply![how](outcome);
      });
    }
    return false;
  };

  context(life: Life): object {
    const { cell } = life;
    if (cell !== this.star) return life;
    life.own(() => this.journal.record("exited", [], [cell.ending!.exit]));
    const spawning = (how: "spawn" | "pool") =>
    (
      Class: unknown,
      options: SpawnRequest = {},
    ) => {
      this.journal.attempt("spawn");
      const real = this.#real.includes(Class);
      if (!real && how === "spawn") checkSpawn("spawn", options);
      const child = real
        ? life[how](Class, options as never)
        : this.#newProbe(cell.system.name, cell.path, options.name);
      this.journal.record("spawned", [Class], [options, child]);
      return child;
    };
    const timer =
      (kind: "after" | "every") => (ms: number, task: () => unknown) => {
        this.#did("timer", "timer", [kind], [ms]);
        return life[kind](ms, task);
      };
    const monitor = (kind: "watch" | "link"): Life["watch"] => (target) => {
      this.#did(kind, `${kind}ed`, [target]);
      life[kind](target);
    };
    const openTopic: Life["openTopic"] = (name, options) =>
      this.#recorded(name, life.openTopic(name, options));
    const changes = {
      parent:
        this.probeAt({ node: cell.system.name, path: "/user/parent" }).probe,
      spawn: spawning("spawn"),
      pool: spawning("pool"),
      after: timer("after"),
      every: timer("every"),
      watch: monitor("watch"),
      link: monitor("link"),
      openTopic,
    };
    return new Proxy(life, {
      get(_, key) {
        if (Object.hasOwn(changes, key)) return Reflect.get(changes, key);
        const value = Reflect.get(life, key);
        return typeof value === "function" ? value.bind(life) : value;
      },
    });
  }

  #did(
    operation: Operation,
    verb: string,
    keys: unknown[],
    values?: unknown[],
  ): void {
    this.journal.attempt(operation);
    this.journal.record(verb, keys, values);
  }

  #recorded<T>(name: string, publisher: Publisher<T>): Publisher<T> {
    const { publish } = Object.getPrototypeOf(publisher) as Publisher<T>;
    const value = (event: T): void => {
      this.#did("publish", "published", [name], [event]);
      publish.call(publisher, event);
    };
    return Object.defineProperty(publisher, "publish", {
      value,
      configurable: true,
    });
  }

  #newProbe(
    node: string,
    parent: string,
    name: string | undefined,
  ): Probe<unknown> {
    const path = `${parent}/${name ?? `$${this.#system.nextId()}`}`;
    const key = `${node} ${path}`;
    if (this.#probes.get(key)?.ended) this.#probes.delete(key);
    return this.probeAt({ node, path }).probe;
  }

  /** Records what the actor sends. True means that it goes no further. */
  #outgoing(target: Target, envelope: Envelope): boolean {
    const { kind, method, args, reply } = envelope;
    const { node, path } = target.address;
    if (kind === "exit") this.journal.record("signalled", [target.ref], args);
    if (kind !== "tell" && kind !== "send" && kind !== "ask") return false;
    try {
      if (path !== "/spawner") {
        this.journal.record("sent", [target.ref, method], args);
        this.journal.attempt(kind);
        return false;
      }
      this.journal.attempt("remoteSpawn");
      const [type, options] = args as [string, SpawnRequest];
      const actor = this.#newProbe(node, "/user", options.name);
      this.journal.record("spawnedRemotely", [node, type], [options, actor]);
      reply!.resolve(actor);
    } catch (error) {
      const code = error instanceof ActorError ? error.code : "unreachable";
      if (reply !== null) reply.reject(error);
      else bounce(target, envelope, code, describe(error), error);
    }
    return true;
  }
}
