import assert from "node:assert/strict";
import { actorSink } from "./mod.ts";

function recipient(node, path) {
  const got = [];
  const sink = actorSink({ node, path, tell: { log: (r) => got.push(r) } });
  const write = (actor, fields = {}) =>
    sink.write({
      time: 0,
      level: "info",
      node: "a",
      actor,
      message: "",
      fields,
    });
  return {
    got,
    write,
    actors: () => got.map((record) => record.actor),
    [Symbol.dispose]: () => sink.close(),
  };
}

Deno.test("records of the recipient and its descendants are skipped", () => {
  using log = recipient("a", "/user/log");
  for (const actor of ["/user/log", "/user/log/1", "/user/logs", undefined]) {
    log.write(actor);
  }
  assert.deepEqual(log.actors(), ["/user/logs", undefined]);
});

Deno.test("two recipients do not feed each other", () => {
  using first = recipient("a", "/user/first");
  {
    using _second = recipient("a", "/user/second");
    first.write("/user/second");
    assert.deepEqual(first.actors(), []);
  }
  first.write("/user/second");
  assert.deepEqual(first.actors(), ["/user/second"]);
});

Deno.test("a remote recipient gets its namesake's records, with fields that can travel", () => {
  using log = recipient("b", "/user/log");
  log.write("/user/log", { callback() {} });
  assert.deepEqual(log.got[0].fields, { callback: "[function]" });
});

Deno.test("what is not a Ref is refused", () => {
  for (const bad of [undefined, {}, { tell: { log() {} } }]) {
    assert.throws(() => actorSink(bad), /^TypeError: .*not a Ref/);
  }
});
