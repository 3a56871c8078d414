import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { Actor } from "@troupe/actors";
import { lines, runProgram } from "@troupe/actors/io";
import { record, rig, text, until, untilStuck } from "./fixtures/rig.ts";

const CHUNK = new Uint8Array(64 * 1024);

function sh({ ctx, owner }, script, options) {
  return runProgram(ctx, "sh", {
    handler: owner.ref,
    framing: lines(),
    args: ["-c", script],
    ...options,
  });
}
const output = ({ all }) => all("stdout").map(([, line]) => line);

function isRunning(pid) {
  try {
    return Deno.kill(Number(pid), 0) ?? true;
  } catch {
    return false;
  }
}

/** Where nothing adopts orphans, one that has died keeps its id. */
function isZombie(pid) {
  try {
    return /zombie/.test(Deno.readTextFileSync(`/proc/${pid}/status`));
  } catch {
    return false;
  }
}

Deno.test("input, output, errors and the exit are messages, and the exit comes last", async () => {
  await using r = await rig();
  const program = sh(r, "sort; printf é >&2; exit 3");
  program.tell.write("b");
  program.tell.write("a");
  program.tell.end();
  await assert.rejects(program.ask.write("late"), /input has been ended/);
  const [ref, exit] = await r.owner.next("exited");
  assert.ok(ref.equals(program));
  assert.deepEqual(exit, { reason: "normal", code: 3, signal: null });
  assert.deepEqual(output(r.owner), ["a", "b"]);
  assert.equal(r.owner.all("stderr").map(([, text]) => text).join(""), "é");
});

Deno.test("arguments and variables reach the program as they are", async () => {
  await using r = await rig();
  const words = ["$(echo no); *", "two words", "'\"", ""];
  const options = { handler: r.owner.ref, framing: lines() };
  runProgram(r.ctx, "printf", { ...options, args: ["%s\\n", ...words] });
  await r.owner.next("exited");
  runProgram(r.ctx, "/usr/bin/env", {
    ...options,
    env: { A: "$B" },
    clearEnv: true,
  });
  await r.owner.next("exited", 1);
  runProgram(r.ctx, "pwd", { ...options, cwd: "/" });
  await r.owner.next("exited", 2);
  assert.deepEqual(output(r.owner), [...words, "A=$B", "/"]);
});

Deno.test("a slow handler holds up the program, which holds up its writer, and nothing is lost", async () => {
  await using r = await rig();
  const gate = Promise.withResolvers();
  let received = 0;
  const handler = await record(r.node, {
    async stdout(_, bytes) {
      await gate.promise;
      received += bytes.length;
    },
  });
  const cat = runProgram(r.ctx, "cat", { handler: handler.ref }).with({
    timeoutMs: Infinity,
  });
  const { bytes, stuck } = await untilStuck(() =>
    cat.send.write(CHUNK).then(() => CHUNK.length)
  );
  gate.resolve();
  const total = bytes + await stuck;
  cat.tell.end();
  await handler.next("exited");
  assert.equal(received, total);
});

Deno.test("tells to a program that does not read end it at the limit", async () => {
  await using r = await rig();
  const program = runProgram(r.ctx, "sleep", {
    handler: r.owner.ref,
    args: ["60"],
  });
  for (let n = 0; n < 100; n++) program.tell.write(CHUNK);
  const [, { reason, signal }] = await r.owner.next("exited");
  assert.deepEqual([reason, signal], ["slow-reader", "SIGTERM"]);
});

for (
  const [how, end] of [
    ["stops", (ref) => ref.stop()],
    ["crashes", (ref) => ref.tell.crash()],
    ["is killed", (ref) => ref.kill()],
  ]
) {
  Deno.test(`a program ends when its owner ${how}`, async () => {
    await using r = await rig();
    const handler = await record(r.node);
    sh(r, "echo $$; exec sleep 60", { handler: handler.ref });
    const [, pid] = await handler.next("stdout");
    assert.ok(isRunning(pid));
    await end(r.owner.ref);
    assert.match((await handler.next("exited"))[1].signal, /SIGTERM|SIGKILL/);
    assert.ok(!isRunning(pid));
  });
}

Deno.test("a program that ignores SIGTERM is killed at the deadline", async () => {
  await using r = await rig();
  const program = sh(r, "trap '' TERM; echo ready; exec sleep 60");
  await r.owner.next("stdout");
  await program.stop({ timeoutMs: 30 });
  assert.equal((await r.owner.next("exited"))[1].signal, "SIGKILL");
});

Deno.test("a program ends when this process exits", async () => {
  const code = `
    import { Actor, startNode } from "@troupe/actors";
    import { lines, runProgram } from "@troupe/actors/io";
    (await startNode()).spawn(class extends Actor {
      onStart() {
        const args = ["-c", "echo $$; exec sleep 600"];
        runProgram(this.ctx, "sh", { handler: this.ctx.self, framing: lines(), args });
      }
      stdout(_, pid) { console.log(pid); Deno.exit(); }
    });`;
  const { stdout } = await new Deno.Command(Deno.execPath(), {
    args: ["eval", code],
    cwd: import.meta.dirname,
  }).output();
  const pid = new TextDecoder().decode(stdout).trim();
  assert.match(pid, /^\d+$/);
  // Where nothing adopts orphans, one that has died keeps its id.
  const status = `/proc/${pid}/status`;
  await until(() =>
    !isRunning(pid) ||
    (existsSync(status) && /zombie/.test(Deno.readTextFileSync(status)))
  );
});

