import assert from "node:assert/strict";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { Hono } from "hono";
import { streamSSE } from "hono/streaming";
import { acceptSse, httpHandler, listenHttp } from "@troupe/actors/io";
import { dial, drain, record, rig, until, utf8 } from "../fixtures/rig.ts";

const listen = (r, route) => listenHttp(r.ctx, "127.0.0.1:0", { route });

Deno.test("a listener serves pages too, and one that is cut short is seen to fail", async () => {
  await using r = await rig();
  const page = "é".repeat(500_000);
  function* parts(fail) {
    yield* ["a", "", "b"].map(utf8);
    if (fail) throw new Error("Lost the rest");
  }
  const app = new Hono()
    .get("/", (c) => c.html(page))
    .get("/empty", (c) => c.body(null, 204))
    .get("/parts", (c) => c.body(ReadableStream.from(parts(c.req.query("x")))));
  const { address } = await listen(r, app.fetch);
  const get = async (path) => (await fetch(`http://${address}${path}`)).text();
  assert.ok(await get("/") === page);
  assert.equal(await get("/empty"), "");
  assert.equal(await get("/parts"), "ab");
  assert.equal(await get("/other"), "404 Not Found");
  await assert.rejects(get("/parts?x=1"));
});

Deno.test("an answer whose length is wrong is cut short", async () => {
  await using r = await rig();
  const { address } = await listen(
    r,
    ({ url }) =>
      new Response("abc", { headers: { "content-length": url.at(-1) } }),
  );
  const read = async (n) => (await fetch(`http://${address}/${n}`)).text();
  assert.equal(await read(3), "abc");
  await assert.rejects(read(2));
  await assert.rejects(read(4));
  assert.match(r.logs.join(), /Cut a response short/);
});

Deno.test("headers keep their bytes, and what fetch has decoded can be passed on", async () => {
  await using r = await rig();
  const packers = { gzip: gzipSync, br: brotliCompressSync };
  const app = new Hono()
    .get("/proxy/:name", (c) => fetch(c.req.url.replace("/proxy", "")))
    .get("/:name", (c) => {
      const bytes = packers[c.req.param("name")]("Hello");
      return c.body(bytes, 200, {
        "content-encoding": c.req.param("name"),
        "content-length": `${bytes.length}`,
        "content-disposition": "é",
      });
    });
  const { address } = await listen(r, app.fetch);
  for (const path of ["gzip", "proxy/gzip", "proxy/br"]) {
    const response = await fetch(`http://${address}/${path}`);
    assert.deepEqual([
      await response.text(),
      response.headers.get("content-disposition"),
    ], ["Hello", "é"]);
  }
});

Deno.test("a stop ends events and lets an answer finish, and the owner's death drops every client", async () => {
  await using r = await rig();
  let answer;
  const route = (request) =>
    request.url.endsWith("/events")
      ? acceptSse(r.ctx, request, { handler: r.owner.ref })
      : new Promise((resolve) => answer = resolve);
  const listener = await listen(r, route);
  using idle = await dial(listener.address);
  const response = fetch(`http://${listener.address}`);
  await until(() => answer);
  const events = await fetch(`http://${listener.address}/events`);
  const stopped = listener.stop({ timeoutMs: 60_000 });
  assert.equal(await drain(idle), 0);
  assert.equal(await events.text(), ":\n\n");
  answer(new Response("late"));
  assert.equal(await (await response).text(), "late");
  await stopped;
  await assert.rejects(dial(listener.address));

  answer = undefined;
  using waiting = await dial((await listen(r, route)).address);
  await waiting.write(utf8("GET / HTTP/1.1\r\nHost: x\r\n\r\n"));
  await until(() => answer);
  r.owner.ref.kill();
  assert.equal(await drain(waiting), 0);
});

Deno.test("a stop ends an event stream that the route made itself", async () => {
  await using r = await rig();
  const app = new Hono().get("/", (c) =>
    streamSSE(c, async (stream) => {
      const aborted = new Promise((resolve) => stream.onAbort(resolve));
      await stream.writeSSE({ data: "a" });
      await aborted;
    }));
  const listener = await listen(r, app.fetch);
  const events = (await fetch(`http://${listener.address}`)).body.getReader();
  await events.read();
  await listener.stop({ timeoutMs: 60_000 });
  assert.equal((await events.read()).done, true);
  assert.deepEqual(r.logs, []);
});

Deno.test("an owner that stops ends its events cleanly, and answers its asks with 503", async () => {
  await using r = await rig();
  const server = await record(r.node, {
    GET() {
      const { turnSignal } = this.ctx;
      return new Promise((resolve) => turnSignal.onabort = resolve);
    },
  });
  const options = { handler: server.ref };
  const handle = httpHandler(r.ctx, options);
  const { address } = await listen(
    r,
    (request) =>
      request.url.endsWith("/events")
        ? acceptSse(r.ctx, request, options)
        : handle(request),
  );
  const events = await fetch(`http://${address}/events`);
  await server.next("opened");
  const asked = fetch(`http://${address}`);
  await server.next("GET");
  await r.owner.ref.stop();
  assert.equal(await events.text(), ":\n\n");
  await (await asked).text();
  assert.equal((await asked).status, 503);
  assert.deepEqual(r.logs, []);
});
