import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import type { Namespaces } from "../../services/namespaces.ts";
import { GAUGES, type Gauges } from "./protocol.ts";
import type { Records } from "./records.ts";
import { describeFault, type Fault, rounds, SURVIVORS } from "./schedule.ts";
import { judgeWrites, type Verdict } from "./verdicts.ts";

const PORT = 7946;
const READINGS = 4;
/** How long the cluster has, once no fault is left, for whatever the driver waits for. */
const RECOVERY_MS = 60_000;

/** Puts the members through a run. It throws if one ends by itself, or the cluster does not recover. */
export class Driver {
  readonly #hosts: Namespaces;
  readonly #records: Records;
  readonly #secret = crypto.randomUUID();

  constructor(hosts: Namespaces, records: Records) {
    this.#hosts = hosts;
    this.#records = records;
  }

  /** Starts the members, and runs rounds of faults until the time is up. */
  async storm(seed: number, durationMs: number): Promise<Verdict> {
    const { names } = this.#hosts;
    await Promise.all(names.map((name) => this.#start(name, PORT)));
    await this.#recover();
    const began = performance.now();
    const elapsed = () => performance.now() - began;
    const recoveries: number[] = [];
    for (const round of rounds(seed, names)) {
      const faults = shortened(round, durationMs - elapsed());
      await Promise.all(faults.map((fault) => this.#inflict(fault)));
      const recoveryMs = await this.#recover().catch((error) => {
        console.log(faults.map(describeFault).join(", "));
        throw error;
      });
      recoveries.push(recoveryMs);
      const gauges = await this.#sample(elapsed() / durationMs);
      console.log(
        `${seconds(elapsed())}: ${faults.map(describeFault).join(", ")}; ` +
          `whole after ${seconds(recoveryMs)}; ${gauges}`,
      );
      if (elapsed() >= durationMs) break;
    }
    recoveries.sort((a, b) => a - b);
    return {
      figures:
        `Rounds: ${recoveries.length}, whole after ${
          seconds(recoveries[recoveries.length >> 1])
        } ` +
        `at the median and ${seconds(recoveries.at(-1)!)} at most`,
      breaches: [],
    };
  }

  /** Stops the load, lets the cluster come to rest, and reads back what was written. */
  async audit(): Promise<Verdict> {
    const { names } = this.#hosts;
    const ticks = await this.#askAll<number>("stop");
    const note = (error: Error) => this.#records.breaches.push(error.message);
    await this.#until(
      "Asks or watches are still open",
      "open",
      (all) =>
        all.every((open) => isDeepStrictEqual(open, { asks: 0, watches: 0 })),
    ).catch(note);
    await this.#until<{ ticks: Record<string, number> }>(
      `The replicas differ, or miss ticks of ${SURVIVORS} (${ticks})`,
      "replicas",
      (all) =>
        all.every((each) => isDeepStrictEqual(each, all[0])) &&
        SURVIVORS.every((name) =>
          all[0].ticks[name] === ticks[names.indexOf(name)]
        ),
    ).catch(note);

    // Every key has had many writes, so those that nobody heard back from add none.
    const logs = new Map<string, string[]>();
    for (const key of new Set(this.#records.writes.map(({ key }) => key))) {
      const items = await this.#hosts.ask(names[0], "log", key);
      if (!Array.isArray(items)) {
        throw new Error(`Cannot read log ${key}: ${items}`);
      }
      logs.set(key, items);
    }
    const stored = [...logs.values()].flat().length;
    let total = 0;
    // The verdict reports a total that falls short.
    await this.#until<number>(
      "",
      "total",
      ([count]) => (total = count) >= stored,
    ).catch(() => {});
    return judgeWrites(this.#records.writes, logs, total);
  }

  #start(name: string, port: number): Promise<void> {
    const hosts = this.#hosts;
    return hosts.start(name, {
      listen: `${hosts.addressOf(name)}:${port}`,
      seeds: SURVIVORS.map((seed) => `${hosts.addressOf(seed)}:${PORT}`),
      secret: this.#secret,
      expectedSize: hosts.names.length,
      database: `${hosts.folder}/soak.db`,
    });
  }

  async #inflict(fault: Fault): Promise<void> {
    const hosts = this.#hosts;
    await sleep(fault.afterMs);
    this.#records.count(`fault: ${fault.kind}`);
    if (this.#records.verbose) console.log(new Date(), describeFault(fault));
    if (fault.kind === "kill") {
      // One that has ended by itself must not pass for killed.
      await hosts.ask(fault.name, "mark");
      await hosts.kill(fault.name);
      await sleep(fault.forMs);
      await this.#start(fault.name, fault.newPort ? 0 : PORT);
    } else if (fault.kind === "pause") {
      const from = Date.now();
      hosts.signal(fault.name, "SIGSTOP");
      await sleep(fault.forMs);
      hosts.signal(fault.name, "SIGCONT");
      this.#records.pauses.push({ name: fault.name, from, to: Date.now() });
    } else {
      await hosts.split(...fault.sides);
      await sleep(fault.forMs);
      await hosts.split(hosts.names);
    }
  }

  /** Waits until each part of each member's load has worked again, and gives how long that took. */
  async #recover(): Promise<number> {
    const began = performance.now();
    await this.#askAll("mark");
    await this.#until<string[]>(
      "Parts of the load do not work",
      "missing",
      (all) => all.flat().length === 0,
    );
    return performance.now() - began;
  }

  /** Reads the survivors' gauges. Always at this point of a round, so that samples compare. */
  async #sample(progress: number): Promise<string> {
    const lines = await Promise.all(SURVIVORS.map(async (name) => {
      // The least of a few leaves out the messages that happen to be under way.
      const readings: Gauges[] = [];
      while (readings.length < READINGS) {
        readings.push(await this.#hosts.ask(name, "gauges") as Gauges);
        await sleep(130);
      }
      const [heapKb, timers, descriptors] = GAUGES.map((gauge) =>
        Math.min(...readings.map((each) => each[gauge]))
      );
      this.#records.samples.push({
        name,
        progress,
        heapKb,
        timers,
        descriptors,
      });
      return `${name} ${heapKb} KB, ${timers} timers, ${descriptors} fds`;
    }));
    return lines.join("; ");
  }

  #askAll<T>(command: string): Promise<T[]> {
    const hosts = this.#hosts;
    return Promise.all(
      hosts.names.map((name) => hosts.ask(name, command) as Promise<T>),
    );
  }

  /** Asks every member until their answers are `wanted`. */
  async #until<T>(
    complaint: string,
    command: string,
    wanted: (answers: T[]) => boolean,
  ): Promise<void> {
    for (const began = performance.now();; await sleep(100)) {
      const answers = await this.#askAll<T>(command);
      if (wanted(answers)) return;
      if (performance.now() - began < RECOVERY_MS) continue;
      throw new Error(
        `${complaint} after ${seconds(RECOVERY_MS)}. By member: ${
          JSON.stringify(answers)
        }`,
      );
    }
  }
}

/** The round, sped up if it would otherwise take more than `leftMs`. */
function shortened(round: Fault[], leftMs: number): Fault[] {
  const lengthMs = Math.max(
    ...round.map(({ afterMs, forMs }) => afterMs + forMs),
  );
  const scale = Math.min(Math.max(leftMs, 0) / lengthMs, 1);
  return round.map((fault) => ({
    ...fault,
    afterMs: fault.afterMs * scale,
    forMs: fault.forMs * scale,
  }));
}

function seconds(ms: number): string {
  return `${(ms / 1_000).toFixed(1)} s`;
}
