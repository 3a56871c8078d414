import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { gunzipSync } from "node:zlib";
import { fileSink } from "./mod.ts";

const record = (n, time = 0) => ({
  time,
  level: "info",
  node: "a",
  message: "Hello",
  fields: { n },
});
const range = (length) => Array.from({ length }, (_, n) => n);

function directory() {
  const root = Deno.makeTempDirSync();
  const path = `${root}/app.log`;
  const text = (name) => {
    const bytes = Deno.readFileSync(`${root}/${name}`);
    return new TextDecoder().decode(
      name.endsWith(".gz") ? gunzipSync(bytes) : bytes,
    );
  };
  const names = () =>
    [...Deno.readDirSync(root)].map(({ name }) => name).sort();
  const fields = (name) =>
    text(name).trimEnd().split("\n").map((line) => JSON.parse(line).fields);
  return {
    root,
    path,
    text,
    names,
    fields,
    /** The numbers in each file, oldest file first. */
    numbers: () =>
      [...names().slice(1), "app.log"].map((f) => fields(f).map(({ n }) => n)),
    /** One life of a process. */
    async run(options, records) {
      const sink = fileSink(path, options);
      await Promise.all([...records.map((r) => sink.write(r)), sink.close()]);
    },
    [Symbol.dispose]: () => Deno.removeSync(root, { recursive: true }),
  };
}

Deno.test("closing loses nothing, and a restart appends", async () => {
  using dir = directory();
  await dir.run({}, range(5_000).map((n) => record(n)));
  await dir.run({}, [record(5_000)]);
  assert.deepEqual(dir.numbers(), [range(5_001)]);
});

Deno.test("a half-written line does not spoil the next", async () => {
  using dir = directory();
  Deno.writeTextFileSync(dir.path, `{"ti`);
  await dir.run({}, [record(1)]);
  assert.equal(JSON.parse(dir.text("app.log").split("\n")[1]).fields.n, 1);
});

Deno.test("rotation by size keeps every record in order, compressed", async () => {
  using dir = directory();
  const sink = fileSink(pathToFileURL(dir.path), {
    rotateBytes: 1_000,
    keepFiles: 99,
  });
  for (const n of range(100)) {
    const written = sink.write(record(n));
    if (n % 7 === 0) await written;
  }
  await sink.close();
  assert.deepEqual(dir.numbers().flat(), range(100));
  assert.ok(dir.names().slice(1).every((name) => name.endsWith("Z.gz")));
  assert.ok(dir.names().every((name) => dir.text(name).length <= 1_000));
});

Deno.test("rotation by age counts from the first record, across restarts", async () => {
  using dir = directory();
  const options = { rotateMs: 1_000, gzip: false };
  await dir.run(options, [record(0, 0), record(1, 600)]);
  await dir.run(options, [record(2, 999), record(3, 1_000), record(4, 1_999)]);
  assert.deepEqual(dir.numbers(), [[0, 1, 2], [3, 4]]);
  assert.equal(dir.names()[1], "app.log.1970-01-01T00-00-01.000Z");
});

Deno.test("retention deletes the oldest, by count and by age, and no stranger", async () => {
  using dir = directory();
  const records = range(6).map((n) => record(n, n * 1_000));
  await dir.run({ rotateBytes: 1, keepFiles: 3 }, records);
  assert.deepEqual(dir.numbers(), [[2], [3], [4], [5]]);
  Deno.writeTextFileSync(`${dir.path}.bak`, "");
  await dir.run({ keepMs: 1_500 }, [record(6, 6_000)]);
  Deno.removeSync(`${dir.path}.bak`);
  assert.deepEqual(dir.numbers(), [[4], [5, 6]]);
});

Deno.test("a clock that goes back overwrites nothing", async () => {
  using dir = directory();
  await dir.run({ rotateBytes: 1 }, [record(0, 50), record(1, 50)]);
  await dir.run({ rotateBytes: 1 }, [record(2, 50), record(3, 10)]);
  assert.deepEqual(dir.numbers(), [[0], [1], [2], [3]]);
});

Deno.test("compression cut short by a crash is redone", async () => {
  using dir = directory();
  await dir.run({ rotateBytes: 1, gzip: false }, [record(0), record(1)]);
  Deno.writeTextFileSync(`${dir.root}/${dir.names()[1]}.gz`, "half");
  await dir.run({}, [record(2)]);
  assert.deepEqual(dir.numbers(), [[0], [1, 2]]);
});

Deno.test("a full buffer drops records, and says so at once and in the file", async () => {
  using dir = directory();
  const sink = fileSink(dir.path, { bufferBytes: 1_000 });
  const errors = [];
  for (const n of range(100)) {
    try {
      sink.write(record(n));
    } catch (error) {
      errors.push(error.message);
    }
  }
  await sink.close();
  assert.equal(errors.length, 1);
  assert.match(errors[0], /buffer is full/);
  const fields = dir.fields("app.log");
  assert.equal(fields.pop().dropped, 100 - fields.length);
  assert.throws(() => sink.write(record(0)), /is closed/);
});

Deno.test("a failure to write is reported, and counted once writing works again", async () => {
  using dir = directory();
  const sink = fileSink(dir.path, { rotateMs: 10 });
  await sink.write(record(0));
  Deno.removeSync(dir.root, { recursive: true });
  await assert.rejects(sink.write(record(1, 10)), /Cannot log to .*app\.log/);
  Deno.mkdirSync(dir.root);
  await sink.write(record(2, 11));
  await sink.close();
  assert.deepEqual(dir.fields("app.log"), [{ n: 2 }, { dropped: 1 }]);
});

Deno.test("a failure to rotate or compress is reported, and loses nothing", async () => {
  for (const suffix of ["", ".gz"]) {
    using dir = directory();
    const obstacle = `${dir.path}.1970-01-01T00-00-00.000Z${suffix}`;
    Deno.mkdirSync(obstacle);
    const sink = fileSink(dir.path, { rotateBytes: 1 });
    await sink.write(record(0));
    await assert.rejects(sink.write(record(1)), /Cannot log to/);
    await sink.close();
    Deno.removeSync(obstacle);
    assert.deepEqual(dir.numbers().flat(), [0, 1]);
  }
});

Deno.test("a bad path or option is an error at once", () => {
  using dir = directory();
  assert.throws(
    () => fileSink(`${dir.root}/no/app.log`),
    /Cannot log to .*exists/,
  );
  assert.throws(() => fileSink(dir.root), /not a regular file/);
  assert.throws(() => fileSink(), /^TypeError: .*not a path/);
  for (const rotateBytes of [0, NaN, 1.5, "1"]) {
    assert.throws(
      () => fileSink(dir.path, { rotateBytes }),
      /"rotateBytes" is/,
    );
  }
  assert.deepEqual(dir.names(), []);
});

Deno.test("a missing permission is an error at once", {
  permissions: { read: false, write: false },
}, () => {
  assert.throws(
    () => fileSink("app.log"),
    /Cannot log to app.log: .*--allow-read/,
  );
});
