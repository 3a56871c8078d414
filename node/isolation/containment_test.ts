// What goes wrong inside an isolate, and what it may not do.

import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { isolated } from "@troupe/actors";
import { deno, ROOT, scratchFolder } from "../../tools/checks/project.ts";
import {
  ACTORS,
  isAlive,
  KINDS,
  PATIENT,
  run,
  setting,
  until,
} from "./fixtures/setting.ts";

const spin = () => {
  for (;;);
};
const crashes = (logs) =>
  logs.map(({ message }) => message).filter((line) =>
    line.startsWith("Crashed")
  );
const passed = async (witness) =>
  (await witness.ask.noted()).filter(Number.isInteger);

/** Runs `fn` between tells, and checks that it is the actor's exit and that no other message is lost or repeated. */
async function survives({ node, logs, letters, witness }, options, fn, cause) {
  const ref = await node.spawnIsolated(ACTORS, { ...options, args: [witness] });
  for (let n = 0; n < 3000; n++) {
    if (n === 2000) ref.tell.run(String(fn));
    ref.tell.pass(n);
  }
  await until(() => crashes(logs).length > 0);
  await ref.with(PATIENT).ask.noted();
  assert.deepEqual(await passed(witness), [...Array(3000).keys()]);
  assert.equal(crashes(logs).length, 1);
  assert.match(crashes(logs)[0], cause);
  assert.match(crashes(logs)[0], /It restarts$/);
  assert.deepEqual(letters, []);
}

const FAULTS = [
  ["Deno.exit()", () => Deno.exit(3), /called Deno.exit\(3\)/],
  [
    "an uncaught error",
    () => void setTimeout(() => null.x),
    /Cannot read properties of null/,
  ],
  [
    "an unhandled rejection",
    () => void Promise.reject(new Error("stray")),
    /stray/,
  ],
];

for (const kind of KINDS) {
  for (const [name, fn, cause] of FAULTS) {
    Deno.test(`${name} in a ${kind} is the actor's exit, and its mailbox survives`, async () => {
      await using it = await setting();
      await survives(it, { in: kind }, fn, cause);
    });
  }

  Deno.test(`a module that fails to load in a ${kind} is a crash, which supervision retries`, async () => {
    await using it = await setting();
    const fails = (module, options, cause) =>
      assert.rejects(
        it.node.spawnIsolated(module, {
          in: kind,
          supervision: { maxRestarts: 0 },
          ...options,
        }),
        { code: "crashed", message: cause },
      );
    await fails(new URL("./broken.ts", ACTORS), {
      supervision: { maxRestarts: 1 },
    }, /broken at the top/);
    assert.equal(crashes(it.logs).length, 2);
    await fails(new URL("./absent.ts", ACTORS), {}, /not found/);
    await fails(ACTORS, { export: "Agnet" }, /no such export.*Trapper/);
    await fails(ACTORS, { export: "notAClass" }, /no class that extends Actor/);
    await fails(ACTORS, { args: [() => {}] }, /args\[0\] is a function/);
  });
}

Deno.test("an isolate's end is the exit of all who share it, and of their children", async () => {
  await using it = await setting();
  const options = { share: "one", supervision: { decide: "stop" } };
  const [a, b] = await Promise.all(
    [1, 2].map(() => it.node.spawnIsolated(ACTORS, options)),
  );
  const kid = await run(b, "(me) => me.ctx.spawn(Agent)");
  await run(
    it.witness,
    (me, refs) => refs.forEach((ref) => me.ctx.watch(ref)),
    [a, b, kid],
  );
  await assert.rejects(run(a, () => Deno.exit(1)), {
    code: "crashed",
    safeToRetry: false,
  });
  await until(async () => (await it.witness.ask.noted()).length === 3);
  assert.deepEqual(
    await it.witness.ask.noted(),
    Array(3).fill("terminated crashed"),
  );
});

Deno.test("a turn that spins past maxTurnMs ends its subprocess", async () => {
  await using it = await setting();
  await survives(
    it,
    { in: "process", maxTurnMs: 1000 },
    spin,
    /Crashed in run: A turn ran for more than 1000 ms/,
  );
});

