import assert from "node:assert/strict";
import { Hono } from "hono";
import { Refusal } from "@troupe/actors";
import { acceptWebSocket, connectWebSocket } from "@troupe/actors/io";
import { dial, drain, record, rig, twoRigs, until } from "../fixtures/rig.ts";
import { CHUNK, fill, frame, mute } from "../fixtures/web_socket.ts";

const echo = { received: (connection, data) => connection.tell.write(data) };

function serve(r, options) {
  return r.serve((request) =>
    acceptWebSocket(r.ctx, request, {
      handler: r.owner.ref,
      trustClients: true,
      ...options,
    })
  );
}

/** Passes bytes on to `address`, but none towards the server between `hold` and `release`. */
function valve(address) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  let gate;
  const done = listener.accept().then(async (client) => {
    listener.close();
    const server = await dial(address);
    const held = new TransformStream({
      async transform(bytes, out) {
        await gate?.promise;
        out.enqueue(bytes);
      },
    });
    await Promise.allSettled([
      client.readable.pipeThrough(held).pipeTo(server.writable),
      server.readable.pipeTo(client.writable),
    ]);
  });
  return {
    address: `127.0.0.1:${listener.addr.port}`,
    hold: () => gate = Promise.withResolvers(),
    release: () => gate.resolve(),
    done,
  };
}

Deno.test("text and bytes go both ways through Hono, to a handler on another node", async () => {
  await using rigs = await twoRigs();
  const [a, b] = rigs;
  const room = await record(b.node, echo);
  const app = new Hono().get(
    "/rooms/:user",
    (c) =>
      acceptWebSocket(a.ctx, c.req.raw, {
        handler: a.node.remote("b").lookup(room.ref.path),
        data: [c.req.param("user"), c.req.header("x-token")],
        protocols: ["v2", "v1"],
        trustClients: true,
      }),
  );
  const address = a.serve(app.fetch);
  const client = await connectWebSocket(a.ctx, `ws://${address}/rooms/ada`, {
    handler: a.owner.ref,
    protocols: ["v1", "v2"],
    headers: { "x-token": "t" },
  });
  client.tell.write("é");
  client.tell.write(Uint8Array.of(1));
  await a.owner.next("received", 1);
  assert.deepEqual(a.owner.all("received").map(([, data]) => data), [
    "é",
    Uint8Array.of(1),
  ]);
  const [connection, peer] = await room.next("opened");
  assert.deepEqual(peer, {
    address: `http://${address}/rooms/ada`,
    data: ["ada", "t"],
    protocol: "v2",
  });
  assert.equal(a.owner.log[0][2].protocol, "v2");

  connection.tell.write("last");
  await connection.stop();
  assert.deepEqual((await a.owner.next("closed"))[1], {
    reason: "normal",
    data: { code: 1000, reason: "normal" },
  });
  assert.equal(a.owner.log.at(-2)[2], "last");
});

Deno.test("a client is told why it was closed", async () => {
  await using r = await rig();
  const handler = await record(r.node, {
    received() {
      throw new Refusal("No");
    },
  });
  const address = serve(r, { handler: handler.ref, maxBytes: 3 });
  const closeAfter = (act) =>
    new Promise((resolve) => {
      const socket = new WebSocket(`ws://${address}`);
      socket.onopen = () => act(socket);
      socket.onclose = ({ code, reason }) => resolve([code, reason]);
    });
  assert.deepEqual(await closeAfter((s) => s.send("hi")), [1008, "refused"]);
  assert.deepEqual(await closeAfter((s) => s.send("éé")), [1009, "too-large"]);
  assert.deepEqual(await closeAfter(() => r.owner.ref.stop()), [
    1001,
    "shutdown",
  ]);
  assert.equal(handler.all("received").length, 1);
});

Deno.test("a client that does not read holds up the server's sends, and tells close it at the limit", async () => {
  await using r = await rig();
  using socket = await mute(serve(r));
  const [connection] = await r.owner.next("opened");
  const { bytes, stuck } = await fill(connection);
  await drain(socket, bytes);
  await stuck;
  const again = await fill(connection);
  for (let n = 0; n < 20; n++) connection.tell.write(CHUNK);
  await assert.rejects(again.stuck, { code: "no-actor" });
  assert.equal((await r.owner.next("closed"))[1].reason, "slow-reader");
  await drain(socket, CHUNK.length);
});

Deno.test("a server that does not read holds up the client's sends, and nothing is lost", async () => {
  await using r = await rig();
  const proxy = valve(serve(r, { maxQueueBytes: Infinity }));
  const { ref: handler } = await record(r.node);
  const client = await connectWebSocket(r.ctx, `ws://${proxy.address}`, {
    handler,
  });
  proxy.hold();
  const { bytes, stuck } = await fill(client);
  proxy.release();
  const total = bytes + await stuck;
  await client.stop({ timeoutMs: 30_000 });
  await r.owner.next("closed");
  assert.equal(r.owner.all("received").length * CHUNK.length, total);
  await proxy.done;
});

Deno.test("under Deno.serve, a handler that falls behind closes at its limit, and handles what came before", async () => {
  await using r = await rig();
  const gate = Promise.withResolvers();
  const slow = await record(r.node, { received: () => gate.promise });
  const address = serve(r, { handler: slow.ref, maxQueueBytes: 2_500 });
  const writer = await connectWebSocket(r.ctx, `ws://${address}`, {
    handler: r.owner.ref,
  });
  writer.tell.write("first");
  await slow.next("received");
  for (let n = 0; n < 3; n++) writer.tell.write(new Uint8Array(1000));
  assert.deepEqual((await r.owner.next("closed"))[1].data, {
    code: 1013,
    reason: "slow-handler",
  });
  gate.resolve();
  assert.equal((await slow.next("closed"))[1].reason, "slow-handler");
  assert.equal(slow.all("received").length, 3);
});

