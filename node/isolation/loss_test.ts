// What becomes of the messages that wait inside an isolate when it ends.

import assert from "node:assert/strict";
import {
  ACTORS,
  KINDS,
  PATIENT,
  run,
  setting,
  until,
} from "./fixtures/setting.ts";

/** Stashes its message while the instance is shut, as a new one is not. */
const HOLD = String((me, n) => me.shut ? me.ctx.stash() : (me.pass(n), n));
const shut = (ref) => run(ref, (me) => void (me.shut = true));
const passed = async (witness) =>
  (await witness.ask.noted()).filter(Number.isInteger);
const doubts = (logs) =>
  logs.filter(({ fields }) => "inDoubt" in fields).map(({ message }) =>
    message
  );
const exit = (ref) =>
  assert.rejects(run(ref, () => Deno.exit(1)), { code: "crashed" });

for (const kind of KINDS) {
  Deno.test(`stashed tells and asks outlive their ${kind}, in order`, async () => {
    await using it = await setting();
    const ref = await it.node.spawnIsolated(ACTORS, {
      in: kind,
      args: [it.witness],
    });
    await shut(ref);
    ref.tell.run(HOLD, 0);
    // It leaves the stash for good, as does one whose turn throws.
    ref.tell.run(
      "(me) => me.once ? me.pass(-1) : (me.once = true, me.ctx.stash())",
    );
    ref.tell.run("(me) => { me.ctx.stash(); throw new Refusal('no'); }");
    const asked = run(ref, HOLD, 1);
    ref.tell.run(HOLD, 2);
    await run(ref, (me) => me.ctx.unstash());
    const exited = exit(ref);
    ref.tell.run(HOLD, 3);
    await exited;
    assert.equal(await asked, 1);
    assert.equal(await run(ref, (me) => me.once), undefined);
    assert.deepEqual(await passed(it.witness), [-1, 0, 1, 2, 3]);
    assert.deepEqual([it.letters, doubts(it.logs)], [[], []]);
    assert.equal(it.logs.length, 2);
  });
}

Deno.test("a stash runs once after a crash that leaves the worker up, and is dead letters after a kill", async () => {
  await using it = await setting();
  const ref = await it.node.spawnIsolated(ACTORS, { args: [it.witness] });
  await shut(ref);
  ref.tell.run(HOLD, 0);
  await assert.rejects(run(ref, () => null.x));
  await shut(ref);
  for (const n of [1, 2]) ref.tell.run(HOLD, n);
  await shut(ref);
  assert.deepEqual(await passed(it.witness), [0]);
  ref.kill();
  await it.node.stop();
  assert.deepEqual(
    it.letters.map(({ code, args }) => [code, args[1]]),
    [["no-actor", 1], ["no-actor", 2]],
  );
});

Deno.test("after Deno.exit(), an actor's tells to itself run, and those to its child are dead letters", async () => {
  await using it = await setting();
  const ref = await it.node.spawnIsolated(ACTORS, { args: [it.witness] });
  const kid = await run(ref, "(me) => me.kid = me.ctx.spawn(Agent)");
  const exited = run(ref, (me) => {
    for (const n of [1, 2]) me.ctx.self.tell.pass(n);
    me.ctx.self.tell.note(() => {});
    me.kid.tell.note("from inside");
    me.ctx.log.info("exits");
    Deno.exit(1);
  });
  // The host has yet to hear of the exit.
  it.node.log.addSink({
    write: ({ message }) =>
      void (message === "exits" && kid.tell.note("from outside")),
  });
  await assert.rejects(exited, { code: "crashed" });
  await ref.with(PATIENT).ask.noted();
  assert.deepEqual(await passed(it.witness), [1, 2]);
  assert.deepEqual(it.letters.map(({ code, args }) => [code, ...args]), [
    ["unencodable"],
    ["no-actor", "from inside"],
    ["no-actor", "from outside"],
  ]);
  assert.deepEqual(doubts(it.logs), []);
});

Deno.test("a worker that is stuck hands its stash back, and the log counts the tells that only it had", async () => {
  await using it = await setting();
  const ref = await it.node.spawnIsolated(ACTORS, {
    name: "stuck",
    args: [it.witness],
  });
  await shut(ref);
  ref.tell.run(HOLD, 0);
  await run(ref, "(me) => void me.ctx.spawn(Agent)");
  const stuck = run(
    ref,
    `(me) => {
    for (const n of [1, 2]) me.ctx.self.tell.pass(n);
    me.ctx.log.info("sticks");
    // It ends by itself, or this process never could.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 4000);
  }`,
  );
  await until(() => it.logs.length > 0);
  ref.kill();
  await assert.rejects(stuck, { code: "killed" });
  assert.deepEqual(it.letters.map(({ args }) => args[1]), [0]);
  assert.deepEqual(doubts(it.logs), [
    "The worker of /user/stuck ended abruptly. 2 tells are in doubt, besides any that waited for children in it",
  ]);
});

Deno.test("the stash of a subprocess that is killed from outside is in doubt, and does not run", async () => {
  await using it = await setting();
  const ref = await it.node.spawnIsolated(ACTORS, {
    name: "shot",
    in: "process",
    args: [it.witness],
  });
  await shut(ref);
  for (const n of [1, 2]) ref.tell.run(HOLD, n);
  const asked = run(ref, HOLD, 3);
  Deno.kill(await run(ref, () => Deno.pid), "SIGKILL");
  await assert.rejects(asked, { code: "crashed", safeToRetry: false });
  await ref.with(PATIENT).ask.noted();
  assert.deepEqual(await passed(it.witness), []);
  assert.match(
    doubts(it.logs).join(),
    /^The process of \/user\/shot ended abruptly. 2 tells are in doubt/,
  );
});

Deno.test("what an async turn has sent leaves before the next turn begins, which may never end", async () => {
  await using it = await setting();
  const ref = await it.node.spawnIsolated(ACTORS, {
    in: "process",
    args: [it.witness],
  });
  await run(ref, "(me) => void (me.kid = me.ctx.spawn(Agent))");
  ref.tell.run(String(async (me) => {
    await new Promise((done) => setTimeout(done));
    me.kid.tell.run("() => { for (;;); }");
    me.pass(1);
  }));
  await until(async () => (await passed(it.witness)).length > 0).finally(() =>
    ref.kill()
  );
});

Deno.test("a subprocess that is killed from outside as it exits has its flight in doubt", async () => {
  await using it = await setting();
  const ref = await it.node.spawnIsolated(ACTORS, { in: "process" });
  const pid = await run(ref, () => Deno.pid);
  it.node.log.addSink({
    write({ message }) {
      if (message !== "exits") return;
      // It has time to say that it ends, and waits for the host's answer.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200);
      Deno.kill(pid, "SIGKILL");
    },
  });
  ref.tell.run("(me) => (me.ctx.log.info('exits'), Deno.exit(1))");
  await until(() => it.logs.some(({ message }) => /^Crashed/.test(message)));
  assert.match(doubts(it.logs).join(), /1 tell is in doubt/);
});
