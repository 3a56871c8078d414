import assert from "node:assert/strict";
import { startProcesses } from "@troupe/actors/testing";
import { scratchFolder } from "../../tools/checks/project.ts";

function moduleOf(folder, code) {
  Deno.writeTextFileSync(`${folder.path}/main.ts`, code);
  return new URL(`file://${folder.path}/main.ts`);
}

const PID = `
  import { defineActor } from "@troupe/actors";
  export default (node) => node.spawn(defineActor({ pid: () => Deno.pid }), { name: "pid" });`;

const heard = (node, type, name) =>
  new Promise((resolve) =>
    node.cluster.subscribe((event) =>
      event.type === type && event.member.name === name && resolve()
    )
  );
const assertGone = (pid) =>
  assert.throws(() => Deno.kill(pid, "SIGCONT"), Deno.errors.NotFound);

for (const flags of [[], ["--unstable-net"]]) {
  Deno.test(`real nodes are stopped, killed, restarted and cleaned up, with flags [${flags}]`, async () => {
    using folder = scratchFolder();
    let pids;
    {
      await using cluster = await startProcesses(2, {
        module: moduleOf(folder, PID),
        flags,
      });
      const node = await cluster.join({ log: [] });
      const pidOf = (name) =>
        node.remote(name).lookup("/user/pid").with({ timeoutMs: 30_000 }).ask
          .pid();
      assert.equal(await pidOf("n2"), cluster.pid("n2"));

      const suspected = heard(node, "suspected", "n2");
      cluster.pause("n2");
      await suspected;
      const failed = heard(node, "failed", "n2");
      await cluster.kill("n2");
      assertGone(cluster.pid("n2"));
      await failed;

      await cluster.restart("n2");
      await node.cluster.whenSize(3);
      assert.equal(await pidOf("n2"), cluster.pid("n2"));
      cluster.pause("n1");
      cluster.resume("n1");
      assert.equal(await pidOf("n1"), cluster.pid("n1"));
      cluster.pause("n1");
      pids = [cluster.pid("n1"), cluster.pid("n2")];
    }
    pids.forEach(assertGone);
  });
}

Deno.test("a node that fails to start is an error with its output, and the others are cleaned up", async () => {
  using folder = scratchFolder();
  const module = moduleOf(
    folder,
    `export default (node) => {
       if (node.name === "n1") node.cluster.setMeta({ pid: Deno.pid });
       else return new Promise((_, reject) => setInterval(() => {
         const { pid } = node.cluster.members()[0].meta;
         if (pid) reject(new Error("first is " + pid));
       }, 10));
     }`,
  );
  const { message } = await startProcesses(2, { module }).catch((error) =>
    error
  );
  assert.match(message, /Cannot start the node n2: it exited with code 1/);
  assertGone(Number(/Error: first is (\d+)/.exec(message)[1]));
});

Deno.test("the nodes of a test that is killed end by themselves", async () => {
  using folder = scratchFolder();
  const { pathname } = moduleOf(
    folder,
    `import { startProcesses } from "@troupe/actors/testing";
     const node = await (await startProcesses(1)).join();
     console.log(node.cluster.members()[0].address);
     await node.closed;`,
  );
  const parent = new Deno.Command(Deno.execPath(), {
    args: [
      "run",
      "--config=deno.json",
      "--allow-run",
      "--allow-net=127.0.0.1",
      pathname,
    ],
    stdout: "piped",
  }).spawn();
  let address;
  for await (address of parent.stdout.pipeThrough(new TextDecoderStream())) {
    break;
  }
  const port = Number(address.split(":")[1]);
  const reach = () =>
    Deno.connect({ hostname: "127.0.0.1", port }).then((conn) => conn.close());
  await reach();
  parent.kill("SIGKILL");
  await parent.status;
  await assert.rejects(async () => {
    for (let tries = 0; tries < 400; tries++) {
      await reach();
      await new Promise((resolve) => setTimeout(resolve, 50));
    }
  }, /refused|reset/i);
});