Deno.test("a turn that waits past maxTurnMs is a crash", async () => {
  await using it = await setting();
  const ref = await it.node.spawnIsolated(ACTORS, {
    in: "process",
    maxTurnMs: 1000,
  });
  await assert.rejects(run(ref, () => new Promise(() => {})), {
    code: "crashed",
    message: /more than 1000 ms/,
  });
  assert.deepEqual(await ref.with(PATIENT).ask.noted(), []);
});

for (
  const [what, fn] of [
    ["objects", () => {
      for (const all = [];;) all.push({ list: [all.length] });
    }],
    ["buffers", () => {
      for (const all = []; all.length < 2000;) {
        all.push(new Uint8Array(1e6).fill(1));
      }
    }],
  ]
) {
  Deno.test(`a subprocess that fills maxMemoryMb with ${what} is ended`, async () => {
    await using it = await setting();
    await survives(
      it,
      { in: "process", maxMemoryMb: 64 },
      fn,
      /ran out of memory at 64 MB/,
    );
  });
}

Deno.test("a subprocess that spins can be killed, and stopped by a deadline", async () => {
  await using it = await setting();
  for (
    const end of [(ref) => ref.kill(), (ref) => ref.stop({ timeoutMs: 50 })]
  ) {
    const ref = await it.node.spawnIsolated(ACTORS, { in: "process" });
    const pid = await run(ref, () => Deno.pid);
    const spinning = run(ref, (me) => {
      me.ctx.log.info(`${Deno.pid} spins`);
      for (;;);
    });
    await until(() =>
      it.logs.some(({ message }) => message === `${pid} spins`)
    );
    await end(ref);
    await assert.rejects(spinning, { code: "killed" });
    await until(() => !isAlive(pid));
  }
});

Deno.test("a subprocess that is killed from outside is a crash, with its tells in doubt", async () => {
  await using it = await setting();
  const ref = await it.node.spawnIsolated(ACTORS, {
    in: "process",
    name: "shot",
    args: [it.witness],
  });
  const pid = await run(ref, () => Deno.pid);
  ref.tell.run("(me) => new Promise(() => me.pass(1))");
  await until(async () => (await passed(it.witness)).length > 0);
  Deno.kill(pid, "SIGKILL");
  assert.notEqual(
    await until(() => crashes(it.logs).length > 0) ??
      await run(ref, () => Deno.pid),
    pid,
  );
  assert.deepEqual(it.logs.map(({ message }) => message), [
    "Crashed in its isolate: Its process was killed by SIGKILL. It restarts",
    "The process of /user/shot ended abruptly. 1 tell is in doubt, besides any that only it had",
  ]);
});

Deno.test("a stuck worker is given up, and its asks fail", async () => {
  await using it = await setting();
  const ref = await it.node.spawnIsolated(ACTORS, { stuckAfterMs: 1000 });
  // It ends by itself, or this process never could.
  const block = () =>
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 4000);
  const [stuck, next] = [run(ref, block), run(ref, (me) => me.instance)];
  await assert.rejects(stuck, { code: "crashed", message: /worker is stuck/ });
  assert.equal(await next, 1);
  assert.match(crashes(it.logs)[0], /^Crashed in run: Its worker is stuck/);
});

Deno.test("a subprocess has only the permissions that it was given", async () => {
  await using it = await setting();
  using folder = scratchFolder();
  const [open, closed] = ["open", "closed"].map((name) =>
    `${folder.path}/${name}`
  );
  for (const path of [open, closed]) Deno.writeTextFileSync(path, "text");
  const ref = await it.node.spawnIsolated(ACTORS, {
    in: "process",
    permissions: { read: [open] },
    supervision: { decide: "resume" },
  });
  assert.equal(
    await run(ref, (_, path) => Deno.readTextFile(path), open),
    "text",
  );
  for (
    const fn of [
      (_, path) => Deno.readTextFile(path),
      (_, path) => Deno.writeTextFile(path, ""),
      "(_, path) => import(`data:text/javascript,import t from 'file://${path}' with { type: 'text' }`)",
      () => Deno.env.toObject(),
      () => Deno.listen({ hostname: "127.0.0.1", port: 0 }),
    ]
  ) {
    await assert.rejects(run(ref, fn, closed), {
      code: "crashed",
      message: /Requires \w+ access/,
    });
  }
});

