// On real loopback sockets.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { Actor, startNode } from "@troupe/actors";

class Echo extends Actor {
  echo(value) {
    return value;
  }
}

const secret = "a secret of at least thirty-two characters";
const base = { listen: "127.0.0.1:0", log: [] };
const portOf = (address) => Number(address.split(":")[1]);
const connect = (address) =>
  Deno.connect({ hostname: "127.0.0.1", port: portOf(address) });
const bytes = (text) => new TextEncoder().encode(text);

/** Runs `offend` against a node twice. It must log `cause` once, and go on serving a member. */
const survives = (name, cause, offend) =>
  Deno.test(`${name} costs only that connection, with one log line`, async () => {
    const lines = [];
    const logged = Promise.withResolvers();
    const log = {
      write({ message }) {
        if (cause.test(message)) logged.resolve(lines.push(message));
      },
    };
    const links = { handshakeTimeoutMs: 1_500 };
    await using a = await startNode({ ...base, name: "a", secret, log, links });
    await using b = await startNode({ ...base, secret, seeds: [a.address] });
    a.spawn(Echo, { name: "echo" });
    const echo = b.remote("a").lookup("/user/echo");
    await echo.ready();
    await Promise.all([offend(a.address), offend(a.address), logged.promise]);
    assert.equal(await echo.ask.echo(1), 1);
    assert.equal(a.cluster.members().length, 2);
    assert.equal(lines.length, 1);
  });

/** Sends `data`, and waits to be hung up on. */
const sending = (data, thenClose = false) => async (address) => {
  using conn = await connect(address);
  if (data.length > 0) await conn.write(data);
  if (thenClose) await conn.closeWrite();
  while (await conn.read(new Uint8Array(512)).catch(() => null));
};
const joining = (options) => async (address) => {
  await using stranger = await startNode({
    ...base,
    ...options,
    seeds: [address],
  });
  assert.equal(stranger.cluster.members().length, 1);
};

survives(
  "a wrong secret",
  /wrong secret/,
  joining({ secret: `not ${secret}` }),
);
survives(
  "an insecure peer",
  /only the listener has a secret/,
  joining({ insecure: true }),
);
survives(
  "a stray HTTP request",
  /speaks HTTP/,
  sending(bytes("GET / HTTP/1.1\r\n\r\n")),
);
survives(
  "a truncated frame",
  /truncated/,
  sending(Uint8Array.of(0, 0, 0, 50, 1, 2), true),
);
survives(
  "an oversized frame",
  /oversized frame: 4294967295 bytes/,
  sending(Uint8Array.of(255, 255, 255, 255)),
);
survives(
  "an unknown version",
  /versions 9 to 9/,
  sending(Uint8Array.of(0, 0, 0, 9, ...bytes("TROUPE"), 9, 9, 1)),
);
survives("a silent client", /silent/, sending([]));

/** What crosses the wire as a node joins a seed that has `marker` in its metadata. */
async function overheard(security, marker) {
  await using a = await startNode({ ...base, ...security, meta: { marker } });
  using relay = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const chunks = [];
  const relayed = relay.accept().then(async (near) => {
    const far = await connect(a.address);
    const copy = async (from, to) => {
      const buffer = new Uint8Array(4096);
      for (let n; (n = await from.read(buffer).catch(() => null));) {
        chunks.push(buffer.slice(0, n));
        await to.write(chunks.at(-1));
      }
    };
    await Promise.all([copy(near, far), copy(far, near)]);
    near.close();
    far.close();
  });
  await using b = await startNode({
    ...base,
    ...security,
    seeds: [`127.0.0.1:${relay.addr.port}`],
  });
  assert.equal(b.cluster.members().length, 2);
  await relayed;
  return Buffer.concat(chunks);
}

Deno.test("with a secret, nothing crosses in the clear", async () => {
  assert.ok(
    (await overheard({ insecure: true }, "plain to see")).includes(
      "plain to see",
    ),
  );
  assert.ok(
    !(await overheard({ secret }, "plain to see")).includes("plain to see"),
  );
});

Deno.test("large messages in both directions at once arrive whole", async () => {
  await using a = await startNode({ ...base, name: "a", secret });
  await using b = await startNode({
    ...base,
    name: "b",
    secret,
    seeds: [a.address],
  });
  const trips = [[a, b], [b, a]].flatMap(([from, to]) => {
    const echo = from.remote(to.name).lookup(to.spawn(Echo).path).with({
      timeoutMs: 60_000,
    });
    return [3_000_000, 1, 65_519, 65_520, 2_000_000].map(async (length) => {
      const sent = Uint8Array.from({ length }, (_, at) => at * 7 + length);
      assert.equal(Buffer.compare(await echo.ask.echo(sent), sent), 0);
    });
  });
  await Promise.all(trips);
});

Deno.test("a node does not listen without a long enough secret, and no error shows it", async () => {
  await assert.rejects(
    startNode(base),
    /Cannot listen on 127\.0\.0\.1:0: no secret is set/,
  );
  const error = await startNode({ ...base, secret: "hunter2" }).catch((error) =>
    error
  );
  assert.match(error.message, /32 characters/);
  assert.doesNotMatch(error.message, /hunter2/);
});

Deno.test("a node on every interface goes by loopback while its peers are there", async () => {
  const listen = "0.0.0.0:0";
  await using a = await startNode({ ...base, name: "a", secret, listen });
  assert.match(a.address, /^127\.0\.0\.1:[1-9]\d*$/);
  await using b = await startNode({ ...base, secret, seeds: [a.address] });
  assert.equal(await b.remote("a").lookup(a.spawn(Echo).path).ask.echo(1), 1);
  const seen = b.cluster.members().find(({ name }) => name === "a");
  assert.equal(seen.address, a.address);
});
