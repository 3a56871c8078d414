import type { DatabaseSync } from "node:sqlite";
import { ACTIONS, checkedStore } from "./checked_store.ts";
import { type DatabaseOptions, messageOf, storageError } from "./database.ts";
import { CHANGE, CHECK, CLAIM, DUE, FOREIGN, setUp } from "./sqlite_schema.ts";
import { StorageError, type Store, type Write } from "./storage.ts";
import { firstKeyPast, fromUtf8, utf8 } from "./utf8.ts";

/** The longest rest between two tries for the lock. */
const MAX_REST_MS = 8;

// Deno leaves the result code off some errors, but SQLite's wording is fixed.
const BUSY = /^database is locked|^locking protocol/;
const FULL = /^database or disk is full/;

/** Opens a store on the connection that `connect` makes to `path`. */
export async function openSqlite(
  path: string,
  connect: () => DatabaseSync,
  { fsync, timeoutMs }: Required<DatabaseOptions>,
): Promise<Store> {
  const place = `the SQLite database ${JSON.stringify(path)}`;
  let db: DatabaseSync | undefined;
  try {
    const opened = db = connect();
    // SQLite would take a file of one byte for an empty one.
    if (Deno.statSync(path).size === 1) throw new Error(FOREIGN);
    return await whenUnlocked(db, performance.now() + timeoutMs, () => {
      setUp(opened, fsync);
      return checkedStore(storeOn(opened, place, timeoutMs));
    });
  } catch (cause) {
    db?.close();
    const reason = explain(cause, timeoutMs);
    throw storageError(`open ${place}`, reason, "failed", cause);
  }
}

function storeOn(db: DatabaseSync, place: string, timeoutMs: number): Store {
  const [claim, change, check, due] = [CLAIM, CHANGE, CHECK, DUE]
    .map((text) => db.prepare(text));
  /** Writers wait in line, so that only the first polls for the lock. */
  let lastWriter: Promise<unknown> = Promise.resolve();

  function transaction<T>(
    action: string,
    kind: "read" | "write",
    work: () => T,
  ): Promise<T> {
    const deadline = performance.now() + timeoutMs;
    const fail = (cause: unknown, outcome: StorageError["outcome"]) =>
      storageError(
        `${action} in ${place}`,
        explain(cause, timeoutMs),
        outcome,
        cause,
      );
    const attempt = (): T => {
      db.exec(kind === "write" ? "BEGIN IMMEDIATE" : "BEGIN");
      const result = work();
      try {
        db.exec("COMMIT");
      } catch (cause) {
        // With no room, the commit's mark never reached the log. After any
        // other fault, such as a failed fsync, recovery may yet find it there.
        if (kind === "read" || FULL.test(messageOf(cause))) throw cause;
        throw fail(cause, "unknown");
      }
      return result;
    };
    const run = () =>
      whenUnlocked(db, deadline, attempt).catch((cause) => {
        throw cause instanceof StorageError ? cause : fail(cause, "failed");
      });
    if (kind === "read") return run();
    const result = lastWriter.then(run);
    lastWriter = result.then(() => {}, () => {});
    return result;
  }

  function apply({ space, key, epoch, change: to }: Write): boolean {
    const where = [utf8(space), utf8(key), epoch];
    if (to === undefined) return check.get(...where) !== undefined;
    return change.run(to.value, to.wakeAt, ...where).changes === 1;
  }

  return {
    claim: (ids) =>
      transaction(ACTIONS.claim, "write", () =>
        ids.map(({ space, key }) => {
          const { epoch, value } = claim.get(utf8(space), utf8(key))!;
          return { epoch: epoch as number, value: value as Uint8Array | null };
        })),
    // Checks alone need no lock: a snapshot holds every claim that has resolved.
    commit: (writes) =>
      transaction(
        ACTIONS.commit,
        writes.some(({ change }) => change) ? "write" : "read",
        () => writes.map(apply),
      ),
    due: (space, time, { limit, after }) =>
      transaction(
        ACTIONS.due,
        "read",
        () =>
          due.all(utf8(space), firstKeyPast(after), time, limit)
            .map(({ key }) => fromUtf8(key as Uint8Array)),
      ),
    close: () => Promise.resolve(db.close()),
  };
}

/**
 * Tries until no other process holds the lock. SQLite's own busy timeout would
 * stop this thread, and with it gossip, for as long as that process is paused.
 */
async function whenUnlocked<T>(
  db: DatabaseSync,
  deadline: number,
  attempt: () => T,
): Promise<T> {
  for (let restMs = 1;; restMs = Math.min(restMs * 2, MAX_REST_MS)) {
    try {
      return attempt();
    } catch (error) {
      if (db.isTransaction) db.exec("ROLLBACK");
      const busy = BUSY.test(messageOf(error));
      if (!busy || performance.now() >= deadline) throw error;
    }
    await new Promise((resolve) => setTimeout(resolve, restMs * Math.random()));
  }
}

function explain(error: unknown, timeoutMs: number): string {
  const message = messageOf(error);
  if (error instanceof Deno.errors.NotCapable) {
    return "Deno has no permission for it. Add its path to --allow-read and --allow-write";
  }
  if (BUSY.test(message)) {
    return `another process has held its lock for ${timeoutMs} ms. Look for one that is paused, or raise "timeoutMs"`;
  }
  if (FULL.test(message)) return "the disk is full. Free some space";
  // SQLite reports a quota or a limit on files so, and not as a full disk.
  if (message === "disk I/O error") {
    return `${message}. Check the disk, its quota, and any limit on the size of files`;
  }
  if (message.startsWith("file is not a database")) return FOREIGN;
  if (message.startsWith("unable to open database file")) {
    return "the file cannot be opened. Check that its folder exists, and that this user can write there";
  }
  return message;
}
