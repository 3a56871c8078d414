import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { NodeLog } from "./logger.ts";

const error = new Error("Boom");
const fail = () => {
  throw error;
};
const idle = () => new Promise((resolve) => setTimeout(resolve));

function setUp({ witness = true } = {}) {
  const storage = new AsyncLocalStorage();
  const { error: original } = console;
  const world = {
    time: 0,
    records: [],
    printed: [],
    messages: () => world.records.map((record) => record.message),
    [Symbol.dispose]: () => console.error = original,
  };
  console.error = (...args) => world.printed.push(args);
  world.log = new NodeLog({
    node: "a",
    wallTime: () => world.time,
    level: "info",
    sinks: witness ? [{ write: (record) => world.records.push(record) }] : [],
    asyncContext: {
      run: (value, task) => storage.run(value, task),
      get: () => storage.getStore(),
    },
  });
  return world;
}

for (
  const [fault, sink] of Object.entries({
    "throws": { write: fail },
    "rejects": { write: () => Promise.reject(error) },
    "has a throwing filter": { write() {}, filter: fail },
  })
) {
  Deno.test(`a sink that ${fault} is reported to the others, throttled`, async () => {
    using world = setUp();
    world.log.addSink(sink);
    for (world.time of [0, 1, 2, 10_000]) {
      world.log.info("Hello");
      await idle();
    }
    const reports = world.records.filter(({ level }) => level === "error");
    assert.equal(world.records.length, 6);
    assert.deepEqual(reports.map(({ fields }) => fields), [
      { error },
      { error, suppressed: 2 },
    ]);
    assert.deepEqual(world.printed, []);
  });

  Deno.test(`when every sink ${fault}, console.error hears of it`, async () => {
    for (const count of [1, 2]) {
      using world = setUp({ witness: false });
      for (let i = 0; i < count; i++) world.log.addSink({ ...sink });
      for (let i = 0; i < 10; i++) world.log.info("Hello");
      await idle();
      assert.deepEqual(
        world.printed,
        Array(count).fill(["[a] A log sink failed", { error }]),
      );
    }
  });
}

Deno.test("a private sink that fails to close is reported", async () => {
  using world = setUp();
  world.log.forActor("/x").addSink({ write() {}, close: fail });
  await world.log.close();
  assert.deepEqual(world.records.map(({ fields }) => fields), [{ error }]);
});

Deno.test("what a sink logs goes only to the others, even after an await", async () => {
  using world = setUp();
  let writes = 0;
  world.log.addSink({
    async write() {
      if (++writes > 100) return;
      world.log.info("before");
      await null;
      world.log.info("after");
    },
  });
  world.log.info("Hello");
  await idle();
  assert.equal(writes, 1);
  assert.deepEqual(world.messages(), ["Hello", "before", "after"]);
});

Deno.test("sinks that all log cannot feed each other", () => {
  using world = setUp();
  let writes = 0;
  for (let i = 0; i < 5; i++) {
    world.log.addSink({ write: () => ++writes < 1000 && world.log.info("Hi") });
  }
  world.log.info("Hello");
  assert.ok(writes <= 50, `${writes} writes`);
  assert.ok(world.messages().includes("A log sink failed"));
});

Deno.test("a sink whose writes never finish is given only so many", () => {
  using world = setUp();
  let writes = 0;
  world.log.addSink({ write: () => new Promise(() => writes++) });
  for (let i = 0; i < 10_005; i++) world.log.info("Hello");
  assert.equal(writes, 10_000);
  const report = world.records.find(({ level }) => level === "error");
  assert.match(report.fields.error.message, /Dropped a record/);
});
