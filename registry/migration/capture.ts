import {
  ActorRef,
  addressKey,
  type Cell,
  type Envelope,
  Handle,
  Lanes,
  type MessageTimer,
  Policy,
  StateVersions,
  timersOf,
} from "../../actor/mod.ts";
import {
  CannotCross,
  cannotCross,
  type ClassTable,
  Lowering,
  PLAIN,
} from "../../transport/mod.ts";
import { WaitingAsker, WaitingSender } from "./askers.ts";
import type { Catalogue } from "./catalogue.ts";
import {
  type ActorRecord,
  type Contents,
  encode,
  MAX_CHECKPOINT_BYTES,
  type MessageRecord,
} from "./checkpoint.ts";
import { definitionOf } from "./definition.ts";
import { obstacle } from "./errors.ts";
import type { Halt } from "./halt.ts";

/** What is wrong with each thing that an instance can own, by the name of its cleanup. */
const HOLDINGS: Record<string, string> = {
  timer:
    'has a timer that runs a function. Name a method instead: ctx.after(ms, "method", ...args)',
  alias: "has an alias. Revoke it first",
};

/** Writes a halted tree down. It changes nothing, but for the replies that it takes over. */
export class Capture {
  readonly askers: WaitingAsker[] = [];
  readonly senders: WaitingSender[] = [];
  readonly #halt: Halt;
  readonly #catalogue: Catalogue;
  readonly #takesAskers: boolean;
  readonly #loose: Lowering;
  readonly #exact: Lowering;
  #bytes = 0;

  /** Without `takesAskers`, an ask is written down as a tell, since the original will answer it. */
  constructor(
    halt: Halt,
    catalogue: Catalogue,
    classes: ClassTable,
    takesAskers: boolean,
  ) {
    this.#halt = halt;
    this.#catalogue = catalogue;
    this.#takesAskers = takesAskers;
    const places = new Map(
      halt.cells.map(({ address }, at) => [addressKey(address), at]),
    );
    const toWire: typeof PLAIN.toWire = (address) => {
      const place = places.get(addressKey(address));
      return place === undefined ? PLAIN.toWire(address) : [place];
    };
    const lowering = (classes: ClassTable) =>
      new Lowering(MAX_CHECKPOINT_BYTES, { ...PLAIN, toWire, classes });
    this.#loose = lowering(classes);
    this.#exact = lowering(refusingUnregistered(classes));
  }

