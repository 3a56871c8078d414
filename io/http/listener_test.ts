import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { Hono } from "hono";
import {
  acceptSse,
  acceptWebSocket,
  connectSse,
  connectWebSocket,
  httpHandler,
  listenHttp,
} from "@troupe/actors/io";
import {
  dial,
  drain,
  readUntil,
  record,
  rig,
  text,
  until,
  untilStuck,
  utf8,
} from "../fixtures/rig.ts";
import { CHUNK, mute, untilReset, writeAll } from "../fixtures/web_socket.ts";

const get = (path = "/") => `GET ${path} HTTP/1.1\r\nHost: x\r\n\r\n`;
const post = (header) => `POST / HTTP/1.1\r\nHost: x\r\n${header}\r\n\r\n`;
const CHUNKED = post("Transfer-Encoding: chunked");
const path = ({ url }) => new Response(`<${new URL(url).pathname}>`);
const length = async (request) =>
  new Response(`<${(await request.bytes()).length}>`);

function listen(r, route, options) {
  return listenHttp(r.ctx, "127.0.0.1:0", { route, ...options });
}

async function send(address, request) {
  const socket = await dial(address);
  await writeAll(socket, utf8(request));
  return socket;
}

async function readAll(socket) {
  const buffer = new Uint8Array(65_536);
  let all = "";
  for (let n; (n = await socket.read(buffer)) !== null;) {
    all += text(buffer.subarray(0, n));
  }
  return all;
}

Deno.test("one port serves an actor's methods, events and WebSockets", async () => {
  await using r = await rig();
  const { ctx, ref: handler } = r.owner;
  const { ref: server } = await record(r.node, {
    PUT: ({ body }) => ({
      status: 201,
      headers: [["set-cookie", "a=1"], ["set-cookie", "b=2"]],
      body,
    }),
    opened: (connection, { data }) => connection.tell.write(data),
  });
  const handle = httpHandler(ctx, { handler: server });
  const app = new Hono()
    .put("/", (c) => handle(c.req.raw))
    .get("/me", (c) => c.text(c.env.remoteAddr.hostname))
    .get(
      "/events",
      (c) => acceptSse(ctx, c.req.raw, { handler: server, data: "a" }),
    )
    .get(
      "/socket",
      (c) => acceptWebSocket(ctx, c.req.raw, { handler: server, data: "b" }),
    );
  const { address } = await listen(r, app.fetch);
  const url = `http://${address}`;
  const made = await fetch(url, { method: "PUT", body: "é" });
  assert.deepEqual([
    made.status,
    made.headers.getSetCookie(),
    await made.text(),
  ], [201, ["a=1", "b=2"], "é"]);
  assert.equal(await (await fetch(`${url}/me`)).text(), "127.0.0.1");
  await connectSse(ctx, `${url}/events`, { handler });
  assert.equal((await r.owner.next("received"))[1].data, "a");
  await connectWebSocket(ctx, `ws://${address}/socket`, { handler });
  assert.equal((await r.owner.next("received", 1))[1], "b");
});

Deno.test("a connection is kept, and requests that are sent ahead are answered in order, up to 32", async () => {
  await using r = await rig();
  const { address } = await listen(r, path);
  using socket = await send(address, get("/a"));
  await readUntil(socket, /<\/a>.*0\r\n\r\n/s);
  await socket.write(utf8(
    `${post("Content-Length: 2")}ab${get("/b").replace("GET", "HEAD")}${
      get("/c")
    }`,
  ));
  const answers = await readUntil(socket, /<\/c>/);
  assert.deepEqual(answers.match(/200 OK|<.*>/g), [
    "200 OK",
    "</>",
    "200 OK",
    "200 OK",
    "</c>",
  ]);
  using eager = await send(address, get().repeat(31) + get("/last"));
  await readUntil(eager, /<\/last>/);
  using flood = await send(address, get().repeat(33));
  assert.equal(await drain(flood), 0);
  assert.match(r.logs.join(), /over 32 unanswered requests/);
});

Deno.test("a client that shuts its sending side gets the whole of an answer that is ready", async () => {
  await using r = await rig();
  const { address } = await listen(
    r,
    async (request) => new Response((await request.text()).repeat(100_000)),
  );
  using socket = await send(address, `${post("Content-Length: 2")}xy`);
  await socket.closeWrite();
  const answer = await readAll(socket);
  assert.equal(answer.match(/xy/g).length, 100_000);
  assert.ok(answer.endsWith("\r\n0\r\n\r\n"));
});

