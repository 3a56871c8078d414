import assert from "node:assert/strict";
import fc from "fast-check";
import { utf8 } from "../fixtures/rig.ts";
import { formatEvent, idFromHeader, idToHeader, SseParser } from "./format.ts";

const seeded = { seed: 11, numRuns: 300 };
const cuts = fc.array(fc.integer({ min: 1, max: 20 }), { minLength: 1 });
const pieces = fc.array(
  fc.constantFrom(
    "\n",
    "\r",
    " ",
    ":",
    "data",
    "id: 9",
    "event: x",
    "é",
    "\u2028",
    "\ufeff",
  ),
)
  .map((parts) => parts.join(""));

function parse(text, sizes = [Infinity], parser = new SseParser(1000)) {
  const bytes = utf8(text);
  const events = [];
  for (let at = 0, n = 0; at < bytes.length; n++) {
    events.push(...parser.push(bytes.slice(at, at += sizes[n % sizes.length])));
  }
  return events;
}

Deno.test("any text is read back as the events that were written, however it is cut", () => {
  const name = pieces.map((text) => text.replace(/[\r\n]/g, "") + "n");
  const events = fc.array(fc.record({ data: pieces, event: name, id: name }));
  fc.assert(
    fc.property(events, cuts, (events, sizes) => {
      assert.deepEqual(
        parse(events.map(formatEvent).join(""), sizes),
        events.map((e) => ({ ...e, data: e.data.replace(/\r\n?/g, "\n") })),
      );
    }),
    seeded,
  );
});

Deno.test("any stream parses the same however it is cut", () => {
  const stream = fc.array(pieces).map((lines) => lines.join("\r\ndata"));
  fc.assert(
    fc.property(
      stream,
      cuts,
      (text, sizes) => assert.deepEqual(parse(text, sizes), parse(text)),
    ),
    seeded,
  );
});

Deno.test("the parser follows the standard's rules for fields", () => {
  const table = [
    ["\ufeffdata:a\r\rdata:  b\r\n\r\n", [{ data: "a" }, { data: " b" }]],
    [": note\nother: 1\n\ndata\n\ndata\ndata\n\n", [{ data: "" }, {
      data: "\n",
    }]],
    ["event: x\n\ndata: a\n\ndata: unfinished\n", [{ data: "a" }]],
    ["id: 1\n\nid: \0\ndata: a\n\nid\ndata: b\n\n", [{ data: "a", id: "1" }, {
      data: "b",
    }]],
  ];
  for (const [text, events] of table) assert.deepEqual(parse(text), events);
});

Deno.test("the id of an unfinished event is not resumed from, and only digits set the retry", () => {
  const parser = new SseParser(1000, "0");
  parse("retry: 70\nretry: 8x\nid: 1\n\nid: 2\ndata: a\n", [3], parser);
  assert.deepEqual([parser.lastEventId, parser.retryMs], ["1", 70]);
});

Deno.test("neither one long line nor many short ones pass the limit", () => {
  assert.equal(parse(`data: ${"x".repeat(1000)}\n\n`).length, 1);
  for (
    const text of [
      ":".repeat(2000),
      "data\n".repeat(2000),
      `data: ${"x".repeat(1001)}\n`,
    ]
  ) {
    assert.throws(() => parse(text), /over 1000 bytes/);
  }
});

Deno.test("an id or a type that could begin another field is refused", () => {
  for (const bad of ["1\ndata: x", "1\r", "\0", 1]) {
    assert.throws(() => formatEvent({ data: "", id: bad }), /"id" must be/);
    assert.throws(() => formatEvent({ data: "", event: bad }), /"event" must/);
  }
  assert.throws(() => formatEvent({ data: "", type: "x" }), /no field "type"/);
  assert.throws(() => formatEvent({ data: {} }), /an event is a string/);
});

Deno.test("an id beyond ASCII survives the header", () => {
  const headers = new Headers({ id: idToHeader("é☃") });
  assert.equal(idFromHeader(headers.get("id")), "é☃");
});
