import assert from "node:assert/strict";
import { dirname } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { DurableActor, startNode } from "@troupe/actors";
import { sqliteStorage } from "@troupe/actors/storage/sqlite";
import { scratchFolder } from "../tools/checks/project.ts";
import { checkProcessesFence, count } from "./fixtures/processes.ts";
import {
  allDue,
  bytes,
  checkFormat1,
  FAILED,
  idsIn,
  open,
  put,
  storageSuite,
} from "./fixtures/suite.ts";
import { DUE } from "./sqlite_schema.ts";
import { openSqlite } from "./sqlite_store.ts";

const FORMAT_1 = Deno.readTextFileSync(
  new URL("fixtures/sqlite_1.sql", import.meta.url),
);
const id = { space: "cart", key: "alice" };

function test(name, run, ignore = false) {
  Deno.test(name, { ignore }, async (t) => {
    using folder = scratchFolder();
    await run(`${folder.path}/test.db`, t);
  });
}

function execute(path, text) {
  using db = new DatabaseSync(path);
  db.exec(text);
}

/** A store, and its own connection, on which a test can set limits. */
async function openWithConnection(path, fsync = true) {
  const db = new DatabaseSync(path);
  const settings = { fsync, timeoutMs: 10_000 };
  return [await open({ open: () => openSqlite(path, () => db, settings) }), db];
}

test("SQLite is a storage", (path, t) => storageSuite(t, sqliteStorage(path)));

test("processes set one file up together, and fence each other", (path) =>
  checkProcessesFence(
    [`--allow-read=${path}`, `--allow-write=${path}`],
    path,
    sqliteStorage(path),
  ));

test("a missing permission is named", async (path) => {
  for (const flags of [[], [`--allow-read=${path}`]]) {
    assert.match(
      await count(flags, path, 1),
      /StorageError: Cannot open .*--allow-read and --allow-write/,
    );
  }
});

test("a file of format 1 opens", (path) => {
  execute(path, FORMAT_1);
  return checkFormat1(sqliteStorage(path));
});

