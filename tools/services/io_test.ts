// The bridges against clients that are not Deno: curl, OpenSSL and Chromium.

import assert from "node:assert/strict";
import { Hono } from "hono";
import { Actor } from "@troupe/actors";
import {
  acceptSse,
  acceptWebSocket,
  bindUdp,
  connectTcp,
  httpHandler,
  lines,
  listenHttp,
  listenTcp,
  runProgram,
} from "@troupe/actors/io";
import { selfSigned } from "@troupe/actors/links";
import { record, rig, text, until, utf8 } from "../../io/fixtures/rig.ts";
import { scratchFolder } from "../checks/project.ts";

const ANY = "127.0.0.1:0";

async function run(command, args, input = "") {
  const child = new Deno.Command(command, {
    args,
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  await ReadableStream.from([utf8(input)]).pipeTo(child.stdin);
  const { code, stdout, stderr } = await child.output();
  return { code, out: text(stdout), err: text(stderr) };
}

const curl = (args, input) =>
  run("curl", ["-q", "-sS", "--noproxy", "*", "-m", "60", ...args], input);

async function listen(r, route, options) {
  return (await listenHttp(r.ctx, ANY, { route, ...options })).address;
}

class Notes extends Actor {
  GET() {
    return { status: 200, body: "notes" };
  }
  POST({ body }) {
    return { status: 201, body };
  }
  async PUT() {
    const { turnSignal, node: { store } } = this.ctx;
    store.set("started", true);
    await new Promise((resolve) =>
      turnSignal.addEventListener("abort", resolve)
    );
    store.set("aborted", true);
  }
}

/** With `--http2`, curl asks for an upgrade, which is passed over. */
const SERVERS = [
  ["Deno.serve", (r, route) => r.serve(route), "--http2-prior-knowledge"],
  ["listenHttp", listen, "--http2"],
];

for (const [server, serve, http2] of SERVERS) {
  Deno.test(`under ${server}, curl gets each status of an HTTP handler`, async () => {
    await using r = await rig();
    const handler = r.node.pool(Notes, { size: 2 });
    const url = await serve(
      r,
      httpHandler(r.ctx, { handler, maxBytes: 100, timeoutMs: 60_000 }),
    );
    const hasty = await serve(
      r,
      httpHandler(r.ctx, { handler, timeoutMs: 50 }),
    );
    for (const version of ["--http1.1", http2]) {
      const get = async (...args) =>
        (await curl([version, "-w", " %{http_code}", ...args, url])).out;
      assert.equal(await get(), "notes 200");
      assert.equal(await get("-d", "é"), "é 201");
      const head = await get("-I");
      assert.match(head, /text\/plain.* 200$/s);
      assert.doesNotMatch(head, /content-length: 0/);
      assert.match(await get("-X", "DELETE"), / 501$/);
      assert.match(await get("-d", "x".repeat(101)), / 413$/);
      assert.match(
        (await curl([version, "-i", "-X", "PUT", hasty])).out,
        /^HTTP\S+ 504/,
      );
    }
    const chunked = ["-H", "Transfer-Encoding: chunked", "-d", "x".repeat(101)];
    assert.match((await curl([...chunked, url])).out, /over 100 bytes/);
  });

  Deno.test(`under ${server}, curl gets all of a large answer, which then no longer counts`, async () => {
    await using r = await rig();
    const body = "é".repeat(500_000);
    const { ref: handler } = await record(r.node, {
      GET: () => ({ status: 200, body }),
    });
    const url = await serve(r, httpHandler(r.ctx, { handler, maxRequests: 1 }));
    for (const flag of ["--http1.1", http2, "--compressed"]) {
      await until(async () => {
        const { code, out } = await curl([flag, url]);
        assert.equal(code, 0);
        return out === body;
      });
    }
  });

  Deno.test(`under ${server}, a curl that is interrupted aborts its ask, and one too many gets 503`, async () => {
    await using r = await rig();
    const url = await serve(
      r,
      httpHandler(r.ctx, {
        handler: r.node.spawn(Notes),
        maxRequests: 1,
        timeoutMs: Infinity,
      }),
    );
    const args = ["-q", "--noproxy", "*", "-X", "PUT", url];
    const first = runProgram(r.ctx, "curl", { handler: r.owner.ref, args });
    await until(() => r.node.store.get("started"));
    assert.match(
      (await curl(["-i", url])).out,
      /^HTTP\/1.1 503.*retry-after: 1/s,
    );
    await first.stop();
    await until(() => r.node.store.get("aborted"));
  });

  Deno.test(`under ${server}, curl follows events from a Last-Event-ID`, async () => {
    await using r = await rig();
    const { ref: handler } = await record(r.node, {
      opened(connection, { lastEventId }) {
        connection.tell.write({
          id: `${Number(lastEventId) + 1}`,
          data: "a\nb",
        });
        connection.stop();
      },
    });
    const url = await serve(
      r,
      (request) => acceptSse(r.ctx, request, { handler }),
    );
    assert.deepEqual(
      await curl(["-N", "--compressed", "-H", "Last-Event-ID: 41", url]),
      {
        code: 0,
        out: ":\n\nid: 42\ndata: a\ndata: b\n\n",
        err: "",
      },
    );
  });
}

Deno.test("curl uploads over TLS to a route that streams it back, twice on one connection", async () => {
  await using r = await rig();
  using scratch = scratchFolder();
  const { a: { cert, key, ca } } = await selfSigned(["a"]);
  const body = "é".repeat(1_000_000);
  Deno.writeTextFileSync(`${scratch.path}/ca.pem`, ca);
  Deno.writeTextFileSync(`${scratch.path}/body`, body);
  const route = async (request) =>
    new Response(
      request.url.endsWith("/echo") ? request.body : await request.bytes(),
    );
  const url = `https://${await listen(r, route, { tls: { cert, key } })}`;
  const { out, err } = await curl([
    ...["--cacert", `${scratch.path}/ca.pem`, "-w", " %{num_connects};"],
    ...["--data-binary", `@${scratch.path}/body`, url, `${url}/echo`],
  ]);
  assert.equal(err, "");
  assert.ok(out === `${body} 1;${body} 0;`);
});

const shout = {
  received(connection, line) {
    if (line === "quit") connection.stop();
    else connection.tell.write(line.toUpperCase());
  },
};

Deno.test("curl talks lines to a TCP server", async () => {
  await using r = await rig();
  const { ref: handler } = await record(r.node, shout);
  const { address } = await listenTcp(r.ctx, ANY, {
    handler,
    framing: lines(),
  });
  assert.equal(
    (await curl([`telnet://${address}`], "one\r\ntwo\nquit\n")).out,
    "ONE\nTWO\n",
  );
});

Deno.test("OpenSSL verifies a TLS server on 1.2 and 1.3, and sees a clean end", async () => {
  await using r = await rig();
  using scratch = scratchFolder();
  const { a: { cert, key, ca } } = await selfSigned(["a"]);
  Deno.writeTextFileSync(`${scratch.path}/ca.pem`, ca);
  const { ref: handler } = await record(r.node, shout);
  const { address } = await listenTcp(r.ctx, ANY, {
    handler,
    framing: lines(),
    tls: { cert, key },
  });
  for (const version of ["-tls1_2", "-tls1_3"]) {
    const args =
      `s_client -quiet -verify_quiet -verify_return_error -verify_ip 127.0.0.1 -servername localhost ${version} -connect ${address} -CAfile`;
    assert.deepEqual(
      await run(
        "openssl",
        [...args.split(" "), `${scratch.path}/ca.pem`],
        "one\nquit\n",
      ),
      { code: 0, out: "ONE\n", err: "" },
    );
  }
});

Deno.test("a TLS client shows its certificate to OpenSSL's server", async () => {
  await using r = await rig();
  using scratch = scratchFolder();
  const { a: tls } = await selfSigned(["a"]);
  for (const [name, pem] of Object.entries(tls)) {
    Deno.writeTextFileSync(`${scratch.path}/${name}`, pem);
  }
  const options = { handler: r.owner.ref, framing: lines() };
  runProgram(r.ctx, "openssl", {
    ...options,
    args:
      `s_server -rev -accept ${ANY} -cert cert -key key -CAfile ca -Verify 1 -verify_return_error`
        .split(" "),
    cwd: scratch.path,
  });
  const [, address] = await until(() =>
    /ACCEPT (\S+:\d+)/.exec(
      r.owner.all("stdout").map(([, line]) => line).join("\n"),
    )
  );
  (await connectTcp(r.ctx, address, { ...options, tls })).tell.write("abc");
  assert.equal((await r.owner.next("received"))[1], "cba");
});

Deno.test("curl fetches a file by TFTP from a UDP socket", async () => {
  await using r = await rig();
  const { ref: handler } = await record(r.node, {
    datagram(socket, [, opcode], from) {
      if (opcode === 1) socket.tell.write("\0\x03\0\x01the file", from);
    },
  });
  const { address } = await bindUdp(r.ctx, ANY, { handler });
  assert.equal(
    (await curl(["--tftp-no-options", `tftp://${address}/file`])).out,
    "the file",
  );
});

const PAGE = `<script type="module">
  const seen = {};
  const talk = (url, first = "é", more = ["quit"]) => new Promise((resolve) => {
    const socket = new WebSocket(url);
    const got = [];
    socket.onopen = () => [first, ...more].forEach((text) => socket.send(text));
    socket.onmessage = ({ data }) => got.push(data);
    socket.onclose = ({ code }) => resolve([...got, code]);
  });
  const follow = (url) => new Promise((resolve) => {
    const source = new EventSource(url);
    const got = [];
    source.addEventListener("note", ({ data, lastEventId }) => {
      if (got.push(lastEventId + " " + data) === 2) source.close(), resolve(got);
    });
    source.onerror = () => source.readyState === source.CLOSED && resolve("refused");
  });
  const other = new URLSearchParams(location.search).get("other");
  for (const [name, host] of [["same", location.host], ["other", other]]) {
    seen[name] = [await talk("ws://" + host + "/socket"), await follow("http://" + host + "/events")];
  }
  // Chromium sends a long message in fragments.
  const listener = "ws://" + location.host + "/socket";
  const [long, code] = await talk(listener, "é".repeat(500_000));
  // Deno.serve can lose the code of a close if the client sends on.
  const more = location.search.includes("trusted=true") ? [] : ["quit"];
  seen.long = [long === "É".repeat(500_000), code, await talk(listener, "é".repeat(600_000), more)];
  await fetch("/seen", { method: "POST", body: JSON.stringify(seen) });
</script>`;

for (const [server, serve] of SERVERS) {
  Deno.test(`under ${server}, Chromium uses a WebSocket and resumes events on its own origin, and is refused by another`, async () => {
    using scratch = scratchFolder();
    await using r = await rig();
    const sockets = await record(r.node, shout);
    const events = await record(r.node, {
      opened(connection, { lastEventId = "" }) {
        connection.tell.write({
          event: "note",
          id: `${lastEventId}x`,
          data: "a\r\nb",
        });
        connection.stop();
      },
    });
    let seen;
    const trustClients = server === "Deno.serve";
    const app = new Hono()
      .get("/", (c) => c.html(PAGE))
      .get(
        "/socket",
        (c) =>
          acceptWebSocket(r.ctx, c.req.raw, {
            handler: sockets.ref,
            trustClients,
          }),
      )
      .get(
        "/events",
        (c) =>
          acceptSse(r.ctx, c.req.raw, { handler: events.ref, retryMs: 10 }),
      )
      .post("/seen", async (c) => c.json(seen = await c.req.json()));
    const flags = [
      "--headless",
      "--no-sandbox",
      "--no-proxy-server",
      "--disable-background-networking",
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
      `--user-data-dir=${scratch.path}`,
    ];
    const [same, other] = [
      await serve(r, app.fetch),
      await serve(r, app.fetch),
    ];
    const page = `http://${same}/?other=${other}&trusted=${trustClients}`;
    const browser = runProgram(r.ctx, "chromium", {
      handler: r.owner.ref,
      args: [...flags, page],
    });
    assert.deepEqual(await until(() => seen), {
      same: [["É", 1000], ["x a\nb", "xx a\nb"]],
      other: [[1006], "refused"],
      long: [true, 1000, [1009]],
    });
    await browser.stop({ timeoutMs: 30_000 });
  });
}
