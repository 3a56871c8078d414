// An isolated actor has a cell on each side, and either can be the first to end.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import fc from "fast-check";
import { child, isolated, Supervisor } from "@troupe/actors";
import Agent from "./fixtures/actors.ts";
import { scratchFolder } from "../../tools/checks/project.ts";
import {
  ACTORS,
  isAlive,
  KINDS,
  PATIENT,
  run,
  setting,
  until,
} from "./fixtures/setting.ts";

const logged = (logs, pattern) =>
  until(() => logs.some(({ message }) => pattern.test(message)));

/** Resolves to a function that waits for `ref` to end, and gives what the witness heard. */
async function watched(witness, ref) {
  await run(witness, (me, ref) => me.ctx.watch(ref), ref);
  return async () => {
    await until(async () => (await witness.ask.noted()).length > 0);
    return await witness.ask.noted();
  };
}

for (const kind of KINDS) {
  Deno.test(`what an actor in a ${kind} sent before it was killed arrives`, async () => {
    await using it = await setting();
    using folder = scratchFolder();
    const flag = `${folder.path}/sent`;
    const ref = await it.node.spawnIsolated(ACTORS, {
      in: kind,
      args: [it.witness],
      ...kind === "process" && { permissions: { write: [folder.path] } },
    });
    const go = (me, flag) => {
      // A record is written at once, so each number is a batch of its own.
      for (let n = 0; n < 3000; n++) me.pass(n), me.ctx.log.info("sent");
      Deno.writeTextFileSync(flag, "");
    };
    ref.tell.run(String(go), flag);
    await until(() => it.logs.length > 0);
    // This thread takes no batch until all have been posted.
    while (!existsSync(flag));
    ref.kill();
    await until(async () => (await it.witness.ask.noted()).length === 3000);
  });
}

Deno.test("an actor that stops itself is killed at stopTimeoutMs, if onStop hangs", async () => {
  await using it = await setting();
  const ref = await it.node.spawnIsolated(ACTORS, { stopTimeoutMs: 50 });
  const heard = await watched(it.witness, ref);
  await run(ref, (me) => {
    me.onStop = () => new Promise(() => {});
    me.ctx.stop();
  });
  assert.deepEqual(await heard(), ["terminated normal"]);
  assert.match(it.logs[0].message, /Did not stop in 50 ms/);
});

Deno.test("a stop's own timeout outranks stopTimeoutMs inside the isolate too", async () => {
  await using it = await setting();
  const ref = await it.node.spawnIsolated(ACTORS, {
    stopTimeoutMs: 1,
    args: [it.witness],
  });
  await run(ref, (me) => {
    me.onStop = () =>
      new Promise((done) => setTimeout(done, 50)).then(() => me.pass("done"));
  });
  await ref.with(PATIENT).stop(PATIENT);
  assert.deepEqual([await it.witness.ask.noted(), it.logs], [["done"], []]);
});

Deno.test("an actor that throws after ctx.stop() is not restarted", async () => {
  await using it = await setting();
  const ref = await it.node.spawnIsolated(ACTORS);
  const heard = await watched(it.witness, ref);
  await assert.rejects(run(ref, (me) => (me.ctx.stop(), null.x)));
  assert.deepEqual(await heard(), ["terminated crashed"]);
});

Deno.test("a shared subprocess ends with its last actor, though a killed one spins in it", async () => {
  await using it = await setting();
  const options = { in: "process", share: "one" };
  const [spinner, other] = await Promise.all(
    [1, 2].map(() => it.node.spawnIsolated(ACTORS, options)),
  );
  const pid = await run(other, () => Deno.pid);
  const spinning = run(spinner, (me) => {
    for (me.ctx.log.info("spins");;);
  });
  await logged(it.logs, /spins/);
  spinner.kill();
  other.kill();
  await assert.rejects(spinning, { code: "killed" });
  await until(() => !isAlive(pid));
});

Deno.test("a worker that has been in one turn for 5 s is reported, once", async () => {
  await using it = await setting();
  const ref = await it.node.spawnIsolated(ACTORS, { name: "slow" });
  using folder = scratchFolder();
  const flag = `${folder.path}/reported`;
  const held = run(ref, (_, flag) => {
    const { existsSync } = process.getBuiltinModule("node:fs");
    const cell = new Int32Array(new SharedArrayBuffer(4));
    while (!existsSync(flag)) Atomics.wait(cell, 0, 0, 600);
  }, flag);
  await logged(it.logs, /stuck/);
  Deno.writeTextFileSync(flag, "");
  await held;
  assert.deepEqual(it.logs.map(({ message }) => message), [
    "The worker of /user/slow may be stuck: it has been in one turn for 5000 ms",
  ]);
});

