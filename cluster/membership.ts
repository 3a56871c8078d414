import {
  type Cancel,
  type Logger,
  LogThrottle,
  type Random,
  type Timers,
} from "../actor/mod.ts";
import type { Action, Timer } from "./action.ts";
import type { LiveClaim } from "./claim.ts";
import { Directory, type MemberLocation } from "./directory.ts";
import type { ClusterEvent, Member } from "./member.ts";
import { encodeMeta, type Meta } from "./meta.ts";
import { Outbox } from "./outbox.ts";
import type { GossipPort } from "./port.ts";
import { type GossipPreset, settingsOf } from "./presets.ts";
import { Seeds } from "./seeds.ts";
import { type Input, Swim } from "./swim.ts";
import {
  isAddress,
  readDatagram,
  readSync,
  type Sync,
  writeSync,
} from "./wire.ts";

/** One failed sync usually means a peer that has just gone. This many in a row mean more. */
const SYNC_FAILURES_TO_WARN = 3;

/** Options for {@linkcode Membership}. */
export interface MembershipOptions {
  /** This node's name: at most 64 printable ASCII characters. */
  readonly name: string;
  /** A random string that tells this process from others of its name. */
  readonly boot: string;
  /** Where others reach it, as "host:port". Undefined without a `port`. */
  readonly address?: string;
  /** What it says about itself. */
  readonly meta?: Meta;
  /** The timings. */
  readonly preset: GossipPreset;
  /** The node's timers. */
  readonly timers: Timers;
  /** The node's randomness. */
  readonly random: Random;
  /** The node's log. */
  readonly log: Logger;
  /** Without one, this is a cluster of one and sets no timers. */
  readonly port?: GossipPort;
}

/** Who is in the cluster: the shell that gives the SWIM machine its timers and network. */
export class Membership {
  readonly #timers: Timers;
  readonly #log: Logger;
  readonly #throttle: LogThrottle;
  readonly #port: GossipPort | undefined;
  readonly #swim: Swim;
  readonly #outbox: Outbox | undefined;
  readonly #seeds: Seeds;
  readonly #directory: Directory;
  readonly #armed = new Map<Timer, Cancel>();
  #syncFailures = 0;

