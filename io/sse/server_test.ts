import assert from "node:assert/strict";
import { acceptSse } from "@troupe/actors/io";
import { bothWays } from "../../tools/both_ways.ts";
import {
  dial,
  drain,
  readUntil,
  record,
  rig,
  untilStuck,
  utf8,
} from "../fixtures/rig.ts";

async function open({ here, there, reach }, options, headers) {
  const [{ ctx }, handler] = [await record(here), await record(there)];
  const request = new Request("http://app.test/feed", { headers });
  const response = acceptSse(ctx, request, {
    handler: await reach(handler.ref),
    ...options,
  });
  return { handler, response };
}

bothWays(
  "events are written with their fields, and a comment fills each silence",
  async (places) => {
    const { sim } = places;
    const { handler, response } = await open(places, {
      retryMs: 50,
      data: "ada",
    }, { "last-event-id": "6" });
    assert.equal(response.headers.get("content-type"), "text/event-stream");
    const body = response.text();
    await sim.advance(10_000);
    const [[connection, peer]] = handler.all("opened");
    assert.deepEqual(peer, {
      address: "http://app.test/feed",
      data: "ada",
      lastEventId: "6",
    });
    await connection.ask.write({
      id: "7",
      event: "note",
      data: "a\n\nevent: b",
    });
    await sim.advance(14_000);
    await connection.ask.write("plain");
    await sim.advance(31_000);
    await assert.rejects(connection.ask.write({ id: "8\n", data: "" }), {
      code: "invalid-message",
    });
    await connection.stop();
    assert.equal(
      await body,
      "retry: 50\n\nid: 7\nevent: note\ndata: a\ndata: \ndata: event: b\n\ndata: plain\n\n:\n\n:\n\n",
    );
  },
);

bothWays("a response that is never sent is given up", async (places) => {
  const { handler } = await open(places);
  await places.sim.advance(11_000);
  assert.match(
    handler.all("closed")[0][1].error.message,
    /Return it from the server's handler/,
  );
});

Deno.test("a client that does not read holds up sends, tells close it at the limit, and a hang-up is heard", async () => {
  await using r = await rig();
  const address = r.serve((request) =>
    acceptSse(r.ctx, request, { handler: r.owner.ref })
  );
  const get = async () => {
    const socket = await dial(address);
    await socket.write(utf8("GET / HTTP/1.1\r\nHost: x\r\n\r\n"));
    await readUntil(socket, /:\n\n/);
    return socket;
  };
  using socket = await get();
  const [connection] = await r.owner.next("opened");
  const chunk = "x".repeat(1 << 18);
  const { send } = connection.with({ timeoutMs: Infinity });
  const fill = () =>
    untilStuck(() => send.write(chunk).then(() => chunk.length));
  const { bytes, stuck } = await fill();
  await drain(socket, bytes);
  await stuck;
  const again = await fill();
  for (let n = 0; n < 20; n++) connection.tell.write(chunk);
  await assert.rejects(again.stuck, { code: "no-actor" });
  assert.equal((await r.owner.next("closed"))[1].reason, "slow-reader");

  (await get()).close();
  assert.equal((await r.owner.next("closed", 1))[1].reason, "normal");
});

Deno.test("a large event is not left with the server for a client that does not read", async () => {
  await using r = await rig();
  using socket = await dial(
    r.serve((request) => acceptSse(r.ctx, request, { handler: r.owner.ref })),
  );
  await socket.write(
    utf8("GET / HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n"),
  );
  const [connection] = await r.owner.next("opened");
  const event = "x".repeat(32 << 20);
  connection.tell.write(event);
  await readUntil(socket, /data: x/);
  connection.kill();
  await r.owner.next("closed");
  assert.ok(await drain(socket) < event.length / 2);
});
