import assert from "node:assert/strict";
import { etcdRegistrar } from "@troupe/actors/registrars";
import { Gateway } from "./gateway.ts";

function gateway(post, options = {}) {
  const site = {
    options: { endpoints: ["http://one"], ...options },
    openHttp: () => ({ post, close() {} }),
    endpoint: 0,
    watches: new Set(),
  };
  return new Gateway(site, () => () => {}, 1, new AbortController().signal);
}

const granted = () => Response.json({ header: {}, ID: "7", TTL: "2" });

Deno.test("an answer that is not etcd's, or has no end, is an error", async () => {
  const endless = (text) => {
    const chunk = new TextEncoder().encode(text);
    return new Response(
      new ReadableStream({ pull: (it) => it.enqueue(chunk) }),
    );
  };
  for (
    const [response, error] of [
      [new Response("<html>", { status: 404 }), /not that of etcd .*HTTP 404/],
      [Response.json({}), /not that of etcd/],
      [new Response(null), /not that of etcd/],
      [Response.json({ header: {}, TTL: "soon" }), /not that of etcd/],
      [endless("{}\n"), /not that of etcd/],
      [endless("x".repeat(1 << 20)), /its answer is over/],
    ]
  ) await assert.rejects(gateway(() => response).grant(1), error);
});

Deno.test("a call moves on to the next endpoint, and stays there", async () => {
  const hosts = [];
  const etcd = gateway((url) => {
    if (hosts.push(new URL(url).host) === 1) throw new Error("refused");
    return granted();
  }, { endpoints: ["http://one", "http://two"] });
  assert.deepEqual(await etcd.grant(1), { id: "7", ttlMs: 2_000 });
  await etcd.grant(1);
  assert.deepEqual(hosts, ["one", "two", "two"]);
});

Deno.test("a watch ends with its signal, though fetch has ceased to heed that", async () => {
  let cancelled = false;
  const body = new ReadableStream({
    start: (it) => it.enqueue(new TextEncoder().encode('{"events":[]}\n')),
    cancel: () => void (cancelled = true),
  });
  const end = new AbortController();
  await gateway(() => new Response(body))
    .watch({ key: "/" }, 1, end.signal, () => end.abort());
  assert.ok(cancelled);
});

Deno.test("a token that has expired is replaced, once", async () => {
  let logins = 0, valid = "1";
  const etcd = gateway((url, { headers }) => {
    if (url.endsWith("authenticate")) {
      return Response.json({ header: {}, token: `${++logins}` });
    }
    if (headers.authorization === valid) return granted();
    return Response.json({ message: "invalid auth token", code: 16 }, {
      status: 401,
    });
  }, { username: "u", password: "p" });
  await etcd.grant(1);
  valid = "2";
  await etcd.grant(1);
  valid = "never";
  await assert.rejects(etcd.grant(1), /invalid auth token/);
  assert.equal(logins, 3);
});

Deno.test("wrong options of etcd are named, and no password shown", () => {
  for (
    const [options, expected] of [
      [{ endpoints: [] }, /"endpoints" must be/],
      [{ endpoints: ["127.0.0.1:1"] }, /"endpoints" must be/],
      [{ endpoints: ["http://root:hunter2@one"] }, /no user and no path/],
      [{ leaseMs: 10 }, /"leaseMs" must be 1,000 to/],
      [{ password: "hunter2" }, /"username" and "password" go together/],
      [{ username: "u", password: ["hunter2"] }, /"password" must be a string/],
      [{ ca: "-----BEGIN CERTIFICATE-----" }, /Write "https:"/],
      [{ endpoints: ["https://one"], ca: "ca.pem" }, /Pass the PEM text/],
    ]
  ) {
    assert.throws(
      () => etcdRegistrar({ endpoints: ["http://one"], ...options }),
      ({ message }) => expected.test(message) && !message.includes("hunter2"),
    );
  }
});
