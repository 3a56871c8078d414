import assert from "node:assert/strict";
import { format } from "node:util";
import { NodeLog } from "./logger.ts";

function memory(options = {}) {
  return {
    records: [],
    closed: 0,
    get messages() {
      return this.records.map((record) => record.message);
    },
    write(record) {
      this.records.push(record);
    },
    close() {
      this.closed++;
    },
    ...options,
  };
}

function nodeLog(...sinks) {
  return new NodeLog({ node: "a", wallTime: () => 7, level: "info", sinks });
}

class ConsoleShaped {
  calls = [];
  debug(...args) {
    this.calls.push(["debug", ...args]);
  }
  info(...args) {
    this.calls.push(["info", ...args]);
  }
  warn(...args) {
    this.calls.push(["warn", ...args]);
  }
  error(...args) {
    this.calls.push(["error", ...args]);
  }
}

Deno.test("a record has the time, node, actor and scoped fields", () => {
  const sink = memory();
  const log = nodeLog(sink).forActor("/user/x");
  log.with({ a: 1, b: 1 }).with({ b: 2, c: 2 }).warn("Hello", { c: 3 });
  assert.deepEqual(sink.records, [{
    time: 7,
    level: "warn",
    node: "a",
    actor: "/user/x",
    message: "Hello",
    fields: { a: 1, b: 2, c: 3 },
  }]);
});

Deno.test("an actor follows its node's level until it has its own", () => {
  const sink = memory();
  const node = nodeLog(sink);
  const actor = node.forActor("/user/x");
  actor.debug("hidden");
  node.level = "debug";
  actor.debug("follows");
  actor.with({}).level = "info";
  node.level = "off";
  actor.removeSinks();
  actor.debug("hidden");
  actor.info("own");
  node.error("hidden");
  assert.deepEqual(sink.messages, ["follows", "own"]);
  assert.equal(actor.level, "info");
});

Deno.test("a disabled level reads neither the clock nor the fields", () => {
  const touched = [];
  const wallTime = () => touched.push("clock");
  const log = new NodeLog({ node: "a", wallTime, level: "info", sinks: [] });
  log.forActor("/x").with({}).debug("No", {
    get field() {
      return touched.push("field");
    },
  });
  assert.deepEqual(touched, []);
});

Deno.test("each sink has its own level and filter", () => {
  const severe = memory({ level: "warn" });
  const picky = memory({ filter: (record) => record.message === "one" });
  const log = nodeLog(severe, picky);
  log.info("one");
  log.warn("two");
  assert.deepEqual([severe.messages, picky.messages], [["two"], ["one"]]);
});

Deno.test("a bad level or sink is a TypeError and changes nothing", () => {
  const node = nodeLog();
  for (const log of [node, node.forActor("/x"), node.with({})]) {
    for (const level of ["loud", "toString", undefined, 1]) {
      assert.throws(() => log.level = level, /^TypeError: .*Use "debug"/);
    }
    assert.equal(log.level, "info");
    for (const sink of [null, "file.log", {}, () => {}, { info() {} }]) {
      assert.throws(() => log.addSink(sink), /^TypeError: .*not a sink/);
    }
    assert.throws(() => log.addSink(memory({ level: "x" })), TypeError);
    assert.throws(() => log.addSink(memory({ filter: 1 })), /"filter" is 1/);
  }
});

Deno.test("whatever is passed as fields becomes fields", () => {
  const sink = memory();
  const log = nodeLog(sink);
  const error = new Error("Boom");
  const getter = {
    get bad() {
      throw error;
    },
  };
  for (const fields of [error, "text", [1], null, getter]) log.info("", fields);
  assert.deepEqual(sink.records.map((record) => record.fields), [
    { error },
    { value: "text" },
    { value: [1] },
    {},
    { bad: "[unreadable: Error: Boom]" },
  ]);
});

Deno.test("a private sink gets only its actor's records, until a restart", () => {
  const [shared, own] = [memory(), memory()];
  const node = nodeLog(shared);
  const actor = node.forActor("/user/x");
  const remove = actor.addSink(own);
  actor.info("mine");
  node.forActor("/user/y").info("theirs");
  actor.removeSinks();
  remove();
  actor.info("later");
  assert.deepEqual(own.messages, ["mine"]);
  assert.deepEqual(shared.messages, ["mine", "theirs", "later"]);
  assert.equal(own.closed, 1);
});

Deno.test("a sink added after the end is closed at once", async () => {
  const node = nodeLog();
  const actor = node.forActor("/x");
  const [first, second] = [memory(), memory()];
  actor.close();
  actor.addSink(first);
  assert.equal(first.closed, 1);
  await node.close();
  node.addSink(second);
  assert.equal(second.closed, 1);
});

Deno.test("a shared sink is closed by the last to let go", async () => {
  const sink = memory();
  const [first, second] = [nodeLog(sink), nodeLog(sink)];
  await first.close();
  assert.equal(sink.closed, 0);
  await second.close();
  assert.equal(sink.closed, 1);
});

Deno.test("closing a node waits for writes and closes under way", async () => {
  const events = [];
  const pause = () => new Promise((resolve) => setTimeout(resolve));
  const node = nodeLog();
  const actor = node.forActor("/x");
  actor.addSink({
    write: () => pause().then(() => events.push("written")),
    close: () => pause().then(() => events.push("closed")),
  });
  actor.info("Last words");
  actor.close();
  await node.close();
  assert.deepEqual(events, ["written", "closed"]);
});

Deno.test("a console-shaped logger gets one line, then any fields", () => {
  const target = new ConsoleShaped();
  const log = nodeLog(target);
  const error = new Error("Boom");
  log.info("100%s done");
  log.forActor("/user/x").error("50% done", { error });
  assert.deepEqual(target.calls, [
    ["info", "[a] 100%s done"],
    ["error", "[a /user/x] 50% done", { error }],
  ]);
  assert.equal(target.calls[1][2].error, error);
});

Deno.test("users' text stays text in a console-shaped logger", () => {
  const target = new ConsoleShaped();
  const log = nodeLog(target);
  log.info("%s %c %%o\nforged\x1b[2J\u2028", { n: 1 });
  assert.equal(
    format(...target.calls[0].slice(1)),
    "[a] %s %c %%o\\nforged\\u001b[2J\\u2028 { n: 1 }",
  );
  const cause = new Error("\r\x1b[2Jforged");
  log.info("Failed", { deep: [new Error("Outer", { cause })] });
  const printed = Deno.inspect(target.calls[1][2], { depth: 9 });
  assert.match(printed, /forged/);
  assert.ok(!printed.includes("\x1b") && !printed.includes("\r"));
});