Deno.test("a forged ref ends the isolate, and reaches nobody", async () => {
  await using it = await setting();
  const ref = await it.node.spawnIsolated(ACTORS, {
    supervision: { decide: "stop" },
  });
  // Refs are made by its own runtime, which its code can reach into.
  const forge = (me, path) => {
    const { system, address } = me.ctx.cell;
    return system.locate({ node: "a", path, pass: address.pass }).ref.ask.note(
      "forged",
    );
  };
  await assert.rejects(
    run(ref, forge, it.witness.path),
    /broke the protocol.*not handed/,
  );
  assert.deepEqual(await it.witness.ask.noted(), []);
});

Deno.test("a guarantee that the kind cannot give is refused, with the fix", () => {
  const refused = (options, message, module = ACTORS) =>
    assert.throws(() => isolated(module, options), {
      name: "TypeError",
      message,
    });
  refused({ maxMemoryMb: 64 }, /not for a worker.*Pass in: "process"/);
  refused(
    { in: "worker", maxTurnMs: 100 },
    /not for a worker.*Pass in: "process"/,
  );
  refused({ in: "process", stuckAfterMs: 100 }, /maxTurnMs/);
  refused({ in: "process", maxMemoryMb: 1 }, /16 or more/);
  refused({ in: "thread" }, /one of "worker", "process"/);
  refused({ permissions: { disk: true } }, /no option "disk"/);
  refused({ in: "process", permissions: { read: ["/a,/"] } }, /comma/);
  refused({}, /new URL/, "./actors.ts");
});

/** Runs `body` as a program of its own, with `node` and `ACTORS` at hand. */
async function program(flags, body, start = deno) {
  using folder = scratchFolder();
  const imports = { "@troupe/actors": `${ROOT}mod.ts` };
  const { imports: own, allowScripts } = JSON.parse(
    Deno.readTextFileSync(`${ROOT}deno.json`),
  );
  for (const [name, to] of Object.entries(own)) {
    Object.assign(imports, {
      [name]: to,
      [`${name}/`]: `${to.replace(":", ":/")}/`,
    });
  }
  Deno.writeTextFileSync(
    `${folder.path}/deno.json`,
    JSON.stringify({ imports, allowScripts, lock: false }),
  );
  Deno.writeTextFileSync(
    `${folder.path}/main.ts`,
    `
    import { startNode } from "@troupe/actors";
    const ACTORS = "${ACTORS}";
    await using node = await startNode({ log: [] });
    const say = (promise) => promise.then(console.log, (error) => console.log(error.message));
    ${body}`,
  );
  // From another folder, so that a subprocess has to find the same deno.json.
  return await start(
    ["run", "--no-prompt", ...flags, `${folder.path}/main.ts`],
    { cwd: "/" },
  );
}

Deno.test("a missing flag is named, and the process goes on", async () => {
  const body = `
    await say(node.spawnIsolated(ACTORS, { permissions: "none" }));
    await say(node.spawnIsolated(ACTORS, { in: "process" }));`;
  const [worker, subprocess] = (await program([], body)).split("\n");
  assert.ok(worker.endsWith(`Run with --allow-read=${ROOT}`), worker);
  assert.ok(
    subprocess.endsWith(`Run with --allow-run=${Deno.execPath()}`),
    subprocess,
  );
  assert.match(
    await program([`--allow-read=${ROOT}`], body),
    /Run with --unstable-worker-options/,
  );
});

Deno.test("a worker has only the permissions that it was given, and no more than its host", async () => {
  const [own, other] = [fileURLToPath(ACTORS), `${ROOT}README.md`];
  const printed = await program(
    [`--allow-read=${ROOT}`, "--unstable-worker-options"],
    `
    const ref = await node.spawnIsolated(ACTORS, { permissions: "none" });
    for (const path of ["${own}", "${other}"]) await say(ref.ask.run("(_, path) => Deno.statSync(path).isFile", path));
    await say(node.spawnIsolated(ACTORS, { permissions: { net: ["127.0.0.1"] } }));`,
  );
  assert.match(
    printed,
    /^true\n.*Requires read access.*\n.*more than this process has. Run with --allow-net=127.0.0.1\n$/,
  );
});

