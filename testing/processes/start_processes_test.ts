import assert from "node:assert/strict";
import { startProcesses } from "@troupe/actors/testing";
import { deno, PACKAGE, scratchFolder } from "../../tools/checks/project.ts";
import { serveRegistry } from "../../tools/checks/registry.ts";

function moduleOf(folder, code) {
  Deno.writeTextFileSync(`${folder.path}/main.ts`, code);
  return new URL(`file://${folder.path}/main.ts`);
}

const AGENT = `
  import { defineActor } from "@troupe/actors";
  export default (node) => node.spawn(defineActor({
    pid: () => Deno.pid,
    may: (what) => Deno.permissions.querySync(what).state === "granted",
    exit(code) {
      console.log("last words");
      Deno.exit(code);
    },
  }), { name: "agent" });`;

const agentOn = (node, name) =>
  node.remote(name).lookup("/user/agent").with({ timeoutMs: 30_000 }).ask;
const heard = (node, type, name) =>
  new Promise((resolve) =>
    node.cluster.subscribe((event) =>
      event.type === type && event.member.name === name && resolve()
    )
  );

/** A process's state and command line. A zombie has ended, though nobody has yet asked how. */
async function lookUp(pid) {
  const args = ["-ww", "-o", "stat=,args=", "-p", `${pid}`];
  const { stdout } = await new Deno.Command("ps", { args }).output();
  return new TextDecoder().decode(stdout).trim().replace(/^Z.*/s, "");
}

for (const flags of [[], ["--unstable-net"]]) {
  Deno.test(`real nodes are stopped, killed, restarted and cleaned up, with flags [${flags}]`, async () => {
    using folder = scratchFolder();
    const module = moduleOf(folder, AGENT);
    await using cluster = await startProcesses(2, { module, flags });
    const node = await cluster.join({ log: [] });
    assert.equal(await agentOn(node, "n2").pid(), cluster.pid("n2"));

    const suspected = heard(node, "suspected", "n2");
    cluster.pause("n2");
    await suspected;
    const failed = heard(node, "failed", "n2");
    await cluster.kill("n2");
    assert.equal(await lookUp(cluster.pid("n2")), "");
    await failed;

    await cluster.restart("n2");
    assert.equal(await agentOn(node, "n2").pid(), cluster.pid("n2"));
    cluster.pause("n1");
    cluster.resume("n1");
    assert.equal(await agentOn(node, "n1").pid(), cluster.pid("n1"));
    await cluster.restart("n1");
    assert.equal(await agentOn(node, "n1").pid(), cluster.pid("n1"));

    cluster.pause("n1");
    await cluster[Symbol.asyncDispose]();
    assert.equal(await lookUp(cluster.pid("n1")), "");
    assert.equal(await lookUp(cluster.pid("n2")), "");
    await assert.rejects(cluster.restart("n1"), /has been disposed of/);
  });
}

Deno.test("a process has only the permissions given, and no secret on its command line", async () => {
  using folder = scratchFolder();
  await using cluster = await startProcesses(1, {
    module: moduleOf(folder, AGENT),
    permissions: { env: ["COLOUR"], sys: true },
  });
  const agent = agentOn(await cluster.join({ log: [] }), "n1");
  assert.equal(await agent.may({ name: "env", variable: "COLOUR" }), true);
  assert.equal(await agent.may({ name: "read", path: folder.path }), false);
  assert.equal(
    (await lookUp(cluster.pid("n1"))).split(" run ")[1],
    "--no-prompt --allow-net=127.0.0.1 --allow-env=TROUPE_TEST_NODE,COLOUR --allow-sys -",
  );
});

Deno.test("the output of a node that fails by itself is printed", async () => {
  using folder = scratchFolder();
  await using cluster = await startProcesses(1, {
    module: moduleOf(folder, AGENT),
  });
  const agent = agentOn(await cluster.join({ log: [] }), "n1");
  const { error } = console;
  try {
    const printed = new Promise((resolve) => console.error = resolve);
    await assert.rejects(agent.exit(3), { code: "unreachable" });
    assert.equal(
      await printed,
      "The node n1 exited with code 3. It printed:\nlast words\n",
    );
  } finally {
    console.error = error;
  }
  assert.equal(cluster.output(), "--- n1 ---\nlast words\n");
});