Deno.test("what is malformed is refused with its cause, after the answers before it", async () => {
  await using r = await rig();
  const { address } = await listen(r, length);
  using long = await send(address, `${post("Content-Length: 1")}a{}`);
  assert.match(await readAll(long), /200 OK.*<1>.*400 Bad.*Invalid method/s);
  using closing = await send(address, post("Connection: close") + get());
  assert.match(await readAll(closing), /<0>\r\n0\r\n\r\n$/);
  using broken = await send(address, `${CHUNKED}z\r\n`);
  assert.equal(await drain(broken), 0);
  assert.match(r.logs.join(), /its body is malformed/);
});

Deno.test("a body that is held back is asked for by an answer that streams it, and not by a refusal", async () => {
  await using r = await rig();
  const { address } = await listen(
    r,
    ({ body, headers }) =>
      headers.has("user")
        ? new Response(body)
        : new Response("No", { status: 401 }),
  );
  const expect = "Content-Length: 3\r\nExpect: 100-continue";
  using refused = await mute(address, post(expect));
  assert.match(refused.head, /^HTTP\/1.1 401/);
  using socket = await mute(address, post(`${expect}\r\nUser: a`));
  assert.match(socket.head, /^HTTP\/1.1 100/);
  await socket.write(utf8("xyz"));
  await readUntil(socket, /200 OK.*xyz/s);
});

Deno.test("an answer can close its connection", async () => {
  await using r = await rig();
  const headers = { connection: "Close" };
  const { address } = await listen(r, () => new Response("", { headers }));
  using socket = await mute(address, get());
  assert.match(socket.head, /connection: close/i);
  await drain(socket);
});

Deno.test("a route that fails after its client has left is logged, unless the leaving is the cause", async () => {
  await using r = await rig();
  const table = [
    (request) => request.text(),
    ({ signal }) => until(() => signal.throwIfAborted()),
    ({ signal }) => sleep(60_000, undefined, { signal }),
    async ({ signal }) => {
      await until(() => signal.aborted);
      throw new Error("The disk is full");
    },
  ];
  for (const fail of table) {
    let outcome;
    const listener = await listen(r, (request) => outcome = fail(request));
    {
      using _socket = await send(listener.address, post("Content-Length: 1"));
      await until(() => outcome !== undefined);
    }
    await assert.rejects(outcome);
    await listener.stop();
  }
  assert.equal(r.logs.length, 1);
  assert.match(r.logs[0], /after its client had left.*The disk is full/);
});

Deno.test("a body is read only as fast as the route reads it, and arrives whole", async () => {
  await using r = await rig();
  const gate = Promise.withResolvers();
  const route = (request) => gate.promise.then(() => length(request));
  const { address } = await listen(r, route, { maxBytes: Infinity });
  using socket = await send(address, CHUNKED);
  const chunk = utf8(`40000\r\n${text(CHUNK)}\r\n`);
  const { bytes, stuck } = await untilStuck(() =>
    writeAll(socket, chunk).then(() => CHUNK.length)
  );
  gate.resolve();
  const total = bytes + await stuck;
  await socket.write(utf8("0\r\n\r\n"));
  await readUntil(socket, new RegExp(`<${total}>`));
});