Deno.test("a rejected spawnIsolated leaves no process, and frees its name", async () => {
  await using it = await setting();
  const source = `import { Actor } from "${
    import.meta.resolve("@troupe/actors")
  }";
    export default class extends Actor { onStart() { throw new Error("pid " + Deno.pid); } }`;
  const options = {
    in: "process",
    name: "one",
    supervision: { maxRestarts: 0 },
  };
  const { cause } = await it.node.spawnIsolated(
    `data:text/javascript,${encodeURIComponent(source)}`,
    options,
  ).catch((error) => error);
  const [, pid] = cause.message.match(/^pid (\d+)$/);
  await until(() => !isAlive(pid));
  await it.node.spawnIsolated(ACTORS, options);
});

Deno.test("a malformed note ends only the isolate that sent it", async () => {
  await using it = await setting();
  const bystander = await it.node.spawnIsolated(ACTORS);
  // It takes the place of the log record.
  const say = async (me, module, note) => {
    const { prototype } = (await import(module)).Session;
    const send = prototype.note;
    prototype.note = function () {
      send.call(this, note);
    };
    await new Promise(() => me.ctx.log.info(""));
  };
  const module = import.meta.resolve("../../transport/session/session.ts");
  await Promise.all([
    ["report", 0, 1, "left", [null]],
    ["report", 0, 1, "landed", [1n]],
    ["inspected", 1, { children: 5 }],
    ["constructor"],
  ].map(async (note) => {
    const ref = await it.node.spawnIsolated(ACTORS, {
      supervision: { decide: "stop" },
    });
    await assert.rejects(run(ref, say, module, note), /broke the protocol/);
  }));
  assert.deepEqual(await bystander.with(PATIENT).ask.noted(), []);
});

Deno.test("an isolate that ends during onStop is reported", async () => {
  await using it = await setting();
  const ref = await it.node.spawnIsolated(ACTORS);
  await run(ref, (me) => void (me.onStop = () => Deno.exit(2)));
  await ref.with(PATIENT).stop(PATIENT);
  assert.deepEqual(it.logs.map(({ message }) => message), [
    "Its isolate ended as it stopped: Its code called Deno.exit(2)",
  ]);
});

Deno.test("through crashes, stops and kills, each message runs once and in order, or is refused", async () => {
  await using it = await setting();
  const { node, letters } = it;
  const share = { share: "one" };
  // With company, a kill leaves the worker up, so that no run waits for a new one.
  await node.spawnIsolated(ACTORS, share);
  const inside = (source) => (ref) => ref.tell.run(source);
  const mishap = fc.constantFrom(
    inside("() => null.x"),
    inside("(me) => me.ctx.stop()"),
    inside("(me) => void me.ctx.after(0, () => null.x)"),
    inside("async () => void Promise.reject(new Error('stray'))"),
    inside("() => new Promise((done) => setTimeout(done, 6))"),
    (ref) => ref.kill(),
    (ref) => void ref.stop().catch(() => {}),
    () => new Promise((done) => setTimeout(done, 2)),
  );
  const script = fc.array(fc.tuple(fc.nat(200), mishap), {
    minLength: 10,
    maxLength: 20,
  });
  await fc.assert(
    fc.asyncProperty(script, async (steps) => {
      letters.length = 0;
      const witness = node.spawn(Agent);
      const children = [
        child(isolated(ACTORS, share), { name: "kid", args: [witness] }),
      ];
      const top = node.spawn(Supervisor, {
        args: [{ children, maxRestarts: 100, backoff: { initialMs: 0 } }],
      });
      await top.with(PATIENT).ready();
      const ref = node.lookup(`${top.path}/kid`);
      let sent = 0;
      for (const [count, mishap] of steps) {
        for (let n = 0; n < count; n++) ref.tell.pass(sent++);
        await mishap(ref);
      }
      await top.with(PATIENT).stop(PATIENT);
      const refused = () =>
        letters.filter(({ method }) => method === "pass").map(({ args }) =>
          args[0]
        );
      const ran = async () =>
        (await witness.ask.noted()).filter(Number.isInteger);
      await until(async () => (await ran()).length + refused().length >= sent);
      const order = await ran();
      assert.deepEqual(order, order.toSorted((a, b) => a - b));
      assert.deepEqual([...order, ...refused()].sort((a, b) => a - b), [
        ...Array(sent).keys(),
      ]);
    }),
    { seed: 5, numRuns: 15, endOnFailure: true },
  );
});
