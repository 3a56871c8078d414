import {
  type Call,
  type Cell,
  Lanes,
  type Life,
  Queue,
  type System,
} from "../../actor/mod.ts";
import { Brake, isCallback } from "./brake.ts";
import { obstacle } from "./errors.ts";
import type { Lookout, Survey } from "./lookout.ts";

const MAX_ACTORS = 10_000;
/** The longest pause between looks at a tree that is not quiet yet. */
const MAX_PAUSE_MS = 32;

/** Resolves after `ms`, or as soon as the node has stopped. */
export function pause(system: System, ms: number): Promise<void> {
  return new Promise((resolve) => {
    const unwatch = system.root.watch(() => resolve());
    system.timers.after(ms, () => (unwatch(), resolve()), { keepAlive: true });
  });
}

/** Brings an actor and all below it to a standstill, and keeps them there. */
export class Halt {
  /** Parents first, and siblings oldest first. */
  cells: Cell[] = [];
  /** As they were at the seal. */
  topics: Survey["topics"] = new Map();
  readonly #root: Cell;
  readonly #lookout: Lookout;
  readonly #brakes = new Map<Cell, Brake>();
  #lives: (Life | null)[] = [];

  constructor(root: Cell, lookout: Lookout) {
    this.#root = root;
    this.#lookout = lookout;
  }

  /** Whether anything has happened since the seal that a capture would miss. */
  get disturbed(): boolean {
    return this.cells.some((cell, at) =>
      cell.life !== this.#lives[at] || cell.status !== "ready" ||
      cell.closing !== null || this.brakeOf(cell).postponed.length > 0 ||
      this.brakeOf(cell).held.waiting().some(isCallback)
    );
  }

  brakeOf(cell: Cell): Brake {
    return this.#brakes.get(cell)!;
  }

  /** Resolves once it is quiet and sealed. Whatever the outcome, it is for the caller to release. */
  async reach(deadline: number): Promise<void> {
    const { system } = this.#root;
    this.#applyBrakes();
    // Never at once: the code after an ask that has just been answered is still to run.
    for (let pauseMs = 0;;) {
      await pause(system, pauseMs);
      const hindrance = await this.#lookout.survey((survey) => {
        this.#applyBrakes();
        return this.#hindrance(survey) ?? this.#seal(survey);
      });
      if (hindrance === undefined) return;
      if (system.timers.now() >= deadline) {
        throw obstacle(
          "timeout",
          `it did not come to rest in time: ${hindrance}. Allow more with "timeoutMs"`,
        );
      }
      const moving = this.cells.some((cell) => this.brakeOf(cell).slipping);
      pauseMs = moving ? 1 : Math.min(2 * pauseMs + 1, MAX_PAUSE_MS);
    }
  }

  release(): void {
    for (const brake of this.#brakes.values()) brake.release();
    this.#brakes.clear();
  }

  #seal({ topics }: Survey): undefined {
    this.topics = topics;
    this.#lives = this.cells.map(({ life }) => life);
    for (const cell of this.cells) this.brakeOf(cell).seal();
  }

  /** Turns that were open may have spawned or stopped children since the last time. */
  #applyBrakes(): void {
    const root = this.#root;
    if (root.doomed || root.closing || root.parent!.closing) {
      throw obstacle("no-actor", "it has ended, or is stopping");
    }
    const cells = this.cells = [root];
    for (const cell of cells) {
      for (const child of [...cell.children()].reverse()) cells.push(child);
      if (cells.length > MAX_ACTORS) {
        const why = `it has more than ${MAX_ACTORS} actors, its own included`;
        throw obstacle("too-large", `${why}. Split it`);
      }
      if (this.#brakes.has(cell)) continue;
      const { mailbox } = cell;
      if (mailbox instanceof Queue || mailbox instanceof Lanes) {
        this.#brakes.set(cell, new Brake(cell, mailbox));
      } else if (mailbox instanceof Brake) {
        const why = "it is being captured already. Wait for that to end";
        throw obstacle("not-allowed", why);
      } else {
        const why = `${cell.path} is a pool or a group, which cannot move`;
        throw obstacle("unencodable", `${why}. Spawn it outside this actor`);
      }
    }
  }

  /** What keeps it from being quiet. The actors that must run for that to end are let run. */
  #hindrance(survey: Survey): string | undefined {
    const calls = this.#awaitedCalls(survey);
    const byHolder = Map.groupBy(calls, ({ holder }) => holder);
    let found: string | undefined;
    for (const cell of this.cells) {
      const brake = this.brakeOf(cell);
      brake.owed = byHolder.get(cell) ?? [];
      if (brake.slipping) cell.wake();
      if (cell.envelope !== null) {
        found ??= `${cell.path} is still in ${cell.activity}`;
      } else if (cell.status !== "ready" || cell.closing !== null) {
        found ??= `${cell.path} is starting or stopping`;
      } else if (brake.slipping) {
        found ??= `${cell.path} has yet to run a hook, or to answer`;
      }
    }
    const [first] = calls;
    return found ?? (first &&
      `${
        first.caller!.path
      } waits for ${first.method} of ${first.target.label}`);
  }

  /** The calls of these actors, and of the local ones that they wait for. The code after each would find its actor gone. */
  #awaitedCalls({ calls: byCaller }: Survey): Call[] {
    const waiting = new Set(this.cells);
    const calls: Call[] = [];
    for (const cell of waiting) {
      for (const call of byCaller.get(cell) ?? []) {
        calls.push(call);
        if (call.holder !== null) waiting.add(call.holder);
      }
    }
    return calls;
  }
}
