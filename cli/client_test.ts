import assert from "node:assert/strict";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { Actor, Refusal, startNode } from "@troupe/actors";
import { selfSigned, tls } from "@troupe/actors/links";
import { centralRegistrar } from "@troupe/actors/registrars";
import {
  folder,
  Process,
  SECRET,
  spawnTroupe,
  troupe,
  until,
} from "./fixtures/rig.ts";

class Echo extends Actor {
  echo(...args) {
    return args;
  }
  key() {
    return this.ctx.key;
  }
  odd() {
    return [1n, new Map([[1, new Set([2])]]), Uint8Array.of(1), new Date(0)];
  }
  refuse() {
    throw new Refusal("Sold \x1b[2Jout", { code: "sold-out", data: 7 });
  }
  async hang() {
    await new Promise((resolve) => this.ctx.turnSignal.onabort = resolve);
  }
}

const OPTIONS = { listen: "127.0.0.1:0", secret: SECRET, logLevel: "off" };

async function cluster() {
  const stack = new AsyncDisposableStack();
  const dir = stack.use(folder());
  const a = stack.use(await startNode({ ...OPTIONS, name: "a", zone: "east" }));
  const b = stack.use(
    await startNode({
      ...OPTIONS,
      name: "b",
      seeds: [a.address],
      roles: ["x", "y"],
    }),
  );
  await a.cluster.whenSize(2);
  const secret = dir.write("secret", `\uFEFF${SECRET}\r\n`);
  const via = ["--seed", a.address, "--secret-file", secret];
  return Object.assign(stack, { a, b, dir, via });
}

Deno.test("members lists the cluster, and is no member itself", async () => {
  await using c = await cluster();
  const { out } = await troupe("members", ...c.via);
  assert.deepEqual(out.split("\n").map((line) => line.split(/ +/)), [
    ["NAME", "ADDRESS", "STATUS", "ROLES", "ZONE"],
    ["a", c.a.address, "alive", "-", "east"],
    ["b", c.b.address, "alive", "x,y", "-"],
  ]);
  const json = JSON.parse((await troupe("members", "--json", ...c.via)).out);
  assert.deepEqual(json.map(({ roles }) => roles), [[], ["x", "y"]]);
  assert.equal(c.a.cluster.members().length, 2);
});

Deno.test("a member's own file leads to it, and what only the member uses is left alone", async () => {
  await using c = await cluster();
  const file = c.dir.write("a.json", {
    name: "a",
    listen: c.a.address.replace("127.0.0.1", "0.0.0.0"),
    secret: { file: "secret" },
    storage: { type: "postgres", url: "${UNSET_URL}" },
    log: { type: "file", path: "no/such/folder" },
  });
  const { out, err } = await troupe("members", "--config", file);
  assert.match(out, /\nb /, err);
});

Deno.test("with --seed, a member's file needs none of the variables of its addresses", async () => {
  await using c = await cluster();
  const file = c.dir.write("a.json", {
    name: "${UNSET_NAME}",
    listen: "${UNSET_HOST}:7946",
    advertise: "${UNSET_HOST}:7946",
    seeds: "${UNSET_SEEDS}",
    secret: { file: "secret" },
  });
  const args = ["--config", file, "--seed", c.a.address];
  const { out, err } = await troupe("members", ...args);
  assert.match(out, /\nb /, err);
});

Deno.test("ask reaches actors, entities, singletons and names", async () => {
  await using c = await cluster();
  const echo = c.b.spawn(Echo, { name: "echo" });
  c.b.entities("room", Echo);
  c.b.singleton("boss", Echo, { voters: ["b"] });
  await c.b.cluster.names.register("front", echo);
  const ask = async (...args) => {
    const { out, err } = await troupe("ask", "--timeout=1m", ...c.via, ...args);
    return out || err;
  };
  assert.equal(
    await ask(
      "b/user/echo",
      "echo",
      "-1",
      "hi",
      '"2"',
      "9007199254740993",
      '{"a":null}',
      "--",
      "--json",
    ),
    `[ -1, "hi", "2", 9007199254740993n, { a: null }, "--json" ]`,
  );
  assert.equal(
    await ask("b/user/echo", "odd", "--json"),
    '["1",[[1,[2]]],"AQ==","1970-01-01T00:00:00.000Z"]',
  );
  assert.equal(await ask("/entities/room/a/b c", "key"), '"a/b c"');
  assert.equal(await ask("/singletons/boss", "echo", "1"), "[ 1 ]");
  assert.equal(await ask("/names/front", "echo", "2"), "[ 2 ]");
  assert.match(await ask("/user/echo", "echo"), /such as a\/user\/echo/);
});