  /** Throws if anything would be left out. */
  write(): Uint8Array {
    const { cells, topics } = this.#halt;
    for (const cell of cells) {
      const topic = topics.get(cell)?.[0];
      const why = objectionTo(cell) ??
        (topic && `owns ${topic.label}. Close it, and open it in onRestore`);
      if (why) throw obstacle("unencodable", `${cell.path} ${why}`);
    }
    const places = new Map(cells.map((cell, at) => [cell, at]));
    return encode(
      cells.map((cell) => this.#record(cell, places.get(cell.parent!) ?? -1)),
    );
  }

  #record(cell: Cell, parent: number): ActorRecord {
    const { behaviour, path, name } = cell;
    const contents = Object.entries(this.#contents(cell)).map((
      [part, value],
    ) => [part, this.#lower(cell, part, value)]);
    return {
      type: this.#catalogue.typeOf(behaviour),
      path,
      name: name!.startsWith("$") ? null : name,
      parent,
      version: new StateVersions("read its version", behaviour.Class).version,
      definition: definitionOf(behaviour),
      contents: Object.fromEntries(contents),
    };
  }

  #contents(cell: Cell): Contents {
    const life = cell.life!;
    const { holdings } = life;
    const { inner } = this.#halt.brakeOf(cell);
    const { overseer, env, log, startTimeoutMs, stopTimeoutMs } = cell.annex;
    const timers = timersOf(life);
    const places = new Map(timers.map((timer, at) => [timer, at]));
    const wanted = ({ reply }: Envelope) => !reply?.settled;
    const options = {
      mailbox: inner instanceof Lanes && inner.options.capacity < Infinity
        ? inner.options
        : undefined,
      supervision: (overseer as Policy | null)?.options,
      startTimeoutMs,
      stopTimeoutMs,
      env: env ? Object.fromEntries(env) : undefined,
      logLevel: log?.ownLevel,
    };
    return {
      args: [...cell.args],
      options,
      state: Reflect.get(life.instance!, "state"),
      timers: timers.map(({ method, args, remainingMs, periodMs }) => (
        { method, args, remainingMs, periodMs }
      )),
      // A tick of a timer that was cancelled has no place.
      mailbox: [...inner.waiting()].filter(wanted).map((envelope) =>
        envelope.kind === "task"
          ? places.get(envelope.args[0] as MessageTimer)
          : this.#message(cell, envelope)
      ).filter((entry) => entry !== undefined),
      stash: [...holdings?.stash?.waiting() ?? []].filter(wanted)
        .map((envelope) => this.#message(cell, envelope)),
      watches: holdings?.watches?.targets.map(({ ref }) => ref) ?? [],
      links: holdings?.links?.targets.map(({ ref }) => ref) ?? [],
    };
  }

  #message(cell: Cell, envelope: Envelope): MessageRecord {
    const { kind, method, args, priority, sender, marks } = envelope;
    const asker = kind === "ask" && envelope.reply && this.#takesAskers
      ? new WaitingAsker(cell, envelope)
      : null;
    if (asker !== null) this.askers.push(asker);
    if (kind === "send" && this.#takesAskers) {
      this.senders.push(new WaitingSender(cell, envelope));
    }
    return {
      method,
      args,
      priority,
      delivery: marks?.delivery ?? "at-most-once",
      sender: sender?.ref ?? null,
      asker: asker?.ref ?? null,
    };
  }

  #lower(cell: Cell, part: string, value: unknown): unknown {
    // A message may be crossing anyway. An actor's own values must come back as they were.
    const isMessages = part === "mailbox" || part === "stash";
    const lowering = isMessages ? this.#loose : this.#exact;
    try {
      const lowered = lowering.lower(value);
      if ((this.#bytes += lowering.size) <= MAX_CHECKPOINT_BYTES) {
        return lowered;
      }
    } catch (error) {
      const [code, why, cause] = cannotCross(part, error);
      if (code !== "too-large") {
        throw obstacle(code, `in ${cell.path}, ${why}`, cause);
      }
    }
    const why = `it would take more than ${MAX_CHECKPOINT_BYTES} bytes`;
    throw obstacle("too-large", `${why}. Split it`);
  }
}

function objectionTo({ life, behaviour, annex }: Cell): string | undefined {
  if (annex.tenure !== undefined) {
    return "is an entity or a singleton, which moves only by hand-off";
  }
  if (!("state" in life!.instance!)) {
    return `is a ${behaviour.name}, which has no "state" field. Keep what must move in one, even if that is {}`;
  }
  if (annex.overseer !== null && !(annex.overseer instanceof Policy)) {
    return "is run by a supervisor, a pool or an application";
  }
  if (annex.log?.hasSinks) {
    return "has a log sink of its own. Remove it, and add it in onRestore";
  }
  for (const { name } of life!.holdings?.cleanups ?? []) {
    if (name === "messageTimer") continue;
    return Object.hasOwn(HOLDINGS, name)
      ? HOLDINGS[name]
      : "holds a socket, a program or another resource of its node. Close it first";
  }
  return undefined;
}

/** An instance that arrived as plain data would have lost its methods. */
function refusingUnregistered(classes: ClassTable): ClassTable {
  const encode = (value: object) => {
    const encoded = classes.encode(value);
    const known = encoded !== undefined || value instanceof ActorRef ||
      value instanceof Handle ||
      Object.prototype.toString.call(value) !== "[object Object]";
    if (known) return encoded;
    throw new CannotCross(
      "incompatible",
      `a ${value.constructor?.name}, which is not registered. Add it to "classes"`,
    );
  };
  return { encode } as ClassTable;
}
