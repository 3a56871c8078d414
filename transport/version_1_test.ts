// If one of these fails, today's code can no longer talk to a node of version 1.

import assert from "node:assert/strict";
import { DatagramSeal } from "./security/datagram.ts";
import {
  dial,
  listen,
  readTranscript,
  SECRET,
  settle,
  VALUES,
} from "./fixtures/conversation.ts";
import { unpack } from "./fixtures/page_peer.ts";
import { pipeTransport } from "./fixtures/pipe_transport.ts";
import { upTo } from "./fixtures/recorder.ts";
import { deriveKeys } from "./security/keys.ts";

/** Plays one side's recorded frames, and gives the conversation as it has gone this time. */
async function play(side, transcript, connection) {
  const played = [];
  for (const [from, frame] of transcript) {
    if (from === side) {
      await connection.write(Uint8Array.fromHex(frame));
      played.push([from, frame]);
      await settle();
    } else played.push([from, (await connection.read())?.toHex()]);
  }
  connection.close();
  return played;
}

for (const sealed of [false, true]) {
  const kind = sealed ? "sealed" : "plain";
  const transcript = readTranscript(sealed);

  Deno.test(`a listener reads and writes the ${kind} frames of version 1`, async () => {
    const pipes = pipeTransport();
    const heard = await listen(pipes, sealed, async () => {
      const played = await play(
        "dialler",
        transcript,
        await pipes.dial("there"),
      );
      assert.deepEqual(played, transcript);
    });
    const lengths = sealed ? [2_000] : [2_000, 70_000];
    assert.deepEqual(
      heard,
      ["told", "sent", VALUES, "arrived", "once", ...lengths, "shoo"],
    );
  });

  Deno.test(`a dialler reads and writes the ${kind} frames of version 1`, async () => {
    const pipes = pipeTransport();
    let played;
    await pipes.listen("there", {
      connection: (each) => played = play("listener", transcript, each),
    });
    assert.deepEqual(await dial(pipes, sealed), [
      VALUES,
      "no",
      "once",
      "killed",
    ]);
    assert.deepEqual(await played, transcript);
  });
}

Deno.test("the plain recording has every op, and every frame that needs no secret", () => {
  const bodies = readTranscript(false).slice(4)
    .map(([, frame]) => Uint8Array.fromHex(frame).subarray(4));
  const types = new Set(bodies.map(([type]) => type));
  assert.deepEqual(types, new Set([0, 1, 2, 3, 4, 129]));
  const ops = bodies.filter(([type]) => type === 1)
    .flatMap((body) => unpack(body.subarray(5)).slice(1).map(([op]) => op));
  assert.deepEqual(new Set(ops), new Set(upTo(15)));
});

Deno.test("the datagrams of version 1 are read and written", () => {
  const random = { bytes: (length) => new Uint8Array(length).fill(7) };
  const payload = Uint8Array.of(1, 2, 3);
  const file = new URL("fixtures/version_1/datagrams.txt", import.meta.url);
  const recorded = Deno.readTextFileSync(file).split("\n");
  [undefined, [deriveKeys(SECRET).datagram]].forEach((keys, at) => {
    const seal = new DatagramSeal(keys, random);
    assert.equal(seal.seal(payload).toHex(), recorded[at]);
    assert.deepEqual(seal.open(Uint8Array.fromHex(recorded[at])), payload);
  });
});
