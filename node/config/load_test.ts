import assert from "node:assert/strict";
import { Ajv } from "ajv";
import { load } from "js-yaml";
import { loadConfig, startNode } from "@troupe/actors";
import { quic, selfSigned, tls } from "@troupe/actors/links";
import * as registrars from "@troupe/actors/registrars";
import { sqliteStorage } from "@troupe/actors/storage/sqlite";
import { read, scratchFolder } from "../../tools/checks/project.ts";
import { NODE_KEYS } from "../options.ts";
import { NODE_CONFIG } from "./node_config.ts";
import { configSchema } from "./schema.ts";

const SECRET = "hunter2".repeat(6);
const isValid = new Ajv().compile(JSON.parse(configSchema()));

function loadText(dir, text, env = { SECRET }) {
  Deno.writeTextFileSync(`${dir.path}/node.yaml`, text);
  return loadConfig(`${dir.path}/node.yaml`, { env });
}

Deno.test("every node option has its place in the file, but for those that only code can give", () => {
  const inFile = Object.keys(NODE_CONFIG.schema.properties);
  const codeOnly = ["classes"], fileOnly = ["$schema", "run"];
  assert.deepEqual(
    [...inFile, ...codeOnly].sort(),
    [...NODE_KEYS, ...fileOnly].sort(),
  );
  const manual = read("docs/configuration.md");
  for (const key of [...inFile, ...codeOnly]) {
    assert.ok(manual.includes(`\`${key}\``), key);
  }
});

Deno.test("so has every option within one", async () => {
  const x = { x: 1 };
  const node = (options) => () => startNode({ insecure: true, ...options });
  // Each lists what it takes when it is given something else.
  const groups = [
    ["links: { x: 1 }", node({ links: x })],
    ["links: { breaker: { x: 1 } }", node({ links: { breaker: x } })],
    ["gossip: { x: 1 }", node({ gossip: x })],
    ["gateway: { x: 1 }", node({ gateway: x })],
    ["observe: { x: 1 }", node({ observe: x })],
    ["listen: { x: 1 }", node({ listen: x })],
    ["routes: { x: 1 }", node({ routes: [x] })],
    ["transports: { type: tls, x: 1 }", () => tls(x)],
    ["transports: { type: quic, x: 1 }", () => quic(x)],
    ["storage: { type: sqlite, x: 1 }", () => sqliteStorage("a", x)],
    ["registrar: { type: etcd, x: 1 }", () => registrars.etcdRegistrar(x)],
    [
      "registrar: { type: central, x: 1 }",
      () => registrars.centralRegistrar(x),
    ],
    [
      "registrar: { type: same-host, x: 1 }",
      () => registrars.sameHostRegistrar(x),
    ],
  ];
  const keysOf = (task) =>
    Promise.try(task).then(
      assert.fail,
      ({ message }) => message.split("Use one of: ")[1].split(", "),
    );
  using dir = scratchFolder();
  for (const [text, inCode] of groups) {
    const inFile = await keysOf(() => loadText(dir, text));
    const missing = (await keysOf(inCode)).filter((key) =>
      !inFile.includes(key)
    );
    assert.deepEqual(missing, [], text);
  }
});

const FULL = `
name: a
listen:
  - 127.0.0.1:0
  - address: tls://127.0.0.1:0
    secret: [{ file: secret }, "\${SECRET}"]
    capabilities: []
secret: \${SECRET}
transports: { type: tls, cert: a.crt, key: "\${KEY}", ca: ca.crt }
routes: { match: "far-*", via: gate, weight: 0.5 }
gateway: { from: "b, c" }
links: { maxFrameBytes: 256KB, breaker: { openMs: 2s }, noDelay: "false" }
codec: json
compression: [zstd, gzip]
clusterName: shop
gossip: { preset: local, probeIntervalMs: 1.5s }
expectedSize: "1"
minority: { hold: 10 }
roles: web
zone: east
meta: { version: 3 }
storage: { type: sqlite, path: state.db, timeoutMs: 1m }
log: { type: file, path: node.log, level: warn, rotateBytes: 1MB }
logLevel: debug
tracing: no
env: { region: "\${REGION:-eu}" }
run: { stopTimeoutMs: 30s }
`;