  /** Starts as a cluster of one. Throws on a bad preset, address or metadata. */
  constructor(options: MembershipOptions) {
    const { name, boot, address = "", timers, random, log, port } = options;
    const settings = settingsOf(options.preset);
    if (port !== undefined) checkAddress(address);
    const self: LiveClaim = {
      name,
      boot,
      generation: Math.max(0, Math.floor(timers.wallTime())),
      incarnation: 0,
      address,
      state: "alive",
      meta: encodeMeta(options.meta ?? {}),
    };
    this.#timers = timers;
    this.#log = log;
    this.#throttle = new LogThrottle(log, () => timers.now());
    this.#port = port;
    this.#swim = new Swim(self, settings, random);
    this.#outbox = port && new Outbox(this.#swim, port, settings, timers);
    this.#directory = new Directory(self, log);
    this.#seeds = new Seeds({
      timers,
      random,
      maxRetryMs: settings.syncIntervalMs / 3,
      sync: (seed) => this.#syncWith(seed),
      isLive: (member) => this.locate(member) !== undefined,
      onError: (seed, error) => this.#seedFailed(seed, error),
    });
  }

  /** The live members, suspects and this node included, sorted by name. */
  members(): Member[] {
    return this.#directory.members();
  }

  /** Where a live or suspect member is. It takes constant time. */
  locate(name: string): MemberLocation | undefined {
    return this.#directory.locate(name);
  }

  /** Calls `listener` after each change. What it throws is logged. */
  subscribe(listener: (event: ClusterEvent) => void): Cancel {
    return this.#directory.subscribe(listener);
  }

  /** Resolves once there are at least `size` members. Rejects if this node leaves first. */
  whenSize(size: number, options?: { signal?: AbortSignal }): Promise<void> {
    return this.#directory.whenSize(size, options?.signal);
  }

  /** Replaces this node's metadata, or throws if `checkMeta` does. After `leave` it changes nothing. */
  setMeta(meta: Meta): void {
    this.#step({ type: "update", change: { meta: encodeMeta(meta) } });
  }

  /** Tells the cluster that this node is now reached at `address`. */
  moveTo(address: string): void {
    checkAddress(address);
    this.#step({ type: "update", change: { address } });
  }

  /**
   * Resolves, and never rejects, once a seed has answered or each has failed
   * once. Seeds are retried in the background whenever they are not members.
   */
  join(seeds: readonly string[]): Promise<void> {
    if (this.#port !== undefined && !this.#left) return this.#seeds.join(seeds);
    if (seeds.length > 0 && !this.#left) {
      this.#log.warn(
        `Cannot join a cluster: this node does not listen. Pass "listen"`,
      );
    }
    return Promise.resolve();
  }

  /** Tells the others, without waiting for an answer, and stops. */
  leave(): Promise<void> {
    this.#step({ type: "leave" });
    for (const cancel of this.#armed.values()) cancel();
    this.#armed.clear();
    this.#outbox?.stop();
    this.#seeds.stop();
    this.#directory.close();
    return Promise.resolve();
  }

  /** Takes an opened datagram. A malformed one costs a throttled log line. */
  receive(bytes: Uint8Array, from: string): void {
    if (this.#port === undefined || this.#left) return;
    let datagram;
    try {
      datagram = readDatagram(this.#port.codec.decode(bytes));
    } catch (error) {
      return this.#throttle.warn(
        "datagram",
        `Dropped a gossip datagram from ${from}: ${
          causeOf(error)
        }. ${MISMATCH}`,
      );
    }
    this.#step({ type: "datagram", datagram, from });
  }

  /** Answers another node's request for a full sync. Throws if it is malformed. */
  serveSync(request: unknown): unknown {
    if (this.#port === undefined || this.#left) {
      throw new Error(
        "Cannot sync members: this node is in no cluster. Join through another",
      );
    }
    const sync = checkedSync(request);
    this.#step({ type: "sync", sync });
    return writeSync(this.#swim.snapshot(sync));
  }

  get #left(): boolean {
    return this.#swim.self.state === "left";
  }

  #step(input: Input): void {
    const changes: [ClusterEvent["type"], LiveClaim][] = [];
    for (const action of this.#swim.step(input, this.#timers.now())) {
      if (action.type !== "emit") this.#perform(action);
      else {
        const { event, member } = action;
        changes.push([event, member]);
        if (event === "left" || event === "failed") {
          this.#seeds.lost(member.name);
        }
      }
    }
    // Listeners come last, since they may call back in.
    this.#directory.publish(changes);
  }

  #perform(action: Exclude<Action, { type: "emit" }>): void {
    switch (action.type) {
      case "send": {
        const { to, message, claims, piggyback } = action;
        return this.#outbox?.send(to, message, claims, piggyback);
      }
      case "spread":
        return this.#outbox?.spread(action.claim);
      case "sync":
        return void this.#syncInBackground(action.address);
      case "set-timer":
        return this.#setTimer(action.timer, action.delayMs);
      case "clear-timer":
        this.#armed.get(action.timer)?.();
        return void this.#armed.delete(action.timer);
      case "warn":
        return this.#throttle.warn(action.key, action.message);
    }
  }

  #setTimer(timer: Timer, delayMs: number): void {
    const dueAt = this.#timers.now() + delayMs;
    this.#armed.get(timer)?.();
    const cancel = this.#timers.after(delayMs, () => {
      this.#armed.delete(timer);
      this.#step({ type: "timer", timer, lateMs: this.#timers.now() - dueAt });
    });
    this.#armed.set(timer, cancel);
  }

  /** Resolves with the name of the node at `address`, or undefined if it is this one. */
  async #syncWith(address: string): Promise<string | undefined> {
    if (address === this.#swim.self.address) return undefined;
    const request = () => writeSync(this.#swim.snapshot());
    const sync = checkedSync(await this.#port!.exchange(address, request));
    const { name, boot } = sync.sender;
    if (name === this.#swim.self.name && boot === this.#swim.self.boot) {
      return undefined;
    }
    this.#step({ type: "sync", sync });
    return name;
  }

  async #syncInBackground(address: string): Promise<void> {
    try {
      await this.#syncWith(address);
      this.#syncFailures = 0;
    } catch (error) {
      if (this.#left) return;
      const message = `Cannot sync members with ${address}: ${causeOf(error)}`;
      if (++this.#syncFailures < SYNC_FAILURES_TO_WARN) {
        this.#log.debug(message);
      } else {
        this.#throttle.warn(
          "sync",
          `${message}. Check that its port is open to TCP as well as UDP`,
        );
      }
    }
  }

  #seedFailed(seed: string, error: unknown): void {
    const message = `Cannot join through the seed ${seed}: ${
      causeOf(error)
    }. It will be retried`;
    // A seed that is down is routine for a node that has company.
    if (this.#swim.size > 1) this.#log.debug(message);
    else this.#throttle.warn("seed", message);
  }
}

const MISMATCH = "Check that all nodes use one codec and compatible releases";

function checkedSync(value: unknown): Sync {
  try {
    return readSync(value);
  } catch (error) {
    throw new Error(
      `Cannot read a list of members: ${causeOf(error)}. ${MISMATCH}`,
    );
  }
}

function checkAddress(address: string): void {
  if (isAddress(address)) return;
  throw new TypeError(
    `Cannot advertise "${address}": it is not an address. Pass "host:port", in ASCII`,
  );
}

function causeOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