Deno.test("a body over maxBytes gets 413 whatever the route makes of it, and is not asked for", async () => {
  await using r = await rig();
  const app = new Hono().onError((_, c) => c.text("", 500)).post(
    "/",
    (c) => length(c.req.raw),
  );
  const { address } = await listen(r, app.fetch, { maxBytes: 3 });
  for (
    const request of [
      `${CHUNKED}4\r\nabcd\r\n`,
      post("Content-Length: 4\r\nExpect: 100-continue"),
    ]
  ) {
    using socket = await mute(address, request);
    assert.match(socket.head, /^HTTP\/1.1 413.*connection: close/s);
    await drain(socket);
  }
  assert.match(r.logs.join(), /the listener's "maxBytes"/);
  using socket = await mute(
    address,
    post("Content-Length: 3\r\nExpect: 100-continue"),
  );
  assert.match(socket.head, /^HTTP\/1.1 100/);
  await socket.write(utf8("abc"));
  await readUntil(socket, /<3>/);
});

Deno.test("headers, trailers and other text that never end close the connection", async () => {
  await using r = await rig();
  const { address } = await listen(r, length);
  const table = [
    ["GET /", "x"],
    ["GET / HTTP/1.1\r\nX: ", "x"],
    ["GET / HTTP/1.1\r\nX: ", " "],
    ["GET / HTTP/1.1\r\n", "X: 1\r\n"],
    ["", "\r\n"],
    [`${CHUNKED}1;`, "x"],
    [`${CHUNKED}0\r\nX: `, "x"],
    [`${CHUNKED}0\r\n`, "X: 1\r\n"],
  ];
  await Promise.all(table.map(async ([start, more]) => {
    using socket = await send(address, start);
    await writeAll(socket, utf8(more.repeat(300_000))).catch(() => {});
    await drain(socket).catch(() => {});
  }));
  assert.equal(await (await fetch(`http://${address}`)).text(), "<0>");
});

Deno.test("what is malformed gets 400, and a route that fails 500", async () => {
  await using r = await rig();
  const used = new Response("once");
  await used.text();
  const answers = {
    "/used": used,
    "/error": Response.error(),
    "/up": new Response(null, { status: 101 }),
    "/": new Response(),
  };
  const { address } = await listen(
    r,
    ({ url }) => answers[new URL(url).pathname],
  );
  const table = [
    [200, "GET / HTTP/1.0\r\n\r\n"],
    [400, "GET / HTTP/1.1\r\n\r\n"],
    [400, "Hello\r\n\r\n"],
    [400, post("Content-Length: 1\r\nTransfer-Encoding: chunked")],
    [501, get().replace("GET", "TRACE")],
    ...["/used", "/error", "/up", "/none"].map((path) => [500, get(path)]),
  ];
  for (const [status, request] of table) {
    using socket = await mute(address, request);
    assert.equal(Number(socket.head.split(" ")[1]), status, request);
  }
});

Deno.test("a client that leaves aborts its request and cancels its answer, and one that stays does not", async () => {
  await using r = await rig();
  const signals = [];
  let cancelled = 0;
  const { address } = await listen(r, async ({ url, signal }) => {
    signals.push(signal);
    if (url.endsWith("/done")) return new Response();
    if (url.endsWith("/wait")) await until(() => signal.aborted);
    return new Response(new ReadableStream({ cancel: () => cancelled++ }));
  });
  for (const path of ["/done", "/stream"]) {
    (await mute(address, get(path))).close();
  }
  {
    using _socket = await send(address, get("/wait"));
    await until(() => signals[2]);
  }
  await until(() => cancelled === 2);
  assert.deepEqual(signals.map(({ aborted }) => aborted), [false, true, true]);
});

Deno.test("a client that is silent, stalls or does not read is dropped, and a quiet answer keeps its own", async () => {
  await using r = await rig();
  const { readable, writable } = new TransformStream();
  const app = new Hono().onError((_, c) => c.text("", 500))
    .post("/", (c) => length(c.req.raw))
    .get("/quiet", (c) => c.body(readable))
    .get(
      "/endless",
      (c) => c.body(new ReadableStream({ pull: (out) => out.enqueue(CHUNK) })),
    );
  const { address } = await listen(r, app.fetch, { idleTimeoutMs: 500 });
  // A stall of this process can use the time up before a request is read.
  const begin = (path) => until(() => mute(address, get(path)).catch(() => {}));
  using quiet = await begin("/quiet");
  await Promise.all(
    ["", "GET / HT", get(), `${post("Content-Length: 2")}a`].map(
      async (request) => {
        using socket = await send(address, request);
        await drain(socket).catch((error) =>
          assert.equal(error.name, "ConnectionReset")
        );
      },
    ),
  );
  using stuck = await begin("/endless");
  await until(() => /took none of its answer/.test(r.logs.join()));
  await untilReset(stuck);
  writable.getWriter().write(utf8("still here"));
  await readUntil(quiet, /still here/);
});

Deno.test("at maxConnections the longest idle client makes room, and a route counts until it returns", async () => {
  await using r = await rig();
  const gate = Promise.withResolvers();
  const signals = [];
  const { address } = await listen(r, (request) => {
    signals.push(request.signal);
    return gate.promise.then(() => path(request));
  }, { maxConnections: 2 });
  using idle = await dial(address);
  using first = await send(address, get());
  using second = await send(address, get());
  assert.equal(await drain(idle), 0);
  await until(() => signals[1]);
  second.close();
  await until(() => signals.some(({ aborted }) => aborted));
  using refused = await dial(address);
  assert.equal(await drain(refused), 0);
  assert.match(r.logs.join(), /Raise its "maxConnections"/);
  gate.resolve();
  await readUntil(first, /<\/>/);
  assert.equal(await (await fetch(`http://${address}`)).text(), "</>");
});

Deno.test("bad options are named", async () => {
  await using r = await rig();
  for (
    const name of [
      "route",
      "maxConnections",
      "maxBytes",
      "idleTimeoutMs",
      "port",
    ]
  ) {
    await assert.rejects(
      listen(r, path, { [name]: 0 }),
      new RegExp(`"${name}"`),
    );
  }
});