test("a newer file, or someone else's, is refused untouched", async (path) => {
  const files = [
    [
      () => execute(path, `${FORMAT_1} PRAGMA user_version = 2`),
      /format 2.*Upgrade/,
    ],
    [() => execute(path, "CREATE TABLE records (a)"), /not Troupe's/],
    [() => execute(path, "PRAGMA application_id = 7"), /not Troupe's/],
    [() => Deno.writeTextFileSync(path, "A shopping list"), /not Troupe's/],
    [() => Deno.writeTextFileSync(path, "\n"), /not Troupe's/],
  ];
  for (const [make, message] of files) {
    make();
    const before = Deno.readFileSync(path);
    await assert.rejects(sqliteStorage(path).open(), { ...FAILED, message });
    assert.deepEqual(Deno.readFileSync(path), before);
    assert.equal([...Deno.readDirSync(dirname(path))].length, 1);
    Deno.removeSync(path);
  }
});

test("bad paths and options are explained", async (path) => {
  for (const bad of ["", ":memory:", "file:a.db", "a\0", undefined]) {
    assert.throws(
      () => sqliteStorage(bad),
      /"path" must be the path of a file/,
    );
  }
  assert.throws(() => sqliteStorage(path, { sync: true }), /no option "sync"/);
  assert.throws(() => sqliteStorage(path, { fsync: "no" }), /"fsync"/);
  assert.throws(
    () => sqliteStorage(path, { timeoutMs: Infinity }),
    /"timeoutMs"/,
  );
  await assert.rejects(sqliteStorage(`${path}/a.db`).open(), {
    ...FAILED,
    message: /its folder exists/,
  });
});

test("commits wait for the disk, unless told not to", async (path) => {
  for (const [fsync, synchronous] of [[true, 2], [false, 1]]) {
    const [opened, db] = await openWithConnection(path, fsync);
    await using _store = opened;
    assert.equal(
      db.prepare("PRAGMA synchronous").get().synchronous,
      synchronous,
    );
    assert.equal(db.prepare("PRAGMA journal_mode").get().journal_mode, "wal");
  }
});

test("while another holds the lock, timers and reads go on, and writes wait", async (path) => {
  await using store = await open(sqliteStorage(path, { timeoutMs: 60_000 }));
  await using hasty = await open(sqliteStorage(path, { timeoutMs: 50 }));
  await store.claim([id]);
  using other = new DatabaseSync(path);
  other.exec("BEGIN IMMEDIATE");
  const waiting = store.commit([put(id, 1, "waited")]);
  await Promise.all(
    [1, 2, 3].map(() =>
      assert.rejects(hasty.claim([id]), {
        ...FAILED,
        message: /held its lock for 50 ms/,
      })
    ),
  );
  assert.deepEqual(await store.commit([{ ...id, epoch: 1 }]), [true]);
  assert.deepEqual(await allDue(store, "cart", 0), []);
  other.exec("ROLLBACK");
  assert.deepEqual(await waiting, [true]);
  assert.deepEqual(await hasty.claim([id]), [{
    epoch: 2,
    value: bytes("waited"),
  }]);
});

test("a check writes nothing to the file or its log", async (path) => {
  await using store = await open(sqliteStorage(path));
  await store.claim([id]);
  const files = () =>
    [path, `${path}-wal`].map((file) => Deno.readFileSync(file));
  const before = files();
  assert.deepEqual(await store.commit([{ ...id, epoch: 1 }]), [true]);
  assert.deepEqual(files(), before);
});

test("a full database fails a whole commit, and works again once there is room", async (path) => {
  const [opened, db] = await openWithConnection(path);
  await using store = opened;
  const [x, y] = idsIn("cart", 2);
  await store.claim([x, y]);
  db.exec("PRAGMA max_page_count = 10");
  const large = new Uint8Array(100_000);
  await assert.rejects(store.commit([put(x, 1, "small"), put(y, 1, large)]), {
    ...FAILED,
    message: /disk is full/,
  });
  assert.deepEqual(await store.claim([x]), [{ epoch: 2, value: null }]);
  db.exec("PRAGMA max_page_count = 1000");
  assert.deepEqual(await store.commit([put(y, 1, large)]), [true]);
});

test(
  "when its file may not grow, an ask fails and is not kept, and the node recovers once it may",
  async (path) => {
    const program = new URL("fixtures/cart.ts", import.meta.url).href;
    const run = [
      Deno.execPath(),
      "run",
      "-q",
      "-A",
      "--no-check",
      program,
      path,
    ];
    await using node = new Deno.Command("sh", {
      // The signal would end the process at the limit.
      args: ["-c", 'trap "" XFSZ; exec "$@"', "sh", ...run],
      stdin: "piped",
      stdout: "piped",
    }).spawn();
    const [input, output] = [node.stdin.getWriter(), node.stdout.getReader()];
    const add = async (item) => {
      await input.write(bytes(item));
      return JSON.parse(new TextDecoder().decode((await output.read()).value));
    };
    const limit = async (size) => {
      const args = ["--pid", `${node.pid}`, `--fsize=${size}:`];
      assert.ok((await new Deno.Command("prlimit", { args }).output()).success);
    };

    assert.deepEqual(await add("before"), ["before"]);
    // The write is torn: its start fits.
    await limit(Deno.statSync(`${path}-wal`).size + 100);
    const [torn, later] = [await add("torn"), await add("later")];
    assert.deepEqual([torn.code, torn.safeToRetry], ["outcome-unknown", false]);
    assert.deepEqual([later.code, later.safeToRetry], ["storage-failed", true]);
    assert.match(torn.message, /limit on the size of files/);
    await limit("unlimited");
    assert.deepEqual(await add("after"), ["before", "after"]);
    await input.close();
    await output.cancel();
    assert.ok((await node.status).success);
  },
  Deno.build.os !== "linux",
);

test("a full database fails the ask, saves none of it, and serves the entity again once there is room", async (path) => {
  class Cart extends DurableActor {
    state = [];
    add(item) {
      return this.state.push(item);
    }
  }
  const [store, db] = await openWithConnection(path);
  await using node = await startNode({
    storage: { open: () => Promise.resolve(store) },
    logLevel: "off",
  });
  const cart = node.entities("cart", Cart).get("k").with({ timeoutMs: 60_000 });
  const large = new Uint8Array(100_000);
  await cart.ask.add("small");
  db.exec("PRAGMA max_page_count = 10");
  await assert.rejects(cart.ask.add(large), {
    code: "storage-failed",
    safeToRetry: false,
    message: /disk is full/,
  });
  db.exec("PRAGMA max_page_count = 1000");
  assert.equal(await cart.ask.add(large), 2);
});

test("a disk's error at the commit itself leaves the outcome unknown", async (path) => {
  const [opened, db] = await openWithConnection(path);
  await using store = opened;
  db.exec = (text) => {
    if (text === "COMMIT") throw new Error("disk I/O error");
    DatabaseSync.prototype.exec.call(db, text);
  };
  await assert.rejects(store.claim([id]), {
    outcome: "unknown",
    message: /I\/O error.* It may have committed/,
  });
  delete db.exec;
  assert.deepEqual(await store.claim([id]), [{ epoch: 1, value: null }]);
});

test("among a million records, due reads only the index of those that wake", async (path) => {
  await using store = await open(sqliteStorage(path));
  using db = new DatabaseSync(path);
  db.exec(`
    WITH RECURSIVE c (n) AS (SELECT 1000000 UNION ALL SELECT n + 1 FROM c WHERE n < 1999999)
    INSERT INTO records
    SELECT CAST('cart' AS BLOB), CAST(n AS BLOB), 1, iif(n % 1000 = 0, n, NULL), NULL FROM c`);
  const plan = db.prepare(`EXPLAIN QUERY PLAN ${DUE}`).all().map(({ detail }) =>
    detail
  );
  assert.deepEqual(plan, [
    "SEARCH records USING COVERING INDEX records_due (space=? AND key>?)",
  ]);
  assert.equal((await allDue(store, "cart", 1_499_999, 7)).length, 500);
});