Deno.test("under Deno.serve, a stuck peer counts against maxConnections until its socket is gone", async () => {
  await using r = await rig();
  const address = serve(r, { maxConnections: 1 });
  const admitted = async () => {
    using socket = await mute(address);
    return socket.head.startsWith("HTTP/1.1 101");
  };
  {
    using socket = await mute(address);
    const [connection] = await r.owner.next("opened");
    const { stuck } = await fill(connection);
    connection.kill();
    await assert.rejects(stuck);
    await r.owner.next("closed");
    // Deno would take a message for the end of a socket that is closing.
    await socket.write(frame(0x81, []));
    for (let n = 0; n < 5; n++) assert.equal(await admitted(), false);
  }
  await until(admitted);
});

Deno.test("a client that does not answer a ping is dropped", async () => {
  await using r = await rig();
  using _socket = await mute(serve(r, { pingMs: 20 }));
  const [, { reason, error }] = await r.owner.next("closed");
  assert.equal(reason, "failed");
  assert.match(error.message, /ping/);
});

Deno.test("a client writes keep-alives, and leaves a server that is silent", async () => {
  await using r = await rig();
  const url = `ws://${serve(r)}`;
  const client = await record(r.node);
  const handler = client.ref;
  await connectWebSocket(r.ctx, url, {
    handler,
    keepAlive: { everyMs: 5, data: "ping" },
  });
  assert.equal((await r.owner.next("received", 1))[1], "ping");
  await connectWebSocket(r.ctx, url, { handler, idleTimeoutMs: 20 });
  assert.equal((await client.next("closed"))[1].reason, "idle");
});

Deno.test("a connection that is killed before its upgrade is done still closes", async () => {
  await using r = await rig();
  const address = r.serve((request) => {
    const response = acceptWebSocket(r.ctx, request, {
      handler: r.owner.ref,
      trustClients: true,
    });
    r.owner.ref.kill();
    return response;
  });
  const socket = new WebSocket(`ws://${address}`);
  const { code } = await new Promise((resolve) => socket.onclose = resolve);
  assert.equal(code, 1011);
});

Deno.test("a connect that is refused or unanswered rejects, and says why", async () => {
  await using r = await rig();
  const connect = (url, options) =>
    connectWebSocket(r.ctx, url, {
      handler: r.owner.ref,
      ...options,
    });
  const headers = { origin: "https://elsewhere.test" };
  await assert.rejects(
    connect(`ws://${serve(r)}`, { headers }),
    /Cannot connect to ws:.*403/,
  );
  using silent = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const url = `ws://127.0.0.1:${silent.addr.port}`;
  await assert.rejects(
    connect(url, { connectTimeoutMs: 50 }),
    /no answer came in 50 ms/,
  );
  await assert.rejects(
    connect(url, { headers: { a: "1\r\nb: 2" } }),
    TypeError,
  );
  await assert.rejects(connect(url, { protocols: ["a, b"] }), /"protocols"/);
  await assert.rejects(connect("/chat"), /begin with ws:\/\/ or wss:\/\//);
  assert.deepEqual(r.owner.log, []);
});

Deno.test("a handler that cannot be chosen fails its own request, and the server goes on", async () => {
  await using r = await rig();
  const app = new Hono().onError((error, c) => c.text(error.message, 500)).get(
    "/:room",
    (c) =>
      acceptWebSocket(r.ctx, c.req.raw, {
        trustClients: true,
        handler() {
          if (c.req.param("room") === "known") return r.owner.ref;
          throw new Error("No such room");
        },
      }),
  );
  const url = `ws://${r.serve(app.fetch)}`;
  const { ref: handler } = await record(r.node);
  await assert.rejects(
    connectWebSocket(r.ctx, `${url}/other`, { handler }),
    /500/,
  );
  await connectWebSocket(r.ctx, `${url}/known`, { handler });
  await r.owner.next("opened");
});

Deno.test("under Deno.serve, it throws before upgrading unless clients are trusted, and the server goes on", async () => {
  await using r = await rig();
  const app = new Hono().onError((error, c) => c.text(error.message, 500)).get(
    "/",
    (c) => acceptWebSocket(r.ctx, c.req.raw, { handler: r.owner.ref }),
  );
  const address = r.serve(app.fetch);
  using socket = await mute(address);
  assert.match(socket.head, /^HTTP\/1.1 500/);
  assert.match(
    await (await fetch(`http://${address}`)).text(),
    /fill the memory.*listenHttp.*"trustClients: true"/,
  );
  assert.deepEqual(r.owner.log, []);
});

Deno.test("under Deno.serve, empty messages meet the limit unless data between them has left", async () => {
  await using r = await rig();
  using _socket = await mute(serve(r, { maxQueueBytes: 10 * 128 }));
  const [connection] = await r.owner.next("opened");
  for (const data of [..."abc"].flatMap((x) => [x, ...Array(10).fill("")])) {
    await connection.ask.write(data);
  }
  await assert.rejects(connection.ask.write(""), /10 empty messages in a row/);
  assert.equal((await r.owner.next("closed"))[1].reason, "slow-reader");
});
