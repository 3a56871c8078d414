import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import {
  acceptWebSocket,
  connectWebSocket,
  listenHttp,
} from "@troupe/actors/io";
import {
  drain,
  record,
  rig,
  until,
  untilStuck,
  utf8,
} from "../fixtures/rig.ts";
import {
  CHUNK,
  fill,
  frame,
  mute,
  muteServer,
  readFrame,
  untilReset,
  writeAll,
} from "../fixtures/web_socket.ts";

/** Each gives the raw socket at the far end of a bridge. */
const SIDES = {
  async listener(r, options) {
    const { address } = await listenHttp(r.ctx, "127.0.0.1:0", {
      route: (request) =>
        acceptWebSocket(r.ctx, request, { handler: r.owner.ref, ...options }),
    });
    return await mute(address);
  },
  async client(r, options) {
    const { url, accepted } = muteServer();
    await connectWebSocket(r.ctx, url, { handler: r.owner.ref, ...options });
    return await accepted;
  },
};

const closeCode = async (socket) => {
  const [first, high, low] = await readFrame(socket);
  assert.equal(first, 0x88);
  return high * 256 + low;
};

for (const [side, open] of Object.entries(SIDES)) {
  const masked = side === "listener";
  const make = (first, payload = []) => frame(first, payload, masked);

  Deno.test(`a ${side} refuses a message in fragments at maxBytes, without waiting for its end`, async () => {
    await using r = await rig();
    using socket = await open(r);
    for (const first of [2, 0, 0, 0]) {
      await writeAll(socket, make(first, CHUNK));
    }
    // Only the header of one more byte.
    await socket.write(make(0, [1]).subarray(0, 2));
    assert.equal(await closeCode(socket), 1009);
    await socket.closeWrite();
    assert.equal((await r.owner.next("closed"))[1].reason, "too-large");
    assert.deepEqual(r.owner.all("received"), []);
  });

  Deno.test(`a ${side} joins fragments that trickle in, and answers a ping among them and a close`, async () => {
    await using r = await rig();
    using socket = await open(r, { maxBytes: 2 });
    const [a, b] = utf8("é");
    const frames = [[1, [a]], [0x89, [7]], [0], [0x80, [b]], [0x82], [0x8a]];
    for (const byte of frames.flatMap((args) => [...make(...args)])) {
      await socket.write(Uint8Array.of(byte));
    }
    assert.deepEqual(await readFrame(socket), [0x8a, 7]);
    await socket.write(make(0x88, [0x0f, 0xa0, ...utf8("bye")]));
    assert.equal(await closeCode(socket), 4000);
    assert.equal(await drain(socket), 0);
    assert.deepEqual((await r.owner.next("closed"))[1], {
      reason: "normal",
      data: { code: 4000, reason: "bye" },
    });
    assert.deepEqual(r.owner.all("received").map(([, data]) => data), [
      "é",
      new Uint8Array(),
    ]);
  });

  Deno.test(`a ${side} closes on a malformed frame, and handles what came before`, async () => {
    await using r = await rig();
    const table = [
      [1002, frame(0x81, [], !masked)],
      [1002, make(0xc1)],
      [1002, make(0x83)],
      [1002, make(0x8b)],
      [1002, make(0x80)],
      [1002, [...make(1), ...make(0x81)]],
      [1002, make(0x09)],
      [1002, make(0x89, new Uint8Array(126))],
      [1002, [0x82, masked ? 0xfe : 0x7e, 0, 125]],
      [1002, [0x82, masked ? 0xff : 0x7f, 0, 0, 0, 0, 0, 0, 255, 255]],
      [1002, [0x82, masked ? 0xff : 0x7f, 128, 0, 0, 0, 0, 0, 0, 0]],
      [1002, make(0x88, [3])],
      [1002, make(0x88, [3, 237])],
      [1007, make(0x81, [0xff])],
      [1007, make(0x88, [3, 232, 0xff])],
    ];
    for (const [index, [code, bytes]] of table.entries()) {
      using socket = await open(r);
      await socket.write(Uint8Array.of(...make(0x81, [65]), ...bytes));
      assert.equal(await closeCode(socket), code, `row ${index}`);
      await socket.closeWrite();
      assert.equal((await r.owner.next("closed", index))[1].reason, "failed");
      assert.equal(r.owner.all("received").length, index + 1);
    }
  });

  Deno.test(`a ${side} whose handler falls behind holds up the sender, keeps pinging, and loses nothing`, async () => {
    await using r = await rig();
    const gate = Promise.withResolvers();
    const slow = await record(r.node, { received: () => gate.promise });
    using socket = await open(r, {
      handler: slow.ref,
      maxQueueBytes: 1,
      pingMs: 200,
    });
    const message = make(0x82, CHUNK);
    const { bytes, stuck } = await untilStuck(() => writeAll(socket, message));
    for (let n = 0; n < 3; n++) {
      assert.deepEqual(await readFrame(socket), [0x89]);
    }
    gate.resolve();
    const count = (bytes + await stuck) / message.length;
    await until(() => slow.all("received").length === count);
  });

  Deno.test(`a ${side} lets go of the socket of a slow reader, with a write still stuck`, async () => {
    await using r = await rig();
    using socket = await open(r);
    const [connection] = await r.owner.next("opened");
    await fill(connection).then(({ stuck }) => void stuck.catch(() => {}));
    connection.kill();
    await r.owner.next("closed");
    await untilReset(socket);
  });

  Deno.test(`a ${side} drops a peer that does not answer a ping`, async () => {
    await using r = await rig();
    using socket = await open(r, { pingMs: 20 });
    assert.match((await r.owner.next("closed"))[1].error.message, /ping/);
    await untilReset(socket);
  });
}

