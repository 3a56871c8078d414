import assert from "node:assert/strict";
import {
  formatAddress,
  isLoopback,
  isWildcard,
  parseAddress,
} from "./address.ts";

Deno.test("an address splits into its host and port, and joins again", () => {
  for (
    const [text, host, port] of [
      ["127.0.0.1:0", "127.0.0.1", 0],
      ["localhost:65535", "localhost", 65535],
      ["node_1.my-app.internal.:80", "node_1.my-app.internal.", 80],
      ["[::1]:7946", "::1", 7946],
      ["[fe80::1%eth0]:1", "fe80::1%eth0", 1],
    ]
  ) {
    assert.deepEqual(parseAddress(text), { host, port });
    assert.equal(formatAddress(host, port), text);
  }
});

Deno.test("a bad address gets an error that names the fault and the right form", () => {
  for (
    const [cause, texts] of [
      [/not a host and a port/, [
        "",
        "a",
        "::1:80",
        "[::1]",
        "http://a:80",
        80,
        undefined,
      ]],
      [/has no host/, [":80", "[]:80"]],
      [/its host/, [
        "a b:1",
        "a\n:1",
        "[a]:1",
        "a..b:1",
        "0:1",
        "127.1:1",
        "0x0:1",
        "1.2.3.256:1",
        `${"a.".repeat(200)}a:1`,
      ]],
      [/its port/, [
        "a:",
        "a:65536",
        "a:-1",
        "a:1.5",
        "a:0x10",
        "a:80\n",
        "a:80/",
      ]],
    ]
  ) {
    for (const text of texts) {
      assert.throws(() => parseAddress(text), cause, String(text));
      assert.throws(() => parseAddress(text), /Cannot parse .*Write it like/);
    }
  }
});

Deno.test("wildcard and loopback hosts are known in every spelling", () => {
  const wildcards = [
    "0.0.0.0",
    "::",
    "::0",
    "0:0:0:0:0:0:0:0",
    "::ffff:0.0.0.0",
  ];
  const loopbacks = [
    "127.0.0.1",
    "127.9.8.7",
    "LocalHost",
    "::1",
    "0:0:0:0:0:0:0:1",
    "::1%lo",
    "::ffff:127.0.0.1",
  ];
  const others = [
    "10.0.0.1",
    "127.example.com",
    "localhost.example.com",
    "::2",
    "1::",
    "::ffff:7f:1",
  ];
  const all = [...wildcards, ...loopbacks, ...others];
  assert.deepEqual(all.filter(isWildcard), wildcards);
  assert.deepEqual(all.filter(isLoopback), loopbacks);
});
