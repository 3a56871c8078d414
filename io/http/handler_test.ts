import assert from "node:assert/strict";
import { Hono } from "hono";
import { Actor, Refusal } from "@troupe/actors";
import { httpHandler } from "@troupe/actors/io";
import { simulate } from "@troupe/actors/testing";
import { bothWays } from "../../tools/both_ways.ts";
import { deno } from "../../tools/checks/project.ts";
import {
  dial,
  readUntil,
  record,
  rig,
  text,
  until,
  untilStuck,
  utf8,
} from "../fixtures/rig.ts";

const URL = "http://shop.test/items?q=1";

class Shop extends Actor {
  GET({ url, headers }) {
    return {
      status: 200,
      headers: { "x-said": headers["x-say"] ?? "" },
      body: url,
    };
  }
  POST({ body }) {
    const said = text(body);
    if (said === "refuse") throw new Refusal("<b>Sold out</b>");
    if (said === "crash") throw new Error("The password is hunter2");
    if (said === "nothing") return undefined;
    if (said === "response") return Response.json([1]);
    return {
      status: 201,
      headers: [["set-cookie", "a=1"], ["set-cookie", `b=${said}`]],
      body,
    };
  }
  PUT() {
    const { turnSignal, node: { store } } = this.ctx;
    store.set("started", true);
    return new Promise((resolve) => {
      turnSignal.addEventListener(
        "abort",
        () => resolve(store.set("aborted", true).size),
      );
    });
  }
  SECRET() {
    return { status: 200 };
  }
}

async function shop({ here, there, reach }, options, ref = there.spawn(Shop)) {
  const owner = await record(here);
  const handle = httpHandler(owner.ctx, {
    handler: await reach(ref),
    ...options,
  });
  const call = (method, body, init) =>
    handle(new Request(URL, { method, body, ...init }));
  const status = async (...args) => (await call(...args)).status;
  return { owner, ref, call, status };
}

bothWays(
  "a request goes to the method of its name, and gets 501 if there is none",
  async (places) => {
    const { call, status } = await shop(places);
    const got = await call("GET", null, { headers: { "X-Say": "hi" } });
    assert.deepEqual(
      [got.status, got.headers.get("x-said"), await got.text()],
      [200, "hi", URL],
    );
    const made = await call("POST", "2");
    assert.deepEqual([
      made.status,
      made.headers.getSetCookie(),
      await made.text(),
    ], [201, ["a=1", "b=2"], "2"]);
    assert.deepEqual([
      await status("HEAD"),
      await status("DELETE"),
      await status("SECRET"),
    ], [200, 501, 501]);
  },
);

