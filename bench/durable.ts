// Durable actors beside a transaction for each write, and the memory of sleeping ones.

import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { setTimeout as delay } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import postgres from "postgres";
import { DurableActor, startNode, type Storage } from "@troupe/actors";
import { postgresStorage } from "@troupe/actors/storage/postgres";
import { sqliteStorage } from "@troupe/actors/storage/sqlite";
import { median } from "./sides.ts";

const KEYS = 1_000;
const RUN_MS = 1_500;
const PATIENT = { timeoutMs: 120_000 };
/** The peer's pool sizes, of which the best counts. The server allows 100. */
const CONNECTIONS = [4, 16, 64];
export const STORED = 1_000_000;

/** Writes a second. */
export interface Pair {
  ours: number;
  theirs: number;
}

class Account extends DurableActor<{ balance: number }> {
  state = { balance: 0 };
  deposit(amount: number): number {
    return this.state.balance += amount;
  }
}

/** Deposits in each account in turn, and checks every balance that comes back. */
class Load {
  readonly balances: number[] = Array(KEYS).fill(0);

  /** No two callers share an account, so the peer never waits for a row. */
  async perSecond(
    callers: number,
    deposit: (key: number) => number | Promise<number>,
  ): Promise<number> {
    const began = performance.now();
    let count = 0;
    await Promise.all(Array.from({ length: callers }, async (_, first) => {
      for (let key = first; performance.now() - began < RUN_MS; count++) {
        assert.equal(await deposit(key), ++this.balances[key]);
        key = key + callers < KEYS ? key + callers : first;
      }
    }));
    return count / (performance.now() - began) * 1000;
  }
}

async function medianOfThree(run: () => Promise<number>): Promise<number> {
  return median([await run(), await run(), await run()]);
}

/** Asks a second, with one under way to each entity. */
async function durableAsks(storage: Storage): Promise<number> {
  const load = new Load();
  const open = async () => {
    const node = await startNode({ storage });
    const accounts = node.entities("account", Account);
    const refs = load.balances.map((_, key) =>
      accounts.get(`${key}`).with(PATIENT)
    );
    return { node, refs };
  };
  let figure: number;
  {
    const { node, refs } = await open();
    await using _ = node;
    const run = () => load.perSecond(KEYS, (key) => refs[key].ask.deposit(1));
    await run();
    figure = await medianOfThree(run);
  }
  // A new node knows only what was stored.
  const { node, refs } = await open();
  await using _ = node;
  const stored = await Promise.all(refs.map((ref) => ref.ask.deposit(0)));
  assert.deepEqual(stored, load.balances);
  return figure;
}

/** SQLite has one writer at a time, so the peer is a plain loop. Both sides fsync each commit. */
export async function onSqlite(folder: string): Promise<Pair> {
  const ours = await durableAsks(sqliteStorage(`${folder}/ours.db`));
  using db = new DatabaseSync(`${folder}/theirs.db`);
  db.exec(`
    PRAGMA locking_mode = EXCLUSIVE;
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = FULL;
    PRAGMA fullfsync = ON;
    CREATE TABLE accounts (key INTEGER PRIMARY KEY, balance INTEGER NOT NULL);
    WITH RECURSIVE keys(key) AS (SELECT 0 UNION ALL SELECT key + 1 FROM keys LIMIT ${KEYS})
    INSERT INTO accounts SELECT key, 0 FROM keys;`);
  const update = db.prepare(
    "UPDATE accounts SET balance = balance + 1 WHERE key = ? RETURNING balance",
  );
  const load = new Load();
  const run = () =>
    load.perSecond(1, (key) => update.all(key)[0].balance as number);
  await run();
  const theirs = await medianOfThree(run);
  const rows = db.prepare("SELECT balance FROM accounts ORDER BY key").all();
  assert.deepEqual(rows.map(({ balance }) => balance), load.balances);
  return { ours, theirs };
}

