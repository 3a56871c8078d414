import assert from "node:assert/strict";
import { startNode } from "@troupe/actors";
import {
  APP,
  folder,
  freePorts,
  SECRET,
  spawnTroupe,
  troupe,
  until,
} from "./fixtures/rig.ts";

const run = (file, env) =>
  spawnTroupe(["-A"], ["run", APP, "--config", file], { env });

Deno.test("a rolling restart by SIGTERM moves entities, and fails no ask", async () => {
  using dir = folder();
  const [a, b] = freePorts(2).map((port) => `127.0.0.1:${port}`);
  const file = dir.write("node.json", {
    name: "${NAME}",
    listen: "${LISTEN}",
    seeds: [a, b],
    secret: SECRET,
    storage: { type: "sqlite", path: "state.db", fsync: false },
    env: { mode: "durable" },
    run: { stopTimeoutMs: "1m" },
  });
  await using all = new AsyncDisposableStack();
  const start = async (NAME) => {
    const process = all.use(run(file, { NAME, LISTEN: { a, b }[NAME] }));
    await process.prints(/Started/);
    return process;
  };
  const processes = { a: await start("a"), b: await start("b") };

  await using node = await startNode({
    listen: "127.0.0.1:0",
    seeds: [a, b],
    secret: SECRET,
    logLevel: "off",
  });
  const events = [];
  node.cluster.subscribe(({ type, member }) => {
    if (["left", "failed"].includes(type)) {
      events.push(`${member.name} ${type}`);
    }
  });
  const member = node.cluster.members().find(({ name }) => name === "a");
  assert.deepEqual(member.roles, ["from-code"]);

  const keys = Array.from({ length: 16 }, (_, at) => `key-${at}`);
  let rounds = 0;
  /** Asks every entity, round after round, until `done` likes the hosts that answer. */
  const askUntil = (done) =>
    until(async () => {
      const answers = await Promise.all(keys.map((key) =>
        node.entities("tally").get(key).with({ timeoutMs: 60_000 }).ask.add()
      ));
      rounds++;
      for (const [count] of answers) {
        assert.equal(count, rounds);
      }
      return done(
        new Set(answers.map(([, host]) =>
          host
        )),
      );
    });
  await askUntil((hosts) => hosts.size === 2);
  for (const name of ["a", "b"]) {
    let next;
    processes[name].kill("SIGTERM");
    const restart = processes[name].exitCode().then(async (code) => {
      next = await start(name);
      return code;
    });
    await askUntil((hosts) => next && hosts.size === 2);
    assert.equal(await restart, 0);
  }
  assert.deepEqual(events, ["a left", "b left"]);
});

Deno.test("a node with no listener stays up, and a second signal cuts its stop short", async () => {
  using dir = folder();
  const config = { env: { mode: "stuck" }, run: { stopTimeoutMs: "1h" } };
  await using process = run(dir.write("node.json", config));
  await process.prints(/Started/);
  process.kill("SIGINT");
  await process.prints(/Stopping/);
  process.kill("SIGINT");
  assert.equal(await process.exitCode(), 1);
});

Deno.test("an application that cannot start, or fails for good, ends with 1", async () => {
  using dir = folder();
  for (const [mode, why] of [["throws", /No licence/], ["crashes", /Broken/]]) {
    await using process = run(dir.write("node.json", { env: { mode } }));
    assert.equal(await process.exitCode(), 1);
    assert.match(process.output, why);
  }
});

Deno.test("a wrong module or file ends with 2, and says what is wrong", async () => {
  using dir = folder();
  const observed = (name, changes) => {
    const run = { observer: { port: 0, ...changes } };
    return [APP, "--config", dir.write(name, { run, logLevel: "off" })];
  };
  const cases = [
    [[`${dir.path}/gone.ts`], /Cannot load .*gone.ts: .*not found/],
    [[dir.write("typo.ts", "\nlet = = ;")], /SyntaxError.*typo.ts:2:\d/],
    [[dir.write("empty.ts", "export {};")], /default export is not a function/],
    [[APP, "--config", dir.write("a.yaml", "sedes: x")], /a.yaml.*"seeds"\?/],
    [
      [APP, "--config", dir.write("b.yaml", "listen: 127.0.0.1:0")],
      /no secret/,
    ],
    [observed("c.json", { token: { file: "gone" } }), /c.json.*observer.token/],
    [observed("d.json", { control: true }), /the observer: control .*token/],
  ];
  for (const [args, why] of cases) {
    const { code, err } = await troupe("run", ...args);
    assert.match(err, why);
    assert.equal(code, 2, err);
  }
});