bothWays(
  "a refusal is 400 in plain text, and other failures are 500 and tell nothing",
  async (places) => {
    const { call, status } = await shop(places);
    const refused = await call("POST", "refuse");
    assert.deepEqual(
      [
        refused.status,
        refused.headers.get("content-type"),
        await refused.text(),
      ],
      [400, "text/plain; charset=utf-8", "<b>Sold out</b>\n"],
    );
    assert.equal(await status("POST", "nothing"), 500);
    assert.ok(
      places.sim.logs.some(({ message }) => /Return { status/.test(message)),
    );
    assert.equal(await status("POST", "1\r\nx-evil: 1"), 500);
    assert.equal(
      await status("POST", "response"),
      places.here === places.there ? 200 : 500,
    );
    const crashed = await call("POST", "crash");
    assert.deepEqual([crashed.status, await crashed.text()], [
      500,
      "The request failed\n",
    ]);
  },
);

bothWays("a slow answer is 504, and aborts the turn", async (places) => {
  const { status } = await shop(places, { timeoutMs: 60_000 });
  assert.equal(await status("PUT"), 504);
  await places.sim.until(() => places.there.store.get("aborted"));
});

bothWays(
  "a full pool, a full mailbox and too many requests are each 503",
  async (places) => {
    const { there } = places;
    const table = [
      [{}, there.pool(Shop, { size: 1, mailbox: { capacity: 1 } })],
      [{}, there.spawn(Shop, { mailbox: { capacity: 1, overflow: "fail" } })],
      [{}, there.spawn(Shop, { mailbox: { capacity: 1 } })],
      [
        {},
        there.pool(Shop, {
          size: 1,
          mailbox: { capacity: 1, overflow: "block" },
        }),
      ],
      [{ maxRequests: 2 }],
    ];
    for (const [options, ref] of table) {
      const { call, status } = await shop(places, options, ref);
      const waiting = [];
      for (let n = 0; n < 2; n++) {
        waiting.push(status("PUT"));
        await places.sim.advance(100);
      }
      const full = await call("GET");
      assert.deepEqual([full.status, full.headers.get("retry-after")], [
        503,
        "1",
      ]);
      assert.deepEqual(await Promise.all(waiting), [504, 504]);
      assert.equal(await status("GET"), 200);
    }
  },
);

Deno.test("a full entity is 503, from its own node and from another", () =>
  simulate({}, async (sim) => {
    const options = { mailbox: { capacity: 1 } };
    const nodes = await sim.cluster(2);
    const refs = nodes.map((node) =>
      node.entities("shop", Shop, options).get("a")
    );
    await refs[0].ask.SECRET();
    for (const [at, node] of nodes.entries()) {
      const { ctx } = await record(node);
      const handle = httpHandler(ctx, { handler: refs[at] });
      const put = () => handle(new Request(URL, { method: "PUT" }));
      const statuses = [];
      for (let n = 0; n < 3; n++) {
        statuses.push(put().then(({ status }) => status));
        await sim.advance(100);
      }
      assert.deepEqual(await Promise.all(statuses), [504, 504, 503]);
      await sim.advance(1_000);
    }
  }));

Deno.test("a real client gets 503 from a full mailbox, where other callers still wait for room", async () => {
  await using r = await rig();
  const handler = r.node.spawn(Shop, { mailbox: { capacity: 1 } });
  const address = r.serve(httpHandler(r.ctx, { handler }));
  const abort = new AbortController();
  handler.with({ timeoutMs: Infinity, signal: abort.signal }).ask.PUT();
  await until(() => r.node.store.get("started"));
  handler.tell.SECRET();
  const waiting = handler.with({ timeoutMs: Infinity }).ask.SECRET();
  const full = await fetch(`http://${address}`);
  await full.body.cancel();
  assert.equal(full.status, 503);
  abort.abort();
  assert.deepEqual(await waiting, { status: 200 });
});

bothWays(
  "once the handler or the owner has ended, requests are 503",
  async (places) => {
    const first = await shop(places);
    await first.ref.stop();
    assert.equal(await first.status("GET"), 503);
    const { owner, status } = await shop(places);
    const waiting = status("PUT");
    await owner.ref.stop();
    assert.deepEqual([await waiting, await status("GET")], [503, 503]);
  },
);

bothWays(
  "a body that is endless is 413, one that stalls 408, and one that breaks 400",
  async (places) => {
    const { status } = await shop(places, { maxBytes: 100 });
    let pulls = 0;
    const endless = new ReadableStream({
      pull(controller) {
        pulls++;
        controller.enqueue(new Uint8Array(30));
      },
    });
    assert.equal(await status("POST", endless), 413);
    assert.ok(pulls < 7);
    assert.equal(await status("POST", new ReadableStream()), 408);
    assert.equal(
      await status("POST", new ReadableStream({ pull: (c) => c.error() })),
      400,
    );
  },
);

Deno.test("a client that hangs up aborts the ask, behind Hono", async () => {
  await using r = await rig();
  const handle = httpHandler(r.ctx, {
    handler: r.node.spawn(Shop),
    timeoutMs: Infinity,
  });
  const address = r.serve(
    new Hono().all("/shop/*", (c) => handle(c.req.raw)).fetch,
  );
  assert.equal(
    await (await fetch(`http://${address}/shop/a`)).text(),
    `http://${address}/shop/a`,
  );
  {
    using socket = await dial(address);
    await socket.write(utf8("PUT /shop HTTP/1.1\r\nHost: x\r\n\r\n"));
    await until(() => r.node.store.get("started"));
  }
  await until(() => r.node.store.get("aborted"));
});

Deno.test("a real client whose body stalls gets its 408", async () => {
  await using r = await rig();
  using socket = await dial(
    r.serve(httpHandler(r.ctx, { handler: r.node.spawn(Shop), timeoutMs: 20 })),
  );
  await socket.write(
    utf8("POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\nhalf"),
  );
  assert.match(await readUntil(socket, /\r\n/), /^HTTP\/1.1 408/);
});

Deno.test("a streamed response is produced only as fast as the client reads", async () => {
  await using r = await rig();
  const { readable, writable } = new TransformStream();
  const { ref: handler } = await record(r.node, {
    GET: () => new Response(readable),
  });
  const socket = await dial(r.serve(httpHandler(r.ctx, { handler })));
  await socket.write(utf8("GET / HTTP/1.1\r\nHost: x\r\n\r\n"));
  await readUntil(socket, /200 OK/);
  const writer = writable.getWriter();
  const { stuck } = await untilStuck(() =>
    writer.write(new Uint8Array(1 << 18)).then(() => 1 << 18)
  );
  socket.close();
  await assert.rejects(stuck);
});

bothWays(
  "a large answer keeps its length, and gives up its place if it is for HEAD or is thrown away",
  async (places) => {
    const { ref } = await record(places.there, {
      GET: () => ({ status: 200, body: "é".repeat(50_000) }),
      HEAD: () => ({ status: 200, body: new Uint8Array(100_000) }),
    });
    const { call, status } = await shop(places, { maxRequests: 1 }, ref);
    const whole = await call("GET");
    assert.equal(whole.headers.get("content-length"), "100000");
    assert.equal(await whole.text(), "é".repeat(50_000));
    assert.deepEqual(
      [await status("HEAD"), await status("GET"), await status("GET")],
      [200, 200, 503],
    );
    await places.sim.advance(60_000);
    assert.equal(await status("GET"), 200);
  },
);

Deno.test("a stream that is slow keeps its client, and one that fails gives up its place", () =>
  simulate({}, async (sim) => {
    let source;
    const { ctx, ref: handler } = await record(await sim.start(), {
      GET: () => new Response(new ReadableStream({ start: (c) => source = c })),
    });
    const handle = httpHandler(ctx, { handler, maxRequests: 1 });
    const reader = (await handle(new Request(URL))).body.getReader();
    const first = reader.read();
    await sim.advance(600_000);
    source.enqueue(Uint8Array.of(1));
    assert.deepEqual((await first).value, Uint8Array.of(1));
    source.error(new Error("Broken"));
    await assert.rejects(reader.read(), /Broken/);
    assert.equal((await handle(new Request(URL))).status, 200);
  }));

Deno.test("an answer that was cut short is freed, though its client stays", async () => {
  const code = `
    import { Actor, startNode } from "@troupe/actors";
    import { httpHandler } from "@troupe/actors/io";
    const cut = Promise.withResolvers();
    const log = { debug() {}, info() {}, warn: cut.resolve, error() {} };
    const port = await (await startNode({ log })).spawn(class extends Actor {
      GET() { return { status: 200, body: new Uint8Array(64 << 20) }; }
      serve() {
        const handle = httpHandler(this.ctx, { handler: this.ctx.self, idleTimeoutMs: 200, timeoutMs: Infinity });
        return Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, handle).addr.port;
      }
    }).ask.serve();
    globalThis.client = await Deno.connect({ hostname: "127.0.0.1", port });
    await client.write(new TextEncoder().encode("GET / HTTP/1.1\\r\\nHost: x\\r\\n\\r\\n"));
    await cut.promise;
    for (let n = 0; n < 5; n++) await new Promise((resolve) => (gc(), setTimeout(resolve, 10)));
    console.log(String(Deno.memoryUsage().external));
    Deno.exit();`;
  const printed = await deno(["eval", "--v8-flags=--expose-gc", code]);
  assert.ok(parseInt(printed) < 32 << 20, printed);
});

Deno.test("a small body that is too large is read before its 413, and a large one is not", async () => {
  await using r = await rig();
  const handle = httpHandler(r.ctx, { handler: r.owner.ref, maxBytes: 100 });
  for (const [length, read] of [[101, true], [100_000, false]]) {
    const request = new Request("http://localhost/", {
      method: "POST",
      headers: { "content-length": `${length}` },
      body: "x".repeat(length),
    });
    const response = await handle(request);
    await response.body.cancel();
    assert.deepEqual([response.status, request.bodyUsed], [413, read]);
  }
});
