import assert from "node:assert/strict";
import { deno } from "../tools/checks/project.ts";

/** The spans that the program exports to a collector on loopback. */
async function collect(program, ...args) {
  const spans = [];
  await using collector = Deno.serve({
    hostname: "127.0.0.1",
    port: 0,
    onListen() {},
  }, async (request) => {
    const { resourceSpans = [] } = await request.json();
    spans.push(
      ...resourceSpans.flatMap(({ scopeSpans }) => scopeSpans).flatMap((
        { spans },
      ) => spans),
    );
    return Response.json({});
  });
  await deno(
    ["run", "--allow-all", `node/fixtures/${program}.ts`, ...args],
    {
      env: {
        OTEL_DENO: "true",
        OTEL_EXPORTER_OTLP_PROTOCOL: "http/json",
        OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${collector.addr.port}`,
      },
    },
  );
  return spans;
}

const attribute = (span, name) =>
  span.attributes.find(({ key }) => key === name)?.value.stringValue;

Deno.test("spans follow a request across actors, nodes, a worker, a subprocess and entities", async () => {
  const spans = await collect("traced_program", "on");
  const named = (name) => spans.find((span) => span.name === name);
  const chain = [];
  for (
    let at = named("request");
    (at = spans.find(({ parentSpanId }) => parentSpanId === at.spanId));
  ) {
    assert.equal(at.traceId, named("request").traceId);
    chain.push(`${at.name} on ${attribute(at, "troupe.node")}`);
  }
  assert.deepEqual(chain, [
    "Hop.pass on a",
    "Hop.pass on b",
    "Hop.pass on b/1",
    "Hop.pass on a/1",
    "Ledger.pass on b",
    "Ledger.relay on b",
    "End.pass on a",
  ]);
  assert.deepEqual([
    attribute(named("Hop.refuse"), "troupe.refusal"),
    named("Hop.refuse").status.code ?? 0,
  ], ["closed", 0]);
  assert.partialDeepStrictEqual(named("Hop.crash").status, {
    code: 2,
    message: "broken",
  });
  assert.equal(spans.length, chain.length + 3);
});

Deno.test("without tracing, a node makes no spans", async () => {
  const spans = await collect("traced_program", "off");
  assert.deepEqual(spans.map(({ name }) => name), ["request"]);
});

Deno.test("a span hides the secrets in an error, and in an isolate all of its text", async () => {
  const spans = await collect("leaking_program");
  assert.doesNotMatch(JSON.stringify(spans), /SECRET/);
  const find = (node, name) =>
    spans.find((span) =>
      span.name === name && attribute(span, "troupe.node") === node
    );
  const veiled = "[hidden] [hidden] [hidden] pg://me:[hidden]@db eu-central";
  const withheld = "It failed in an isolate. Its host's log has the error";
  for (
    const [node, message] of [["a", veiled], ["a/1", withheld], [
      "a/2",
      withheld,
    ]]
  ) {
    for (const name of ["Hop.crash", "Hop.reject"]) {
      const { status, events: [exception] } = find(node, name);
      assert.partialDeepStrictEqual(status, { code: 2, message });
      assert.equal(attribute(exception, "exception.message"), message);
    }
  }
  const [exception] = find("a", "Hop.crash").events;
  assert.equal(attribute(exception, "exception.type"), "RangeError");
  assert.match(
    attribute(exception, "exception.stacktrace"),
    /eu-central\n\s+at Hop\.crash/,
  );
});
