import assert from "node:assert/strict";
import process from "node:process";
import { Hono } from "hono";
import {
  acceptWebSocket,
  connectWebSocket,
  listenHttp,
} from "@troupe/actors/io";
import { selfSigned } from "@troupe/actors/links";
import { dial, drain, readUntil, record, rig, utf8 } from "../fixtures/rig.ts";
import { frame, mute, UPGRADE } from "../fixtures/web_socket.ts";

const ANY = "127.0.0.1:0";

function listen(r, route, options) {
  route ??= (request) =>
    acceptWebSocket(r.ctx, request, { handler: r.owner.ref });
  return listenHttp(r.ctx, ANY, { route, ...options });
}

async function statusOf(address, request) {
  using socket = await mute(address, request);
  return Number(socket.head.split(" ")[1]);
}

Deno.test("Deno's client exchanges messages of each kind of length with a listener", async () => {
  await using r = await rig();
  const { ref: handler } = await record(r.node, {
    received: (connection, data) => connection.tell.write(data),
  });
  const { address } = await listen(
    r,
    (request) => acceptWebSocket(r.ctx, request, { handler, protocols: ["b"] }),
  );
  const socket = new WebSocket(`ws://${address}`, ["a", "b"]);
  await new Promise((resolve) => socket.onopen = resolve);
  assert.equal(socket.protocol, "b");
  for (const length of [0, 125, 126, 65_535, 65_536, 1 << 20]) {
    const sent = "abcde".repeat(length / 5 + 1).slice(0, length);
    socket.send(sent);
    const { data } = await new Promise((resolve) => socket.onmessage = resolve);
    assert.ok(data === sent, `${length}`);
  }
  socket.close();
  await new Promise((resolve) => socket.onclose = resolve);
});

Deno.test("a route that throws after the upgrade gets 500 and opens nothing, and the listener goes on", async () => {
  await using r = await rig();
  let fail = true;
  const app = new Hono().onError((error) => {
    throw error;
  }).use(async (c, next) => {
    await next();
    if (fail) throw new Error("Too late");
    c.header("set-cookie", "a=1");
  }).get(
    "/",
    (c) => acceptWebSocket(r.ctx, c.req.raw, { handler: r.owner.ref }),
  );
  const { address } = await listen(r, app.fetch);
  assert.equal(await statusOf(address), 500);
  assert.match(r.logs.join(), /with 500: .*Too late/);
  assert.deepEqual(r.owner.log, []);
  fail = false;
  using socket = await mute(address);
  assert.match(socket.head, /set-cookie: a=1/);
  // The example of RFC 6455.
  assert.match(socket.head, /accept: s3pPLMBiTxaQ9kYGzzhZRbK\+xOo=\r\n/);
  assert.equal((await r.owner.next("opened"))[1].address, "http://x/");
});

Deno.test("a listener turns away what is no request for a WebSocket, or is from another origin", async () => {
  await using r = await rig();
  const { address } = await listen(r);
  const table = [
    [400, "Host: x", "Host: x/admin?"],
    [400, "Host: x", "Host: x\r\nHost: y"],
    [400, "Host: x", "Host x"],
    [431, "Host: x", `Host: x\r\nX: ${"x".repeat(65_536)}`],
    [431, "Host: x", `Host: x${"\r\nX: 1".repeat(124)}`],
    [400, "Host: x", "Host: x\n"],
    [400, /Key: .*/, "Key: c2hvcnQ="],
    [400, "GET /", "GET http://x/"],
    [400, "Host: x", "Host: x\r\nContent-Length: 1"],
    [403, "Host: x", "Host: x\r\nOrigin: http://y"],
    [405, "GET", "POST"],
    [426, "Upgrade: websocket", "X: 1"],
    [426, "13", "8"],
  ];
  for (const [status, ...edit] of table) {
    assert.equal(await statusOf(address, UPGRADE.replace(...edit)), status);
  }
  assert.deepEqual(r.owner.log, []);
  const refused = await fetch(`http://${address}`);
  assert.equal(await refused.text(), "Connect with a WebSocket\n");
});

Deno.test("a header full of spaces is trimmed, and does not hold up the node", async () => {
  await using r = await rig();
  const value = `a${" ".repeat(65_000)}b`;
  const { address } = await listen(
    r,
    ({ headers }) =>
      new Response(null, { status: headers.get("x") === value ? 204 : 400 }),
  );
  const before = process.cpuUsage();
  const request = UPGRADE.replace("Host", `X: \t${value} \r\nX:\r\nHost`);
  assert.equal(await statusOf(address, request), 204);
  // It takes a few milliseconds, or by the square of the length some seconds.
  assert.ok(process.cpuUsage(before).user < 1e6);
});

Deno.test("requests that wait in their route together cannot pass maxConnections", async () => {
  await using r = await rig();
  const both = Promise.withResolvers();
  let count = 0;
  const { address } = await listen(r, async (request) => {
    const options = { handler: r.owner.ref, maxConnections: 1 };
    const response = acceptWebSocket(r.ctx, request, options);
    if (++count === 2) both.resolve();
    await both.promise;
    return response;
  });
  const statuses = await Promise.all([statusOf(address), statusOf(address)]);
  assert.deepEqual(statuses.sort(), [101, 503]);
});

Deno.test("a message that comes with the request is read, and a stop leaves WebSockets open", async () => {
  await using r = await rig();
  const listener = await listen(r);
  using silent = await dial(listener.address);
  using socket = await dial(listener.address);
  await socket.write(Uint8Array.of(...utf8(UPGRADE), ...frame(0x81, [65])));
  const [connection, data] = await r.owner.next("received");
  assert.equal(data, "A");
  await listener.stop();
  assert.equal(await drain(silent), 0);
  connection.tell.write("still here");
  await readUntil(socket, /still here/);
});

Deno.test("a client reaches a wss: listener only if it trusts its CA", async () => {
  await using r = await rig();
  const { a: { cert, key, ca } } = await selfSigned(["a"]);
  const { address } = await listen(r, undefined, { tls: { cert, key } });
  const { ref: handler } = await record(r.node);
  const connect = (scheme, tls) =>
    connectWebSocket(r.ctx, `${scheme}://${address}`, { handler, tls });
  await assert.rejects(connect("wss"), /TLS handshake failed/);
  await assert.rejects(connect("ws", { ca }), /not encrypted/);
  (await connect("wss", { ca })).tell.write("secret");
  assert.equal((await r.owner.next("received"))[1], "secret");
  assert.equal(r.owner.log[0][2].address, `https://${address}/`);
});
