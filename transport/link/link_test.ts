import assert from "node:assert/strict";
import { setImmediate } from "node:timers/promises";
import { Actor, startNode } from "@troupe/actors";
import { pipeTransport } from "../fixtures/pipe_transport.ts";

class Echo extends Actor {
  echo(value) {
    return value;
  }
}

/** Pipes that take each write in pieces, as a full socket does, and count the writes that overlap. */
function tricklingPipes() {
  const pipes = pipeTransport();
  const counts = { writes: 0, overlaps: 0 };
  const trickle = (connection) => {
    let writing = 0;
    return {
      ...connection,
      async write(bytes) {
        counts.writes++;
        if (writing++ > 0) counts.overlaps++;
        const step = Math.ceil(bytes.length / 3);
        for (let at = 0; at < bytes.length; at += step) {
          await connection.write(bytes.slice(at, at + step));
          await setImmediate();
        }
        writing--;
      },
    };
  };
  const transport = {
    scheme: "pipe",
    dial: (address) => pipes.dial(address).then(trickle),
    listen: (address, handlers) =>
      pipes.listen(address, {
        ...handlers,
        connection: (connection) => handlers.connection(trickle(connection)),
      }),
  };
  return { transport, counts };
}

Deno.test("a link has one write under way at a time, so writes in pieces corrupt nothing", async () => {
  const { transport, counts } = tricklingPipes();
  const options = {
    transports: [transport],
    secret: crypto.randomUUID(),
    log: [],
  };
  await using a = await startNode({ ...options, listen: "pipe://a" });
  await using b = await startNode({
    ...options,
    listen: "pipe://b",
    seeds: [a.address],
  });
  const echoes = [[a, b], [b, a]].map(([from, to]) =>
    from.remote(to.name).lookup(to.spawn(Echo).path).with({ timeoutMs: 30_000 })
  );
  // Asks, replies and the parts of large messages, in both directions at once.
  const [sent, answers] = [[], []];
  for (let n = 0; n < 100; n++) {
    sent.push(String(n).repeat(n % 25 ? n : 100_000));
    answers.push(echoes[n % 2].ask.echo(sent[n]));
    await setImmediate();
  }
  assert.deepEqual(await Promise.all(answers), sent);
  assert.equal(counts.overlaps, 0);
  assert.ok(counts.writes > 20);
});