/** Gives nothing if PostgreSQL is not installed. Both sides have `synchronous_commit` on. */
export async function onPostgres(): Promise<Pair | undefined> {
  await using server = deno(["-A"], "../tools/services/bank_database.ts");
  const url = await server.firstLine();
  if (url === "none") return undefined;
  const ours = await durableAsks(postgresStorage(url));

  await using sql = postgres(url, { max: Math.max(...CONNECTIONS) });
  await sql`
    CREATE TABLE accounts (key integer PRIMARY KEY, balance integer NOT NULL)
    WITH (fillfactor = 50)`;
  await sql`INSERT INTO accounts SELECT generate_series(0, ${
    KEYS - 1
  }::integer), 0`;
  // The driver prepares it, and one statement is one transaction and one round trip.
  const deposit = async (key: number) =>
    (await sql`UPDATE accounts SET balance = balance + 1 WHERE key = ${key} RETURNING balance`)[
      0
    ].balance;
  const load = new Load();
  // The warm-up opens every connection.
  await load.perSecond(Math.max(...CONNECTIONS), deposit);
  const trials: number[] = [];
  for (const size of CONNECTIONS) {
    trials.push(await load.perSecond(size, deposit));
  }
  const best = CONNECTIONS[trials.indexOf(Math.max(...trials))];
  const theirs = await medianOfThree(() => load.perSecond(best, deposit));
  const rows = await sql`SELECT balance FROM accounts ORDER BY key`;
  assert.deepEqual(rows.map(({ balance }) => balance), load.balances);
  return { ours, theirs };
}

/** Bytes of V8's heap and its buffers, above those of a node with no entity awake. */
export interface Memory {
  /** With 1,000 awake, and no others stored. */
  few: number;
  /** With 1,000 awake and `STORED` stored, once `woken` of those have woken and slept. */
  many: number;
  woken: number;
}

/** It is measured in a process of its own. */
export async function memory(folder: string): Promise<Memory> {
  await using child = deno(
    [
      "--v8-flags=--expose-gc",
      `--allow-read=${folder}`,
      `--allow-write=${folder}`,
    ],
    "durable.ts",
    `${folder}/million.db`,
  );
  return JSON.parse(await child.firstLine());
}

async function measureMemory(path: string): Promise<Memory> {
  const woken = 100_000;
  const storage = sqliteStorage(path, { fsync: false });
  await using node = await startNode({ storage });
  const accounts = node.entities("account", Account, { idleTimeoutMs: 250 });
  const deposit = async (first: number, step: number, amount: number) => {
    const asks = Array.from(
      { length: KEYS },
      (_, i) =>
        accounts.get(keyOf(first + i * step)).with(PATIENT).ask.deposit(amount),
    );
    assert.deepEqual(await Promise.all(asks), Array(KEYS).fill(7));
  };
  const asleep = async () => {
    while (accounts.active > 0) await delay(50);
  };
  const bytes = () => {
    (globalThis as unknown as { gc(): void }).gc();
    const { heapUsed, external } = Deno.memoryUsage();
    return heapUsed + external;
  };
  const withAwake = async () => {
    await asleep();
    // On a busy machine some can be asleep again by the last answer.
    while (accounts.active < KEYS) await deposit(0, 1, 0);
    return bytes() - empty;
  };

  const empty = bytes();
  await deposit(0, 1, 7);
  const few = await withAwake();
  await asleep();
  await copyFirstRecord(storage);
  // These are spread over all that are stored, and each must find its balance.
  for (let first = 0; first < woken / KEYS; first++) {
    await deposit(first, STORED / KEYS, 0);
  }
  return { few, many: await withAwake(), woken };
}

const keyOf = (n: number) => `${n}`.padStart(7, "0");

/** Fills the store through its own interface, which is quicker than waking a million. */
async function copyFirstRecord(storage: Storage): Promise<void> {
  const store = await storage.open();
  const idOf = (n: number) => ({ space: "entities/account", key: keyOf(n) });
  const [{ value }] = await store.claim([idOf(0)]);
  const change = { value, wakeAt: null };
  for (let first = 0; first < STORED; first += 10_000) {
    const ids = Array.from({ length: 10_000 }, (_, i) => idOf(first + i));
    const claims = await store.claim(ids);
    const writes = ids.map((id, i) => ({
      ...id,
      epoch: claims[i].epoch,
      change,
    }));
    assert.ok((await store.commit(writes)).every(Boolean));
  }
  await store.close();
}

/** Runs a script. Disposal closes its input, and waits for it. */
function deno(flags: string[], script: string, ...args: string[]) {
  const path = fileURLToPath(new URL(script, import.meta.url));
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", ...flags, path, ...args],
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  return {
    async firstLine(): Promise<string> {
      const { value } = await child.stdout.getReader().read();
      assert.ok(value, `${script} failed`);
      return new TextDecoder().decode(value).trim();
    },
    async [Symbol.asyncDispose]() {
      await child.stdin.close();
      await child.status;
    },
  };
}

if (import.meta.main) {
  console.log(JSON.stringify(await measureMemory(Deno.args[0])));
}