Deno.test("a full file passes the schema and starts a node, with paths from its own folder", async () => {
  using dir = scratchFolder();
  const { a } = await selfSigned(["a"]);
  const files = { "a.crt": a.cert, "ca.crt": a.ca, secret: `${SECRET}!\n` };
  for (const [name, text] of Object.entries(files)) {
    Deno.writeTextFileSync(`${dir.path}/${name}`, text);
  }
  assert.ok(isValid(load(FULL)), JSON.stringify(isValid.errors));
  const options = await loadText(dir, FULL, { SECRET, KEY: a.key });
  const { transports, codec, storage: _, log: __, ...plain } = options;
  assert.deepEqual(plain, {
    name: "a",
    listen: ["127.0.0.1:0", {
      address: "tls://127.0.0.1:0",
      secret: [`${SECRET}!`, SECRET],
      capabilities: [],
    }],
    secret: SECRET,
    routes: [{ match: "far-*", via: "gate", weight: 0.5 }],
    gateway: { from: ["b", "c"] },
    links: {
      maxFrameBytes: 262_144,
      breaker: { openMs: 2000 },
      noDelay: false,
    },
    compression: ["zstd", "gzip"],
    clusterName: "shop",
    gossip: { preset: "local", probeIntervalMs: 1500 },
    expectedSize: 1,
    minority: { hold: 10 },
    roles: ["web"],
    zone: "east",
    meta: { version: 3 },
    logLevel: "debug",
    tracing: false,
    env: { region: "eu" },
  });
  assert.deepEqual([transports[0].scheme, codec.name], ["tls", "plain-json"]);
  {
    await using node = await startNode(options);
    node.log.warn("Written");
  }
  assert.ok(Deno.statSync(`${dir.path}/state.db`).isFile);
  assert.match(Deno.readTextFileSync(`${dir.path}/node.log`), /Written/);
});

Deno.test("what the schema refuses, loading refuses too", async () => {
  using dir = scratchFolder();
  const cases = [
    ["storage: sqlite", /"storage.path" is missing/],
    ["storage: { path: a }", /"storage.type" is missing. Give one of: memory/],
    ["storage: postgress", /"storage" must be one of .* mean "postgres"/],
    ["log: [json, { type: json, path: a }]", /"log\[1\].path" is not a/],
    ["links: { heartbeat: 1s }", /Did you mean "heartbeatMs"/],
    ["links: { heartbeatMs: 1MB }", /"links.heartbeatMs" must be a duration/],
    ["listen: 7946", /"listen" must be an address such as/],
    ["expectedSize: 0", /"expectedSize" must be a whole number, 1 or more/],
    ["gateway: { from: }", /"gateway.from" is empty. Write \[\] for none/],
    ["routes: { match: a, capabilities: }", /capabilities" is empty/],
    ["classes: {}", /"classes" is not a setting/],
  ];
  for (const [text, why] of cases) {
    assert.equal(isValid(load(text)), false, text);
    await assert.rejects(loadText(dir, text), why);
  }
});

Deno.test("the node's own objections name the file and the key, and no secret", async () => {
  using dir = scratchFolder();
  const cases = [
    ["secret: hunter2", /"secret" is wrong: the secret is too short/],
    [
      "secret: { file: gone }",
      /"secret" names the file .*gone, which does not/,
    ],
    ["secret: ${SECRET}\ninsecure: true", /"insecure" is wrong: both/],
    [
      "secret: ${SECRET}\nseeds: ${SECRET}",
      /"seeds" is wrong: it is not a host/,
    ],
    [
      "secret: ${SECRET}\nzone: ${SECRET}${SECRET}",
      /yaml: "zone" must be 1 to 64/,
    ],
    ["name: postgres://u:hunter2@db/shop", /yaml: "name" must be 1 to 64/],
    ["links: { maxFrameBytes: 1KB }", /"links" is wrong: .*maxFrameBytes/],
    ["storage: { type: postgres, url: 'u:hunter2@db' }", /"storage" is wrong/],
    ["storage: postgres://u:hunter2@db/shop", /"storage" must be one of/],
    [
      "transports: { type: tls, ca: '${SECRET}${SECRET}' }",
      /neither a path nor PEM/,
    ],
    ["secret: { file: '${SECRET}' }", /"secret" names a file, which does not/],
    [`secret: { file: ${SECRET} }`, /may be a secret/],
    ["secret: { file: '${SHORT:-hunter2}' }", /may be a secret/],
    ["secret: { file: '${PATH:-/gone}' }", /names the file \/gone/],
    ["transports: { type: tls, ca: '${SECRET}' }", /may be a secret/],
    [
      "storage: { type: postgres, url: { file: 'postgres://u:hunter2@db' } }",
      /may be a secret/,
    ],
  ];
  for (const [text, why] of cases) {
    await assert.rejects(loadText(dir, text), (error) => {
      assert.match(error.message, /^Cannot load .*node.yaml: /);
      assert.match(error.message, why);
      assert.doesNotMatch(Deno.inspect(error), /hunter2/);
      return true;
    });
  }
});
