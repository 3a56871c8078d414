import assert from "node:assert/strict";
import {
  type ActorError,
  DurableActor,
  type Node,
  Refusal,
} from "@troupe/actors";
import type { Simulation } from "@troupe/actors/testing";
import { pick } from "./steps.ts";

/** A list that only grows. Its final order is the one order that a history can have had. */
class Log extends DurableActor<{ items: number[] }> {
  state = { items: [] as number[] };

  append(item: number): number {
    return this.state.items.push(item);
  }

  read(): number[] {
    return this.state.items;
  }
}

interface Operation {
  readonly key: string;
  /** Undefined for a read. */
  readonly item: number | undefined;
  readonly began: number;
  ended: number;
  /** The length that an append gave, or the list that a read did. */
  result?: number | number[];
  /** Whether it was said to have surely not been applied. */
  refused?: boolean;
  error?: string;
}

const KEYS = ["a", "b", "c", "d"];
const PATIENT = { timeoutMs: 120_000 };

/** Half of the seeds have no `expectedSize`, and so only fencing between the sides of a partition. */
async function hosts(
  sim: Simulation,
  onBoot: (node: Node) => unknown,
): Promise<void> {
  const expectedSize = sim.seed % 2 ? 3 : undefined;
  await sim.cluster(3, {
    options: { storage: sim.storage, expectedSize },
    onBoot,
  });
}

export async function entitiesAreLinearizable(sim: Simulation): Promise<void> {
  await hosts(
    sim,
    (node) => node.entities("log", Log, { idleTimeoutMs: 2_000 }),
  );
  const history: Operation[] = [];
  // Several can share an instant of virtual time, so their order is counted.
  let clock = 0;
  const settled: Promise<unknown>[] = [];
  for (let item = 0; sim.stormy || item < 50; item++) {
    const node = pick(sim, sim.nodes);
    const key = pick(sim, KEYS)!;
    const reads = sim.random() < 0.3;
    const delivery = pick(sim, ["at-most-once", "exactly-once"] as const);
    if (node !== undefined) {
      const log = node.entities<Log>("log").get(key).with({
        delivery,
        timeoutMs: 20_000,
      });
      const operation: Operation = {
        key,
        item: reads ? undefined : item,
        began: clock++,
        ended: Infinity,
      };
      history.push(operation);
      settled.push((reads ? log.ask.read() : log.ask.append(item)).then(
        (result) => Object.assign(operation, { result, ended: clock++ }),
        ({ safeToRetry, code, message }: ActorError) => {
          operation.refused = safeToRetry || code === "fenced";
          operation.error = `${code}: ${message}`;
        },
      ));
    }
    await sim.advance(sim.random() < 0.5 ? 0 : 400 * sim.random());
  }
  await Promise.all(settled);
  await sim.advance(30_000);
  for (const key of KEYS) {
    const final = await sim.node("n1").entities<Log>("log").get(key).with(
      PATIENT,
    ).ask.read();
    check(history.filter((operation) => operation.key === key), final);
  }
  for (const { error = "" } of history) {
    assert.doesNotMatch(
      error,
      /^moved|\/system\//,
      `internals show in ${error}`,
    );
  }
  assert.ok(history.some(({ result }) => result !== undefined));
}

function check(history: Operation[], final: number[]): void {
  assert.equal(new Set(final).size, final.length, "a write was applied twice");
  // An append takes effect at its place in the list, and a read just after the last that it saw.
  const points = history.flatMap((operation) => {
    const { item, result, refused } = operation;
    if (item === undefined) {
      if (result === undefined) return [];
      assert.deepEqual(
        result,
        final.slice(0, (result as number[]).length),
        "a read saw what was later lost",
      );
      return { ...operation, at: (result as number[]).length + 0.5 };
    }
    const at = final.indexOf(item) + 1;
    if (result !== undefined) {
      assert.equal(
        at,
        result,
        `the acknowledged write ${item} was lost or moved`,
      );
    }
    assert.ok(!refused || at === 0, `the refused write ${item} was applied`);
    return at === 0 ? [] : { ...operation, at };
  });
  for (const first of points) {
    const early = points.find((second) =>
      first.ended < second.began && second.at < first.at
    );
    assert.ok(
      !early,
      `${JSON.stringify(early)} took effect before ${
        JSON.stringify(first)
      }, which had ended`,
    );
  }
}

class Account extends DurableActor<
  {
    balance: number;
    received: Record<string, number>;
    counts: Record<string, number>;
  }
> {
  state = {
    balance: 100,
    received: {} as Record<string, number>,
    counts: {} as Record<string, number>,
  };

  constructor(readonly wait: () => Promise<void>) {
    super();
  }

  async transfer(to: string, amount: number): Promise<void> {
    const { counts } = this.state;
    this.state.balance -= amount;
    // A fault can cut the turn short here, and the rest still runs.
    if (amount % 2) await this.wait();
    counts[to] = (counts[to] ?? 0) + 1;
    this.ctx.node.entities<Account>("account").get(to).tell.credit(
      this.ctx.key!,
      counts[to],
      amount,
    );
    // After the changes, which this must undo.
    if (this.state.balance < 0) throw new Refusal("Overdrawn");
  }

  credit(from: string, count: number, amount: number): void {
    const { received } = this.state;
    // One that comes twice or out of order is dropped, and shows in the total.
    if (count !== (received[from] ?? 0) + 1) return;
    received[from] = count;
    this.state.balance += amount;
  }

  balance(): number {
    return this.state.balance;
  }
}

export async function moneyAddsUp(sim: Simulation): Promise<void> {
  await hosts(
    sim,
    (node) =>
      node.entities("account", Account, {
        idleTimeoutMs: 2_000,
        args: [() => sim.advance(200)],
      }),
  );
  const names = [..."abcdefgh"];
  let done = 0;
  for (let count = 0; sim.stormy || count < 50; count++) {
    pick(sim, sim.nodes)?.entities<Account>("account").get(pick(sim, names)!)
      .ask.transfer(pick(sim, names)!, Math.ceil(60 * sim.random())).then(
        () => done++,
        () => {},
      );
    await sim.advance(sim.random() < 0.7 ? sim.random() : 600 * sim.random());
  }
  // Nobody is asked meanwhile, so an account that sleeps on its letters must be woken for them.
  await sim.advance(60_000);
  const accounts = sim.node("n1").entities<Account>("account");
  const balances = await Promise.all(
    names.map((name) => accounts.get(name).with(PATIENT).ask.balance()),
  );
  assert.equal(balances.reduce((a, b) => a + b), 100 * names.length);
  assert.ok(done > 0);
}
