import { checkChoice, checkKeys, invalid } from "../actor/mod.ts";
import {
  checkedStore,
  MemoryRecords,
  type Storage,
  StorageError,
  type Store,
  STORE_ACTIONS,
  type Write,
} from "../storage/mod.ts";
import { Conditions } from "./conditions.ts";
import type { SeededRandom } from "./seeded_random.ts";
import type { Timeline } from "./timeline.ts";

/** How the simulated storage treats calls. */
export interface StorageConditions {
  /** The least and the most time that a call takes. `[0.5, 5]` by default. */
  latencyMs?: readonly [least: number, most: number];
  /** The share of calls that fail and change nothing, from 0 to 1. */
  failRate?: number;
  /** The share of the other claims and changing commits whose outcome is `"unknown"`. Half of those apply. */
  unknownRate?: number;
  /** Claims and changing commits fail. Epoch checks and `due` go on. */
  full?: boolean;
  /** Every call fails. */
  down?: boolean;
}

/** What the simulated storage has done so far. */
export interface StorageCounts {
  /** Calls of `claim`, `commit` and `due` that reached it, failed ones included. */
  readonly calls: number;
  /** Records claimed. */
  readonly claims: number;
  /** Changes applied to records. Fenced ones are not. */
  readonly changes: number;
  /** Epochs checked by a write with no change, whether they stood or not. */
  readonly checks: number;
}

/** The one storage of a simulation: in memory, on virtual time. */
export interface SimulatedStorage extends Storage {
  /** What it has done so far. */
  readonly counts: StorageCounts;
}

/** The process that a store is opened in. */
export interface Client {
  readonly name: string;
  /** Aborts when it crashes. */
  readonly crashed: AbortSignal;
  /** Runs `task` there: now, or when its pause ends. */
  run(task: () => void): void;
}

const CALM: Required<StorageConditions> = {
  latencyMs: [0.5, 5],
  failRate: 0,
  unknownRate: 0,
  full: false,
  down: false,
};

export function checkStorageConditions(conditions: StorageConditions): void {
  const action = "set the storage's conditions";
  checkKeys(action, conditions, Object.keys(CALM), "storage");
  const { latencyMs = CALM.latencyMs, full, down, ...rates } = conditions;
  if (
    !(latencyMs?.[0] >= 0 && latencyMs[1] >= latencyMs[0] &&
      latencyMs[1] < Infinity)
  ) invalid(action, "latencyMs", "[least, most]", latencyMs);
  checkChoice(action, "full", full, [true, false]);
  checkChoice(action, "down", down, [true, false]);
  for (const [name, rate = 0] of Object.entries(rates)) {
    if (typeof rate === "number" && rate >= 0 && rate <= 1) continue;
    invalid(action, name, "from 0 to 1", rate);
  }
}

/** One call on its way to the records. */
interface Request<T> {
  readonly method: keyof typeof STORE_ACTIONS;
  readonly writes: boolean;
  readonly apply: () => T;
}

/** The database of a simulation, with delays and faults by the seed. */
export class VirtualStorage implements SimulatedStorage {
  readonly #timeline: Timeline;
  readonly #random: SeededRandom;
  readonly #note: (what: string) => void;
  readonly #records = new MemoryRecords();
  readonly #counts = { calls: 0, claims: 0, changes: 0, checks: 0 };
  readonly #conditions = new Conditions<StorageConditions>(CALM);
  #opener: Client | undefined;

  /** `note` traces something that a scenario could be waiting for. */
  constructor(
    timeline: Timeline,
    random: SeededRandom,
    note: (what: string) => void,
  ) {
    this.#timeline = timeline;
    this.#random = random;
    this.#note = note;
  }

  get counts(): StorageCounts {
    return { ...this.#counts };
  }

  // At once and without fail, so that a planned restart during an outage still boots.
  open(): Promise<Store> {
    const client: Client = this.#opener ?? {
      name: "scenario",
      crashed: new AbortController().signal,
      run: (task) => task(),
    };
    const records = this.#records;
    const store = checkedStore({
      claim: (ids) =>
        this.#call(client, {
          method: "claim",
          writes: true,
          apply: () => {
            this.#counts.claims += ids.length;
            return records.claim(ids);
          },
        }),
      commit: (writes) =>
        this.#call(client, {
          method: "commit",
          writes: writes.some(({ change }) => change),
          apply: () => this.#commit(writes),
        }),
      due: (...query) =>
        this.#call(client, {
          method: "due",
          writes: false,
          apply: () => records.due(...query),
        }),
      close: () => Promise.resolve(),
    });
    // What is left of a crashed node finds its store closed, and need not wait for it.
    const crashed = new Promise<void>((resolve) => {
      client.crashed.addEventListener("abort", () => {
        store.close();
        resolve();
      });
    });
    const close = () => Promise.race([store.close(), crashed]);
    return Promise.resolve({ ...store, close });
  }

  /** `storage` as one process has it: if it is this one, or opens it at once, its calls follow that process. */
  within(client: Client, storage: Storage): Storage {
    return {
      open: () => {
        this.#opener = client;
        try {
          return storage.open();
        } finally {
          this.#opener = undefined;
        }
      },
    };
  }

  set(conditions: StorageConditions): void {
    checkStorageConditions(conditions);
    this.#conditions.set(conditions);
  }

  spell(conditions: StorageConditions): () => void {
    return this.#conditions.spell(conditions);
  }

  /** Ends every fault. */
  heal(): void {
    this.#conditions.clear();
  }

  #call<T>(client: Client, request: Request<T>): Promise<T> {
    const { promise, resolve, reject } = Promise.withResolvers<T>();
    const timeline = this.#timeline;
    const random = this.#random;
    const latencyMs = random.between(...this.#conditions.now.latencyMs);
    const thereMs = random.between(0, latencyMs);
    // Whether it has left the process, and so is past the reach of a pause or a crash.
    const sent = random.next() < 0.5;
    const arrive = (): void => {
      if (!sent && client.crashed.aborted) return;
      const result = this.#serve(request);
      const failed = result instanceof StorageError;
      const what = `${client.name} ${request.method} ${
        failed ? result.outcome : "done"
      }`;
      // Polling for what is due goes on for ever, like gossip, and is no sign of life.
      if (request.method === "due") timeline.trace(what);
      else this.#note(what);
      timeline.after(latencyMs - thereMs, () =>
        client.run(() => {
          if (client.crashed.aborted) return;
          if (failed) reject(result);
          else resolve(result);
        }));
    };
    timeline.after(thereMs, sent ? arrive : () => client.run(arrive));
    return promise;
  }

  #serve<T>({ method, writes, apply }: Request<T>): T | StorageError {
    const { down, full, failRate, unknownRate } = this.#conditions.now;
    const random = this.#random;
    const fault = (what: string, outcome: StorageError["outcome"]) =>
      new StorageError(
        `Cannot ${STORE_ACTIONS[method]}: the simulated storage ${what}`,
        { outcome },
      );
    this.#counts.calls++;
    if (down) return fault("is down", "failed");
    if (full && writes) return fault("is full", "failed");
    if (random.next() < failRate) return fault("refused the call", "failed");
    if (!writes || random.next() >= unknownRate) return apply();
    if (random.next() < 0.5) apply();
    return fault("lost the connection. It may have committed", "unknown");
  }

  #commit(writes: readonly Write[]): boolean[] {
    const applied = this.#records.commit(writes);
    writes.forEach(({ change }, index) => {
      if (change === undefined) this.#counts.checks++;
      else if (applied[index]) this.#counts.changes++;
    });
    return applied;
  }
}