Deno.test("what a subprocess prints does not disturb it", async () => {
  const printed = await program(
    [`--allow-run=${Deno.execPath()}`],
    `
    const ref = await node.spawnIsolated(ACTORS, { in: "process" });
    await say(ref.ask.run("() => { console.log('a'); console.table([1]); process.stdout.write('b'); Deno.stdout.writeSync(new Uint8Array([99])); return 'fine' }"));`,
  );
  assert.equal(printed, "fine\n");
});

Deno.test("a subprocess that spins does not outlive a host that is SIGKILLed", async () => {
  const body = `
    const ref = await node.spawnIsolated(ACTORS, { in: "process" });
    const pid = await ref.ask.run("() => Deno.pid");
    node.log.addSink({ write: () => console.log(pid) });
    await ref.with({ timeoutMs: 60_000 }).ask.run("(me) => { me.ctx.log.info('spins'); for (;;); }");`;
  await program([`--allow-run=${Deno.execPath()}`], body, async (args) => {
    const host = new Deno.Command(Deno.execPath(), {
      args,
      stdout: "piped",
      env: { NO_COLOR: "1" },
    }).spawn();
    const reader = host.stdout.getReader();
    const pid = Number(new TextDecoder().decode((await reader.read()).value));
    assert.ok(isAlive(pid));
    host.kill("SIGKILL");
    await Promise.all([host.status, reader.cancel()]);
    await until(() => !isAlive(pid));
  });
});

Deno.test("a subprocess with no maxMemoryMb is ended when V8's heap is full", async () => {
  const printed = await program(
    [`--allow-run=${Deno.execPath()}`, "--allow-env=DENO_V8_FLAGS"],
    `
    Deno.env.set("DENO_V8_FLAGS", "--max-old-space-size=64");
    const ref = (await node.spawnIsolated(ACTORS, { in: "process" })).with({ timeoutMs: 60_000 });
    await say(ref.ask.run("() => { for (const all = [];;) all.push(Array(1e5).fill(0.5)) }"));
    await say(ref.ask.run("() => 'again'"));`,
  );
  assert.match(printed, /ran out of memory: V8's heap is full.*\nagain\n$/);
});

Deno.test("a program that outlives a subprocess, and holds its output, does not hold up its host", async () => {
  const printed = await program(
    [`--allow-run=${Deno.execPath()}`],
    `
    const ref = await node.spawnIsolated(ACTORS, { in: "process", permissions: { run: ["sleep", "kill"] } });
    await say(ref.ask.run("() => new Deno.Command('sleep', { args: ['60'], stderr: 'null' }).spawn().pid"));
    await say(ref.ask.run("() => new Deno.Command('kill', { args: ['-KILL', String(Deno.pid)] }).outputSync()"));`,
  );
  const [pid, outcome] = printed.split("\n");
  Deno.kill(Number(pid), "SIGKILL");
  assert.match(outcome, /killed by SIGKILL/);
});

Deno.test("the programs that a subprocess runs end with it, if it or its host may run everything", async () => {
  const start =
    "() => new Deno.Command('sleep', { args: ['600'], stderr: 'null' }).spawn().pid";
  for (
    const [flag, run] of [[`--allow-run=${Deno.execPath()}`, "true"], [
      "--allow-run",
      "['sleep']",
    ]]
  ) {
    const pid = await program(
      [flag],
      `
      const ref = await node.spawnIsolated(ACTORS, { in: "process", permissions: { run: ${run} } });
      await say(ref.ask.run("${start}"));`,
    );
    assert.ok(Number(pid) > 0, pid);
    await until(() => !isAlive(Number(pid)));
  }
});

Deno.test("a large message costs a subprocess little more memory than its size", async () => {
  await using it = await setting();
  const ref = await it.node.spawnIsolated(ACTORS, {
    in: "process",
    maxMemoryMb: 64,
  });
  assert.equal(
    await run(ref, (_, bytes) => bytes.length, new Uint8Array(8e6)),
    8e6,
  );
});
