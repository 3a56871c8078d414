import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { memoryStorage, startNode } from "@troupe/actors";
import {
  frame,
  mute,
  readFrame,
  UPGRADE,
} from "../../io/fixtures/web_socket.ts";
import { Room } from "./room.ts";
import { Web } from "./web.ts";

Deno.test("a bad name gets 400, and a bad line ends its connection and its session", async () => {
  await using node = await startNode({
    storage: memoryStorage(),
    logLevel: "error",
  });
  node.entities("room", Room);
  const web = node.spawn(Web, { args: [0] });
  const url = `http://127.0.0.1:${await web.ask.port()}/socket`;
  for (const query of ["", "room=x&user=+", `user=x&room=${"x".repeat(41)}`]) {
    const response = await fetch(`${url}?${query}`);
    assert.equal(response.status, 400);
    assert.match(await response.text(), /1 to 40 characters/);
  }

  const children = async () => (await node.inspect(web)).children.length;
  const socket = new WebSocket(`${url}?room=a/../$é&user=Ada`);
  await new Promise((resolve) => socket.onmessage = resolve);
  // The listener, the session and its connection.
  assert.equal(await children(), 3);
  socket.send("no JSON");
  const { code } = await new Promise((resolve) => socket.onclose = resolve);
  assert.equal(code, 1008);
  for (const deadline = Date.now() + 60_000; await children() > 1;) {
    assert.ok(Date.now() < deadline, "The session is still there");
    await delay(10);
  }
});

Deno.test("a long message is refused before its end has come", async () => {
  await using node = await startNode({
    storage: memoryStorage(),
    logLevel: "error",
  });
  node.entities("room", Room);
  const port = await node.spawn(Web, { args: [0] }).ask.port();
  const request = UPGRADE.replace("/", "/socket?room=x&user=Ada");
  using socket = await mute(`127.0.0.1:${port}`, request);
  await socket.write(frame(1, new Uint8Array(8 * 1024 + 1)));
  let answer;
  do answer = await readFrame(socket); while (answer[0] === 0x81);
  assert.deepEqual(answer.slice(0, 3), [0x88, 1009 >> 8, 1009 & 0xff]);
});
