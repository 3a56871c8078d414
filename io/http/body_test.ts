import assert from "node:assert/strict";
import { acceptSse, httpHandler, listenHttp } from "@troupe/actors/io";
import {
  dial,
  drain,
  readUntil,
  record,
  rig,
  until,
  untilStuck,
  utf8,
} from "../fixtures/rig.ts";
import { untilReset } from "../fixtures/web_socket.ts";

const SERVERS = {
  "Deno.serve": (r, route) => r.serve(route),
  listenHttp: async (r, route) =>
    (await listenHttp(r.ctx, "127.0.0.1:0", { route })).address,
};
const BIG = new Uint8Array(32 << 20);

async function statusAt(address) {
  const response = await fetch(`http://${address}`, { method: "POST" });
  await response.arrayBuffer();
  return response.status;
}

/** A client that asks for a large answer, and reads only its start. */
async function slowClient(address) {
  const socket = await dial(address);
  await socket.write(
    utf8("GET / HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n"),
  );
  return Object.assign(socket, { start: await readUntil(socket, /\r\n\r\n/) });
}

for (
  const [kind, GET] of [
    ["plain answer", () => ({ status: 200, body: BIG })],
    ["Response", () => new Response(BIG)],
  ]
) {
  const script = { GET, POST: () => ({ status: 200 }) };

  for (const [server, serve] of Object.entries(SERVERS)) {
    Deno.test(`under ${server}, a slow client of a ${kind} counts against maxRequests until it has read it, or left`, async () => {
      await using r = await rig();
      const { ref: handler } = await record(r.node, script);
      const address = await serve(
        r,
        httpHandler(r.ctx, { handler, maxRequests: 1 }),
      );
      for (const reads of [true, false]) {
        {
          using socket = await slowClient(address);
          assert.match(socket.start, /^HTTP\/1.1 200/);
          assert.equal(await statusAt(address), 503);
          if (reads) {
            assert.ok(socket.start.length + await drain(socket) > BIG.length);
            assert.equal(await statusAt(address), 200);
          }
        }
        await until(async () => await statusAt(address) === 200);
      }
    });
  }

  const cutShort = async (r, server) => {
    const { ref: handler } = await record(r.node, script);
    const options = { handler, maxRequests: 1, idleTimeoutMs: 200 };
    const address = await SERVERS[server](r, httpHandler(r.ctx, options));
    const socket = await slowClient(address);
    await until(() => /Cut a response short/.test(r.logs.join()));
    return Object.assign(socket, { address });
  };

  Deno.test(`under listenHttp, a client that stops reading a ${kind} is dropped, and loses its place`, async () => {
    await using r = await rig();
    using socket = await cutShort(r, "listenHttp");
    assert.equal(await statusAt(socket.address), 200);
    await untilReset(socket);
  });

  Deno.test(`under Deno.serve, a client that stops reading a ${kind} loses the rest, and counts until it reads on or leaves`, async () => {
    for (const reads of [true, false]) {
      await using r = await rig();
      using socket = await cutShort(r, "Deno.serve");
      assert.equal(await statusAt(socket.address), 503);
      if (reads) assert.ok(await drain(socket) < BIG.length / 2);
      else socket.close();
      await until(async () => await statusAt(socket.address) === 200);
    }
  });
}

Deno.test("a client whose answer is cut short sees it fail", async () => {
  for (const serve of Object.values(SERVERS)) {
    await using r = await rig();
    const { ref: handler } = await record(r.node, {
      GET: () => new Response(BIG),
    });
    const address = await serve(
      r,
      httpHandler(r.ctx, { handler, idleTimeoutMs: 200 }),
    );
    const answer = fetch(`http://${address}`);
    answer.catch(() => {});
    await until(() => /Cut a response short/.test(r.logs.join()));
    await assert.rejects(answer.then((response) => response.arrayBuffer()));
  }
});

/** Gives a client of events that was closed as a slow reader, and the status that another would get. */
async function slowFollower(r, server) {
  const options = { handler: r.owner.ref, maxConnections: 1 };
  const address = await SERVERS[server](
    r,
    (request) => acceptSse(r.ctx, request, options),
  );
  const socket = await slowClient(address);
  const [connection] = await r.owner.next("opened");
  const event = "x".repeat(1 << 18);
  const { send } = connection.with({ timeoutMs: Infinity });
  const { stuck } = await untilStuck(() =>
    send.write(event).then(() => event.length)
  );
  for (let n = 0; n < 20; n++) connection.tell.write(event);
  await assert.rejects(stuck);
  assert.equal((await r.owner.next("closed"))[1].reason, "slow-reader");
  async function status() {
    using other = await slowClient(address);
    return Number(other.start.split(" ")[1]);
  }
  return Object.assign(socket, { status });
}

Deno.test("under listenHttp, a slow reader of events is dropped, and loses its place", async () => {
  await using r = await rig();
  using socket = await slowFollower(r, "listenHttp");
  assert.equal(await socket.status(), 200);
  await untilReset(socket);
});

Deno.test("under Deno.serve, a slow reader of events counts until it reads on or leaves", async () => {
  for (const reads of [true, false]) {
    await using r = await rig();
    using socket = await slowFollower(r, "Deno.serve");
    assert.equal(await socket.status(), 503);
    if (reads) await drain(socket);
    else socket.close();
    await until(async () => await socket.status() === 200);
  }
});
