import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { Actor } from "@troupe/actors";
import { parseAddress } from "../transport/mod.ts";
import { socketNetwork } from "./sockets.ts";
import { startNode } from "./start_node.ts";

const never = new AbortController().signal;
const ignore = { connection() {}, datagram() {}, error() {} };

async function pair(host = "127.0.0.1") {
  const accepted = Promise.withResolvers();
  const port = await socketNetwork().listen(`${host}:0`, {
    ...ignore,
    connection: accepted.resolve,
    error: accepted.reject,
  });
  const client = await socketNetwork().dial(port.address, never);
  const server = await accepted.promise;
  await port.close();
  return {
    address: port.address,
    client,
    server,
    [Symbol.dispose]() {
      client.close();
      server.close();
    },
  };
}

/** Starts `program` with `socketNetwork` in scope, after the shell has run `setup`. */
function start(program, flags, setup = "true") {
  const source = `import { socketNetwork } from ${
    JSON.stringify(import.meta.resolve("./sockets.ts"))
  }; ${program}`;
  return new Deno.Command("sh", {
    args: [
      "-c",
      `${setup} && exec "$@"`,
      "sh",
      Deno.execPath(),
      "run",
      "--no-prompt",
      "--config=../deno.json",
      ...flags,
      `data:text/javascript,${encodeURIComponent(source)}`,
    ],
    cwd: import.meta.dirname,
    env: { NO_COLOR: "1" },
    stdout: "piped",
    signal: AbortSignal.timeout(60_000),
  }).spawn();
}

Deno.test("a connection carries bytes both ways, and outlives its port", async () => {
  for (const host of ["127.0.0.1", "localhost"]) {
    using ends = await pair(host);
    const { address, client, server } = ends;
    assert.equal(parseAddress(address).host, host);
    assert.equal(client.localAddress, server.remoteAddress);
    await client.write(Uint8Array.of(1, 2));
    const first = await server.read();
    await client.write(Uint8Array.of(3));
    assert.deepEqual(await server.read(), Uint8Array.of(3));
    assert.deepEqual(first, Uint8Array.of(1, 2));
    assert.equal(first.buffer.byteLength, 2);
    await server.write(Uint8Array.of(4));
    server.close();
    assert.deepEqual(await client.read(), Uint8Array.of(4));
    assert.equal(await client.read(), null);
  }
});

Deno.test("a write far larger than the socket's buffer arrives whole", async () => {
  using ends = await pair();
  const sent = randomBytes(16 << 20);
  const writing = ends.client.write(sent).then(() => ends.client.close());
  const chunks = [];
  for (let chunk; (chunk = await ends.server.read());) chunks.push(chunk);
  await writing;
  assert.ok(Buffer.concat(chunks).equals(sent));
});

Deno.test("closing ends a pending read and a blocked write", async () => {
  using ends = await pair();
  const reading = ends.client.read();
  const writing = ends.client.write(new Uint8Array(64 << 20));
  await ends.server.read();
  ends.client.close();
  await assert.rejects(writing, /Cannot write to .*is closed/);
  assert.equal(await reading, null);
  assert.equal(await ends.client.read(), null);
});

Deno.test("an aborted dial rejects and leaves nothing open", async () => {
  const port = await socketNetwork().listen("127.0.0.1:0", {
    ...ignore,
    connection: (connection) => connection.close(),
  });
  const reason = new Error("enough");
  await assert.rejects(
    socketNetwork().dial(port.address, AbortSignal.abort(reason)),
    reason,
  );
  const early = new AbortController();
  const dialling = socketNetwork().dial(port.address, early.signal);
  early.abort(reason);
  await assert.rejects(dialling, reason);
  await port.close();
});

Deno.test("a dial aborted just as it connects leaves nothing open", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const address = `127.0.0.1:${listener.addr.port}`;
  for (let round = 0; round < 20; round++) {
    const race = new AbortController();
    const accepted = listener.accept().then((socket) => {
      race.abort();
      return socket;
    });
    await socketNetwork().dial(address, race.signal).then(
      (connection) => connection.close(),
      (error) => assert.equal(error, race.signal.reason),
    );
    using socket = await accepted;
    assert.equal(await socket.read(new Uint8Array(1)), null);
  }
});

Deno.test("a taken port and a closed one get errors that name the way out", async () => {
  const port = await socketNetwork().listen("127.0.0.1:0", ignore);
  await assert.rejects(
    socketNetwork().listen(port.address, ignore),
    /Cannot listen on 127.0.0.1:\d+: the port is in use\. Stop/,
  );
  await Promise.all([port.close(), port.close()]);
  await assert.rejects(
    socketNetwork().dial(port.address, never),
    /Cannot connect to .*refused\. Check/,
  );
  await assert.rejects(socketNetwork().dial("nowhere", never), /Cannot parse/);
});

Deno.test("a handler that throws costs only its connection", async () => {
  const errors = [];
  const bug = new Error("bug");
  const port = await socketNetwork().listen("127.0.0.1:0", {
    ...ignore,
    connection() {
      throw bug;
    },
    error: (error) => errors.push(error),
  });
  for (let i = 0; i < 2; i++) {
    const client = await socketNetwork().dial(port.address, never);
    assert.equal(await client.read(), null);
    client.close();
  }
  await port.close();
  assert.deepEqual(errors, [bug, bug]);
});