Deno.test("an ask that fails ends with 1, and gives its code", async () => {
  await using c = await cluster();
  c.a.spawn(Echo, { name: "echo" });
  const ask = (...args) => troupe("ask", ...c.via, "--json", ...args);
  const refused = await ask("a/user/echo", "refuse");
  assert.equal(refused.code, 1);
  assert.equal(JSON.parse(refused.out).error.data, 7);
  assert.match(refused.err, /^Refusal \(sold-out\): Sold \\/);
  const failures = {
    "no-actor": ["a/user/nobody", "echo"],
    "unknown-method": ["a/user/echo", "nothing"],
    "timeout": ["a/user/echo", "hang", "--timeout", "50ms"],
  };
  for (const [code, args] of Object.entries(failures)) {
    assert.equal(JSON.parse((await ask(...args)).out).error.code, code);
  }
});

Deno.test("a wrong secret or cluster ends with 1, and says so", async () => {
  await using c = await cluster();
  const wrong = c.dir.write("wrong", SECRET.toUpperCase());
  const cases = [
    [["--seed", c.a.address, "--secret-file", wrong], /secret/],
    [[...c.via, "--cluster-name", "other"], /cluster/],
  ];
  for (const [args, why] of cases) {
    const { code, out, err } = await troupe("members", ...args);
    assert.deepEqual([code, out], [1, ""]);
    assert.match(err, why);
    assert.doesNotMatch(err, /hunter2|retried/i);
  }
});

Deno.test("under mutual TLS a client has a file and a name of its own", async () => {
  using dir = folder();
  const { a, ops } = await selfSigned(["a", "ops"]);
  await using node = await startNode({
    name: "a",
    listen: "tls://127.0.0.1:0",
    transports: [tls({ ...a, mutual: true })],
  });
  const file = dir.write("ops.json", {
    name: "ops",
    seeds: node.address,
    transports: { type: "tls", ...ops, mutual: true },
  });
  const { out, err } = await troupe("members", "--config", file);
  assert.match(out, /\na +tls:/, err);
});

Deno.test("observe serves the page for a cluster, with its secret from the environment", async () => {
  await using c = await cluster();
  await using process = spawnTroupe(
    ["--allow-net=127.0.0.1", "--allow-env=TROUPE_SECRET"],
    ["observe", "--seed", c.a.address],
    { env: { TROUPE_SECRET: SECRET } },
  );
  const [url] = await process.prints(/http:\S+/);
  const { members } = await (await fetch(`${url}/api/cluster`)).json();
  assert.deepEqual(members.map(({ name }) => name).sort(), ["a", "b"]);
  process.kill("SIGTERM");
  assert.equal(await process.exitCode(), 0);
});

Deno.test("the observer task reads no file, and attaches without becoming a member, until it is interrupted", async () => {
  await using c = await cluster();
  using dir = folder();
  const cwd = dirname(dir.write("secret", SECRET));
  const config = fileURLToPath(new URL("../deno.json", import.meta.url));
  const task = (args, env) =>
    new Process(
      ["task", "--config", config, "observer", "--seed", c.a.address, ...args],
      { cwd, env: { INIT_CWD: cwd, ...env } },
    );
  // With no terminal, Deno cannot ask for leave to read the file.
  await using refused = task(["--secret-file", "secret"]);
  await refused.prints(/may not be read/);
  await using process = task([], { TROUPE_SECRET: SECRET });
  const [url] = await process.prints(/http:\S+/);
  const { nodes } = await (await fetch(`${url}/api/cluster`)).json();
  assert.deepEqual(
    nodes.map(({ name, controllable }) => [name, controllable]).sort(),
    [["a", false], ["b", false]],
  );
  assert.match(
    await (await fetch(`${url}/metrics?node=a`)).text(),
    /class="Replication"/,
  );
  assert.equal(c.a.cluster.members().length, 2);
  process.kill("SIGTERM");
  assert.equal(await process.exitCode(), 0);
});

Deno.test("registrar serves a file, and members finds the cluster through it", async () => {
  using dir = folder();
  const file = dir.write("registrar.json", {
    listen: "127.0.0.1:0",
    insecure: true,
    token: SECRET,
    clusters: { troupe: {} },
  });
  await using process = spawnTroupe(
    ["--allow-net=127.0.0.1", `--allow-read=${file}`],
    ["registrar", file],
  );
  const [address] = await process.prints(/127\.0\.0\.1:\d+/);
  const central = { address, token: SECRET, insecure: true };
  const registrar = centralRegistrar(central);
  await using _ = await startNode({ ...OPTIONS, name: "a", registrar });
  const client = dir.write("client.json", {
    secret: SECRET,
    registrar: { type: "central", ...central },
  });
  await until(async () =>
    /\na /.test((await troupe("members", "--config", client)).out)
  );
  process.kill("SIGTERM");
  assert.equal(await process.exitCode(), 0);
  assert.equal((await troupe("registrar", client)).code, 2);
});