Deno.test("pings from a peer that does not read are owed one pong, the last", async () => {
  await using r = await rig();
  using socket = await SIDES.listener(r);
  const [connection] = await r.owner.next("opened");
  const big = new Uint8Array(32 << 20);
  await connection.send.write(big);
  for (let n = 1; n <= 100; n++) await socket.write(frame(0x89, [n]));
  await socket.write(frame(0x81, []));
  await r.owner.next("received");
  for (let left = 10 + big.length; left > 0;) {
    left -= await socket.read(big.subarray(0, left));
  }
  assert.deepEqual(await readFrame(socket), [0x8a, 100]);
});

Deno.test("a flood of frames that reach no handler lets the node's timers run", async () => {
  await using r = await rig();
  const { address } = await listenHttp(r.ctx, "127.0.0.1:0", {
    route: (request) =>
      acceptWebSocket(r.ctx, request, { handler: r.owner.ref }),
  });
  const code = `
    import { frame, mute, writeAll } from "../fixtures/web_socket.ts";
    const socket = await mute("${address}");
    const pong = frame(0x8a, []);
    const pongs = new Uint8Array(6e4).map((_, at) => pong[at % 6]);
    await writeAll(socket, frame(0x81, []));
    for (const end = Date.now() + 20_000; Date.now() < end;) {
      await writeAll(socket, pongs);
    }`;
  await using flooder = new Deno.Command(Deno.execPath(), {
    args: ["eval", code],
    cwd: import.meta.dirname,
  }).spawn();
  const [connection] = await r.owner.next("received");
  for (let n = 0; n < 20; n++) await sleep(5);
  flooder.kill();
  assert.equal((await flooder.status).signal, "SIGTERM");
  connection.kill();
});

Deno.test("a client refuses an answer that is not the one it asked for", async () => {
  await using r = await rig();
  const add = (line) => (text) => text.replace(/\r\n$/, `${line}\r\n\r\n`);
  const table = [
    [/answered 302/, (text) => text.replace("101", "302")],
    [
      /not that of a WebSocket/,
      (text) => text.replace("Accept: ", "Accept: x"),
    ],
    [/not offered/, add("Sec-WebSocket-Protocol: other")],
    [/not offered/, add("Sec-WebSocket-Extensions: permessage-deflate")],
    [/malformed/, add("no colon")],
    [/over 65536 bytes/, add(`X: ${"x".repeat(70_000)}`)],
  ];
  for (const [error, edit] of table) {
    const { url, accepted } = muteServer(edit);
    const options = { handler: r.owner.ref };
    await assert.rejects(connectWebSocket(r.ctx, url, options), error);
    using socket = await accepted;
    await untilReset(socket);
  }
});

Deno.test("a client sends its URL's query and user", async () => {
  await using r = await rig();
  const { url, accepted } = muteServer();
  const to = `${url.replace("//", "//a:%C3%A9@")}/p?q=1`;
  await connectWebSocket(r.ctx, to, { handler: r.owner.ref });
  using socket = await accepted;
  assert.match(socket.head, /^GET \/p\?q=1 HTTP\/1.1\r\n/);
  assert.match(socket.head, /authorization: Basic YTrDqQ==\r\n/);
});
