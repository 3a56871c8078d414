import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import process from "node:process";
import { setTimeout as delay } from "node:timers/promises";
import { PROJECT } from "./node_process.ts";

/** Only there to turn a hang into a failure. */
const PATIENCE_MS = 120_000;

/** Runs `deno task demo` from a new folder that holds `files`. */
function demo(args, files = {}) {
  const cwd = Deno.makeTempDirSync();
  for (const [name, content] of Object.entries(files)) {
    Deno.writeFileSync(`${cwd}/${name}`, Buffer.from(content));
  }
  const child = new Deno.Command(Deno.execPath(), {
    args: ["task", "-q", "--config", `${PROJECT}/deno.json`, "demo", ...args],
    cwd,
    // The task that runs these tests has set it, and an inner task keeps it.
    env: { INIT_CWD: cwd },
    // A process group of its own, as a terminal would give it.
    detached: true,
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const run = { pid: child.pid, output: "", ended: false };
  const collect = async (stream) => {
    for await (const text of stream.pipeThrough(new TextDecoderStream())) {
      run.output += text;
    }
  };
  // Every process of the demo holds its standard error open until it exits.
  const ended = Promise.all([
    child.status,
    collect(child.stdout),
    collect(child.stderr),
  ]).finally(() => run.ended = true);
  const until = async (condition) => {
    const deadline = Date.now() + PATIENCE_MS;
    while (!condition()) {
      assert.ok(!run.ended && Date.now() < deadline, run.output);
      await delay(20);
    }
  };
  return Object.assign(run, {
    async find(pattern) {
      await until(() => pattern.test(run.output));
      return pattern.exec(run.output)[1];
    },
    /** Resolves only once no process is left. */
    async exitCode() {
      await until(() => run.ended);
      return (await ended)[0].code;
    },
    lastLine: () => run.output.trimEnd().split("\n").at(-1),
    async [Symbol.asyncDispose]() {
      if (!run.ended) process.kill(-child.pid, "SIGKILL");
      await ended;
      await Deno.remove(cwd, { recursive: true });
    },
  });
}

function assertKilledAndBack({ output }) {
  const chunk = /SIGKILL to b, which holds chunk (\d+)/.exec(output)?.[1];
  assert.match(output, new RegExp(`Chunk ${chunk} lost on b, retried on [ac]`));
  assert.match(output, /retried on[^]*Started b[^]*chunks: a \d+, b [1-9]/);
}

Deno.test("the total is exact for awkward files, though a node is killed", async () => {
  const files = {
    "empty": "",
    "with space, and comma.txt": "\ufeffone two\r\nthree",
    "utf-16": Buffer.from("\ufeffun\u3000deux\u00a0🎭", "utf16le"),
    "one word": "語".repeat(400_000),
    "-one line": "naïve 🎭 ".repeat(150_000),
  };
  const args = ["--once", "utf-16", "--", ...Object.keys(files)];
  await using run = demo(args, files);
  assert.equal(await run.exitCode(), 0, run.output);
  assert.equal(run.lastLine(), `words: ${3 + 0 + 3 + 3 + 1 + 300_000}`);
  assertKilledAndBack(run);
});

Deno.test("with one word it still kills a busy node, and Ctrl-C leaves nothing", async () => {
  await using run = demo(["tiny"], { tiny: "x" });
  const url = await run.find(/up at (\S+) until Ctrl-C/);
  assert.match(run.output, /^words: 1$/m);
  assertKilledAndBack(run);
  const { members } = await (await fetch(`${url}/api/cluster`)).json();
  assert.deepEqual(members.map(({ name }) => name), ["a", "b", "c"]);
  assert.equal(new Set(members.map(({ meta }) => meta.pid)).size, 3);
  process.kill(-run.pid, "SIGINT");
  await run.exitCode();
  for (const { meta } of members) {
    assert.throws(() => process.kill(meta.pid, 0), { code: "ESRCH" });
  }
});

for (const signal of ["SIGTERM", "SIGKILL"]) {
  for (const target of ["task", "launcher"]) {
    Deno.test(`${signal} of the ${target} leaves nothing`, async () => {
      await using run = demo([]);
      const lead = await run.find(/Started a, pid (\d+)[^]*b joined/);
      const pid = target === "task" ? run.pid : await parentOf(lead);
      process.kill(pid, signal);
      await run.exitCode();
      assert.doesNotMatch(run.output, /error/i);
    });
  }
}

async function parentOf(pid) {
  const args = ["-o", "ppid=", "-p", pid];
  const { stdout } = await new Deno.Command("ps", { args }).output();
  const parent = Number(new TextDecoder().decode(stdout));
  assert.ok(parent > 1);
  return parent;
}

Deno.test("losing the lead is an error, and leaves nothing", async () => {
  await using run = demo([]);
  const lead = await run.find(/Started a, pid (\d+)[^]*b joined/);
  process.kill(Number(lead), "SIGKILL");
  assert.equal(await run.exitCode(), 1);
  assert.match(run.output, /Node a ended with SIGKILL/);
});

Deno.test("bad input is a clear error", async () => {
  for (
    const [argument, message] of [
      ["missing.txt", /words of "missing.txt": there is no such file/],
      [".", /words of ".": it is a folder/],
      ["--twice", /Unknown option '--twice'[^]*Usage:/],
    ]
  ) {
    await using run = demo(["--once", argument]);
    assert.equal(await run.exitCode(), 1);
    assert.match(run.output, message);
    assert.doesNotMatch(run.output, /words: /);
  }
});
