import assert from "node:assert/strict";
import { consoleSink } from "./mod.ts";

const record = { time: 0, level: "warn", node: "a", message: "Hi", fields: {} };

function print(overrides, colors = false) {
  const { error } = console;
  let printed;
  console.error = (...args) => printed = args;
  try {
    consoleSink({ colors }).write({ ...record, ...overrides });
  } finally {
    console.error = error;
  }
  assert.equal(printed.length, 1);
  return printed[0];
}

Deno.test("a record is one line with its fields", () => {
  assert.equal(
    print({ actor: "/user/x", fields: { n: 1, s: "a b=c", o: { x: [1n] } } }),
    `1970-01-01T00:00:00.000Z WARN  [a /user/x] Hi n=1 s="a b=c" o={"x":["1"]}`,
  );
  assert.ok(print({}, true).includes("\x1b[33mWARN"));
});

Deno.test("errors are indented, with their frames, members and causes", () => {
  const cause = new AggregateError(["text"], "Inner");
  const error = Object.assign(new Error("Outer", { cause }), { code: "E1" });
  cause.cause = error;
  const lines = print({ fields: { error } }).split("\n").slice(1);
  assert.match(lines[1], /^ {4}at .*console_sink_test/);
  assert.deepEqual(lines.filter((line) => !/^ +at /.test(line)), [
    "  error: Error: Outer code=E1",
    "    caused by: AggregateError: Inner",
    "      caused by: [shown above]",
    "      1 of 1: text",
  ]);
});

Deno.test("users' text cannot forge a line or drive the terminal", () => {
  const evil = "%c\n    at forged\r\x1b[2J\x9b\u202e";
  const text = print({
    actor: evil,
    message: evil,
    fields: { [evil]: evil, list: [evil], error: new Error(evil) },
  });
  const [first, second, ...frames] = text.split("\n");
  assert.doesNotMatch(text.replaceAll("\n", ""), /[\p{Cc}\u202e]/u);
  assert.match(first, /%c\\n {4}at forged/);
  assert.match(second, /^ {2}error: Error: %c\\n/);
  assert.ok(frames.every((frame) => !frame.includes("forged")));
});

Deno.test("with no permissions and into pipes, sinks write plain text", async () => {
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "--quiet", "--no-prompt", "-"],
    env: { NO_COLOR: "" },
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  await new Response(`
    import { consoleSink, jsonSink } from "${import.meta.resolve("./mod.ts")}";
    for (const sink of [consoleSink(), jsonSink()]) sink.write(${
    JSON.stringify(record)
  });
  `).body.pipeTo(child.stdin);
  const { stdout, stderr } = await child.output();
  const decoder = new TextDecoder();
  assert.equal(
    decoder.decode(stderr),
    "1970-01-01T00:00:00.000Z WARN  [a] Hi\n",
  );
  assert.match(decoder.decode(stdout), /^{"time":.*"Hi","fields":{}}\n$/);
});
