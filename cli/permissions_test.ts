import assert from "node:assert/strict";
import { assertEnough, assertNeeded, flagsFor } from "./fixtures/least.ts";
import { folder, freePorts, SECRET, troupe } from "./fixtures/rig.ts";

const QUIC = { type: "quic", ca: "/etc/ca.pem" };

/** A file, the flags beside that for reading it, and its --peer options. */
const CASES = [
  [{}, ""],
  [{ name: "${N:-a}", secret: "${UNSET}" }, "--allow-env=N,UNSET"],
  [{ listen: "10.0.0.1:7946" }, "--allow-net=10.0.0.1"],
  [
    { listen: "[::1]:1", seeds: "[::2]:1", run: { observer: { port: 4000 } } },
    "--allow-net=127.0.0.1:4000,[::1],[::2]",
  ],
  [
    { listen: "0.0.0.0:7946", advertise: "10.0.0.1:7946", seeds: "10.0.0.2:1" },
    "--allow-net=0.0.0.0:7946,10.0.0.0/8:7946,10.0.0.2:1",
    "10.0.0.0/8:7946",
  ],
  [
    {
      routes: [{ match: "x", address: "tls://x.example:1" }, {
        match: "y",
        via: "x",
      }],
    },
    "--allow-net=x.example:1",
  ],
  [
    {
      listen: "quic://10.0.0.1:1",
      transports: { ...QUIC, ca: "-----BEGIN X" },
    },
    "--allow-net=0.0.0.0:0,10.0.0.1 --unstable-net",
  ],
  [
    { storage: { type: "postgres", url: "postgres://u:${PGPW:-p}@a,b:1/db" } },
    "--allow-net=a:5432,b:1 --allow-env=PG*",
  ],
  [{ registrar: "same-host" }, "--allow-net=127.0.0.1:7945"],
  [
    { registrar: { type: "etcd", endpoints: "https://e, http://f:2379" } },
    "--allow-net=e:443,f:2379",
  ],
  [
    { registrar: { type: "central", address: "r:1", token: "${TOKEN}" } },
    "--allow-net=r:1 --allow-env=TOKEN",
  ],
];

Deno.test("each setting brings its own flags, and no others", async () => {
  using dir = folder();
  for (const [config, flags, peer] of CASES) {
    const file = dir.write("node.json", config);
    const peers = peer ? ["--peer", peer] : [];
    const { out, err } = await troupe(
      "permissions",
      "--config",
      file,
      ...peers,
    );
    assert.equal(out, `--allow-read=${file} ${flags}`.trim(), err);
  }
});

Deno.test("a path that another covers is left out, and one with a space is quoted", async () => {
  using dir = folder();
  const file = dir.write("node.json", {
    secret: { file: "/run/my secret" },
    storage: { type: "sqlite", path: "/var/app/state.db" },
    log: { type: "file", path: "/var/app/node.log" },
  });
  const { out } = await troupe("permissions", "--config", file);
  const read = ["/run/my secret", file, "/var/app"].sort();
  assert.equal(out, `'--allow-read=${read}' --allow-write=/var/app`);
});

Deno.test("it says when the file cannot tell where the members are", async () => {
  using dir = folder();
  for (const listen of ["0.0.0.0:7946", { address: "0.0.0.0:7946" }]) {
    const file = dir.write("node.json", { listen });
    const { code, err } = await troupe("permissions", "--config", file);
    assert.equal(code, 0);
    assert.match(err, /Allow them with --peer/);
  }
});

Deno.test("a cluster runs on exactly its flags, and misses any one by name", async () => {
  using dir = folder();
  Deno.mkdirSync(`${dir.path}/logs`);
  const addresses = freePorts(2).map((port) => `127.0.0.1:${port}`);
  const nodes = [];
  for (const [at, name] of ["a", "b"].entries()) {
    const file = dir.write(`${name}.json`, {
      name,
      listen: addresses[at],
      seeds: addresses.slice(0, at),
      secret: "${SECRET}",
      storage: { type: "sqlite", path: "state.db" },
      log: ["console", { type: "file", path: `logs/${name}`, rotateBytes: 1 }],
      env: { mode: "durable" },
    });
    nodes.push([file, await flagsFor(file, [addresses[1 - at]])]);
  }
  const secret = dir.write("secret", SECRET);
  await assertEnough(nodes, ["--seed", addresses[0], "--secret-file", secret]);
  assert.equal(nodes[0][1].length, 4);
  await assertNeeded(...nodes[0]);
});