Deno.test("a node that fails to start is an error with its output, and the others are cleaned up", async () => {
  using folder = scratchFolder();
  const module = moduleOf(
    folder,
    `export default async (node) => {
       if (node.name === "n1") return node.cluster.setMeta({ pid: Deno.pid });
       await node.cluster.whenSize(2);
       throw new Error("first is " + node.cluster.members()[0].meta.pid);
     }`,
  );
  const { message } = await startProcesses(2, { module }).catch((e) => e);
  assert.match(message, /Cannot start the node n2: it exited with code 1/);
  assert.equal(await lookUp(/Error: first is (\d+)/.exec(message)[1]), "");
});

Deno.test("a module that hangs, or exports no function, is a clear error", async () => {
  using folder = scratchFolder();
  await assert.rejects(
    startProcesses(1, {
      module: moduleOf(folder, "for(;;);export default 1"),
      timeoutMs: 200,
    }),
    /n1: it was not up in 200 ms/,
  );
  await assert.rejects(
    startProcesses(1, { module: moduleOf(folder, "export default null") }),
    /"export default" must be a function/,
  );
});

Deno.test("bad options start nothing", async () => {
  for (
    const [count, settings, message] of [
      [0, {}, /"count"/],
      [1, { module: "./main.ts" }, /"module" must be a URL/],
      [1, { options: { secret: "x" } }, /no option "secret"/],
      [1, { permissions: { read: ["a,b"] } }, /"permissions.read"/],
      [1, { flags: ["main.ts"] }, /"flags"/],
      [1, { timeoutMs: Infinity }, /"timeoutMs"/],
    ]
  ) await assert.rejects(startProcesses(count, settings), message);
});

Deno.test("the nodes of a test that is killed end too, a stopped one included", async () => {
  using folder = scratchFolder();
  const { pathname } = moduleOf(
    folder,
    `import { startProcesses } from "@troupe/actors/testing";
     const cluster = await startProcesses(2);
     cluster.pause("n2");
     console.log(JSON.stringify([cluster.pid("n1"), cluster.pid("n2")]));
     await new Promise(() => {});`,
  );
  const parent = new Deno.Command(Deno.execPath(), {
    args: [
      "run",
      "--config=deno.json",
      `--allow-run=${Deno.execPath()}`,
      pathname,
    ],
    stdout: "piped",
  }).spawn();
  let line;
  for await (line of parent.stdout.pipeThrough(new TextDecoderStream())) break;
  const left = async () =>
    (await Promise.all(JSON.parse(line).map(lookUp))).filter(Boolean).length;
  assert.equal(await left(), 2);
  parent.kill("SIGKILL");
  await parent.status;
  for (let tries = 0; tries < 400 && await left() > 0; tries++) {
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
  assert.equal(await left(), 0);
});

Deno.test("it works from the published package, with the user's import map", async () => {
  await using registry = serveRegistry(PACKAGE.name, PACKAGE.version);
  using app = scratchFolder();
  await deno(
    [
      "publish",
      "--token=none",
      "--allow-dirty",
      "--no-provenance",
      "--no-check",
    ],
    { env: { JSR_URL: registry.url } },
  );
  // A cache of its own keeps the stand-in's package out of the real one, whose npm part it borrows.
  const { npmCache } = JSON.parse(await deno(["info", "--json"]));
  await Deno.mkdir(`${app.path}/cache`);
  await Deno.symlink(npmCache, `${app.path}/cache/npm`, { type: "dir" });
  const files = {
    "deno.json": JSON.stringify({
      imports: { troupe: `jsr:${PACKAGE.name}`, answer: "./answer.ts" },
    }),
    "answer.ts": "export default 42;",
    "main.ts": `
      import { Actor } from "troupe";
      import answer from "answer";
      class Oracle extends Actor { answer() { return answer; } }
      export default (node) => node.spawn(Oracle, { name: "oracle" });`,
    "oracle_test.ts": `
      import { startProcesses } from "troupe/testing";
      Deno.test("asks", async () => {
        await using cluster = await startProcesses(1, { module: new URL("./main.ts", import.meta.url) });
        const node = await cluster.join();
        console.log("answer", await node.remote("n1").lookup("/user/oracle").ask.answer());
      });`,
  };
  for (const [file, text] of Object.entries(files)) {
    await Deno.writeTextFile(`${app.path}/${file}`, text);
  }
  const printed = await deno(
    [
      "test",
      "--no-check",
      "--allow-run",
      "--allow-net=127.0.0.1",
      "oracle_test.ts",
    ],
    {
      cwd: app.path,
      env: { JSR_URL: registry.url, DENO_DIR: `${app.path}/cache` },
    },
  );
  assert.match(printed, /answer 42/);
  const lock = JSON.parse(await Deno.readTextFile(`${app.path}/deno.lock`));
  assert.equal(lock.remote, undefined);
});
