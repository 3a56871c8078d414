import assert from "node:assert/strict";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { Hono } from "hono";
import { acceptSse, connectSse } from "@troupe/actors/io";
import { record, rig, until, untilStuck } from "../fixtures/rig.ts";

const events = (body) =>
  new Response(body, { headers: { "content-type": "text/event-stream" } });
const status = (status) => new Response(null, { status });

/** Serves these responses in turn, and follows them. */
async function follow(r, responses, options) {
  const ids = [];
  const address = r.serve(({ headers }) =>
    responses[ids.push(headers.get("last-event-id")) - 1]
  );
  await connectSse(r.ctx, `http://${address}`, {
    handler: r.owner.ref,
    retryMs: 1,
    ...options,
  });
  const [, exit] = await r.owner.next("closed");
  return { ids, exit };
}

Deno.test("a client resumes from its last event when a Hono server drops it", async () => {
  await using r = await rig();
  const { ref: handler } = await record(r.node, {
    opened(connection, { lastEventId = "" }) {
      connection.tell.write({ id: `${lastEventId}☃`, data: "two\nlines" });
      if (lastEventId.length < 2) connection.stop();
    },
  });
  const app = new Hono().get(
    "/",
    (c) => acceptSse(r.ctx, c.req.raw, { handler, retryMs: 0 }),
  );
  const client = await connectSse(r.ctx, `http://${r.serve(app.fetch)}`, {
    handler: r.owner.ref,
    retryMs: 600_000,
  });
  await r.owner.next("received", 2);
  await client.stop();
  assert.deepEqual(
    r.owner.all("received").map(([, event]) => event),
    ["☃", "☃☃", "☃☃☃"].map((id) => ({ id, data: "two\nlines" })),
  );
  assert.deepEqual(r.owner.all("opened").map(([, peer]) => peer.lastEventId), [
    undefined,
    "☃",
    "☃☃",
  ]);
  assert.equal((await r.owner.next("closed"))[1].reason, "normal");
});

Deno.test("a client outlasts errors, drops half an event, and ends at 204", async () => {
  await using r = await rig();
  const { ids, exit } = await follow(r, [
    events("id: 1\ndata: a\n\nid: 2\ndata: half\n"),
    status(503),
    status(204),
  ], { lastEventId: "0" });
  assert.deepEqual([ids, exit], [["0", "1", "1"], { reason: "normal" }]);
  assert.equal(r.owner.all("received").length, 1);
  assert.match(r.logs.join(), /will reconnect: .*503/);
});

Deno.test("a client reconnects when its server falls silent", async () => {
  await using r = await rig();
  const silent = events(new ReadableStream());
  const { ids } = await follow(r, [silent, status(204)], { idleTimeoutMs: 20 });
  assert.equal(ids.length, 2);
  assert.match(r.logs.join(), /nothing came for 20 ms/);
});

Deno.test("a client notices silence after a garbage collection too", async () => {
  setFlagsFromString("--expose-gc");
  await using r = await rig();
  const silent = events(new ReadableStream());
  const followed = follow(r, [silent, status(204)], { idleTimeoutMs: 300 });
  await r.owner.next("opened");
  await runInNewContext("gc")({ type: "major", execution: "async" });
  assert.equal((await followed).ids.length, 2);
});

Deno.test("a client gives up when it is turned away", async () => {
  await using r = await rig();
  const { exit } = await follow(r, [events(""), status(401)]);
  assert.equal(exit.reason, "failed");
  assert.match(exit.error.message, /answered 401/);
  await assert.rejects(
    follow(r, [new Response("a page")]),
    /no text\/event-stream/,
  );
  await assert.rejects(
    follow(r, [], { lastEventId: "1\r\na: b" }),
    /"lastEventId"/,
  );
});

Deno.test("an event past the maximum ends the client", async () => {
  await using r = await rig();
  const { exit } = await follow(r, [events("data: 12345\n\n")], {
    maxBytes: 4,
  });
  assert.equal(exit.reason, "too-large");
});

Deno.test("a client's slow handler holds up the server, and nothing is lost", async () => {
  await using r = await rig();
  const gate = Promise.withResolvers();
  const slow = await record(r.node, { received: () => gate.promise });
  const address = r.serve((request) =>
    acceptSse(r.ctx, request, { handler: r.owner.ref })
  );
  await connectSse(r.ctx, `http://${address}`, { handler: slow.ref });
  const { send } = (await r.owner.next("opened"))[0].with({
    timeoutMs: Infinity,
  });
  const chunk = "x".repeat(1 << 18);
  const { bytes, stuck } = await untilStuck(() =>
    send.write(chunk).then(() => chunk.length)
  );
  gate.resolve();
  const total = bytes + await stuck;
  await until(() => slow.all("received").length === total / chunk.length);
});

Deno.test("an id that no header can hold ends the client, which could never resume", async () => {
  await using r = await rig();
  const { exit } = await follow(r, [events("id: a\x01b\ndata: x\n\n")]);
  assert.equal(exit.reason, "failed");
  assert.match(exit.error.message, /Cannot resume .* control character/);
});