Deno.test("a signal reaches the program, and a write to a closed input fails alone", async () => {
  await using r = await rig();
  const program = sh(r, "exec <&-; echo ready; exec sleep 60");
  await r.owner.next("stdout");
  await assert.rejects(program.ask.write("hi"), {
    code: "write-failed",
    message: /closed its standard input/,
  });
  await assert.rejects(program.ask.signal("SIGNOPE"), {
    code: "invalid-message",
  });
  program.tell.signal("SIGINT");
  assert.deepEqual((await r.owner.next("exited"))[1], {
    reason: "normal",
    code: 130,
    signal: "SIGINT",
  });
});

Deno.test("the exit is heard although something that the program started holds its output open", async () => {
  await using r = await rig();
  sh(r, "sleep 60 & echo $!");
  await r.owner.next("exited");
  Deno.kill(Number(output(r.owner)[0]));
});

Deno.test("a program gets keep-alive writes, and output past the maximum ends it", async () => {
  await using r = await rig();
  sh(r, "read a; echo $a; echo far too long; exec sleep 60", {
    framing: lines({ maxBytes: 4 }),
    keepAlive: { everyMs: 5, data: "ping" },
  });
  assert.equal((await r.owner.next("exited"))[1].reason, "too-large");
  assert.deepEqual(output(r.owner), ["ping"]);
});

Deno.test("keep-alive writes end with the program's input", async () => {
  await using r = await rig();
  const keepAlive = { everyMs: 1, data: "ping" };
  sh(r, "cat; sleep 0.1", { keepAlive }).tell.end();
  await r.owner.next("exited");
  assert.deepEqual(r.deadLetters, []);
});

Deno.test("errors that no method takes are logged", async () => {
  await using r = await rig();
  sh(r, "echo oops >&2", { handler: r.node.spawn(class extends Actor {}) });
  await until(() => /"sh" said: oops/.test(r.logs.join()));
});

Deno.test("a program that cannot start is an error at the call", async () => {
  await using r = await rig();
  const run = (command, options) => () =>
    runProgram(r.ctx, command, { handler: r.owner.ref, ...options });
  assert.throws(
    run("echo hi"),
    /Cannot run "echo hi": .*pass arguments in "args"/,
  );
  assert.throws(run("echo", { args: "hi" }), /"args" must be an array/);
  assert.throws(run("echo", { args: ["a\0b"] }), /no NUL/);
  assert.throws(run("echo", { env: { "A=1": "2" } }), /name with no "="/);
});

Deno.test("a program can be stopped or killed at the moment that it exits", async () => {
  await using r = await rig();
  for (let n = 0; n < 120; n++) {
    const program = runProgram(r.ctx, "true", { handler: r.owner.ref });
    await sleep(n % 3);
    await program[n % 2 ? "stop" : "kill"]();
  }
  await r.owner.next("exited", 119);
  assert.deepEqual(r.logs, []);
});

Deno.test("a program passes over handlers that have ended", async () => {
  await using r = await rig();
  const [gone, handler] = [await record(r.node), await record(r.node)];
  await gone.ref.stop();
  sh(r, "echo out; echo err >&2", { handler: [gone.ref, handler.ref] });
  assert.equal((await handler.next("exited"))[1].reason, "normal");
  assert.deepEqual(output(handler), ["out"]);
  sh(r, "exec sleep 60", { handler: gone.ref });
  await until(() => r.logs.some((line) => /handler-failed/.test(line)));
});

for (const [signal, trap] of [["SIGKILL", ":"], ["SIGTERM", "trap '' TERM"]]) {
  const which = trap === ":" ? "a program" : "a program that ignores SIGTERM";
  Deno.test(`${which} ends when its node dies of ${signal}`, async () => {
    const code = `
      import { Actor, startNode } from "@troupe/actors";
      import { lines, runProgram } from "@troupe/actors/io";
      (await startNode()).spawn(class extends Actor {
        onStart() {
          const args = ["-c", "${trap}; echo $$; exec sleep 900"];
          runProgram(this.ctx, "sh", { handler: this.ctx.self, framing: lines(), args });
        }
        stdout(_, pid) { console.log(pid); Deno.kill(Deno.pid, "${signal}"); }
      });`;
    const died = await new Deno.Command(Deno.execPath(), {
      args: ["eval", code],
      cwd: import.meta.dirname,
    }).output();
    const pid = text(died.stdout).trim();
    assert.match(`${died.signal} ${pid}`, new RegExp(`^${signal} \\d+$`));
    await until(() => !isRunning(pid) || isZombie(pid)).catch((error) => {
      Deno.kill(Number(pid), "SIGKILL");
      throw error;
    });
  });
}