Deno.test("listening without permission names the flag", async () => {
  const { stdout } = await start(
    `await socketNetwork().listen("127.0.0.1:0", {}).catch((e) => console.log(e.message))`,
    [],
  ).output();
  assert.match(
    Buffer.from(stdout).toString(),
    /Cannot listen on 127.0.0.1:0: .*permission.*--allow-net/,
  );
});

Deno.test("accepting resumes after the process has run out of files", async () => {
  const child = start(
    `
    // Deno sets up its signals soon after the start, and panics if no file is left by then.
    const listener = () => {};
    Deno.addSignalListener("SIGHUP", listener);
    Deno.removeSignalListener("SIGHUP", listener);
    const hoard = [];
    let failures = 0;
    const port = await socketNetwork().listen("127.0.0.1:0", {
      error(error) {
        if (++failures < 3) return;
        console.log(error.message);
        for (const listener of hoard.splice(0)) listener.close();
      },
      async connection(connection) {
        await connection.write(Uint8Array.of(failures));
        connection.close();
        await port.close();
      },
    });
    try {
      for (let i = 0; i < 128; i++) hoard.push(Deno.listen({ hostname: "127.0.0.1", port: 0 }));
    } catch {
      console.log(port.address);
    }`,
    ["--allow-net=127.0.0.1"],
    "ulimit -n 128",
  );
  const output = child.stdout.pipeThrough(new TextDecoderStream()).values();
  const address = (await output.next()).value.trim();
  const client = await socketNetwork().dial(address, never);
  assert.deepEqual(await client.read(), Uint8Array.of(3));
  client.close();
  assert.match(
    (await Array.fromAsync(output)).join(""),
    /Cannot accept .*ulimit -n/,
  );
  assert.equal((await child.status).code, 0);
});

for (
  const [api, flags] of [["node:dgram", []], ["Deno.listenDatagram", [
    "--unstable-net",
  ]]]
) {
  Deno.test(`on ${api}, loopback permission is enough and a forbidden send is survived`, async () => {
    const forbidden = await socketNetwork().listen("127.0.0.1:0", ignore);
    const { code, stdout } = await start(
      `
      console.log(typeof Deno.listenDatagram);
      const port = await socketNetwork().listen("127.0.0.1:0", {
        error(error) {
          console.log(error.message);
          port.sendDatagram(port.address, Uint8Array.of(7));
        },
        datagram(bytes) {
          console.log(bytes[0]);
          port.close();
        },
      });
      port.sendDatagram("${forbidden.address}", Uint8Array.of(1));`,
      [...flags, "--allow-net=127.0.0.1", `--deny-net=${forbidden.address}`],
    ).output();
    await forbidden.close();
    const [type, error, received] = Buffer.from(stdout).toString().split("\n");
    assert.equal(type, flags.length ? "function" : "undefined");
    assert.match(error, /Cannot send a datagram to .*--allow-net/);
    assert.equal(received, "7");
    assert.equal(code, 0);
  });
}

Deno.test("a node's noDelay and keepAlive reach its sockets, and must be booleans", async () => {
  const port = await socketNetwork().listen("127.0.0.1:0", {
    ...ignore,
    connection: (connection) => connection.close(),
  });
  const { connect } = Deno;
  const set = {};
  Deno.connect = async (options) =>
    Object.assign(await connect(options), {
      setNoDelay: (value) => set.noDelay = value,
      setKeepAlive: (value) => set.keepAlive = value,
    });
  try {
    for (const links of [{}, { noDelay: false }, { keepAlive: false }]) {
      const options = { listen: "127.0.0.1:0", insecure: true, log: [] };
      await using _ = await startNode({
        ...options,
        seeds: [port.address],
        links,
      });
      assert.deepEqual(set, { noDelay: true, keepAlive: true, ...links });
    }
  } finally {
    Deno.connect = connect;
    await port.close();
  }
  await assert.rejects(
    startNode({ links: { noDelay: 1 } }),
    /"links.noDelay" must be true or false/,
  );
});

Deno.test("a busy actor holds up its node's sockets for a turn or two, and no more", async () => {
  class Spinner extends Actor {
    spins = 0;
    spin() {
      for (const end = performance.now() + 5; performance.now() < end;);
      // Or a failure could be a hang.
      if (++this.spins < 500) this.ctx.self.tell.spin();
    }
    count() {
      return this.spins;
    }
  }
  const options = { listen: "127.0.0.1:0", insecure: true, log: [] };
  await using a = await startNode(options);
  await using b = await startNode({ ...options, seeds: [a.address] });
  const spinner = a.spawn(Spinner);
  const remote = b.remote(a.name).lookup(spinner.path)
    .with({ timeoutMs: 60_000 });
  await remote.ready();
  spinner.tell.spin();
  let spins;
  for (let n = 0; n < 3; n++) spins = await remote.ask.count();
  spinner.kill();
  assert.ok(spins > 0 && spins < 40, `three asks took ${spins} turns`);
});
