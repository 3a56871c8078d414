import assert from "node:assert/strict";
import { deno, ROOT, scratchFolder } from "../tools/checks/project.ts";

Deno.test("the entry loads with no permission, and each bridge names the flag that it lacks", async () => {
  using port = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  using scratch = scratchFolder();
  const file = `${scratch.path}/main.ts`;
  Deno.writeTextFileSync(
    file,
    `import { Actor, startNode } from "@troupe/actors";
    import * as io from "@troupe/actors/io";
    await using node = await startNode();
    await node.spawn(class extends Actor {
      async attempt() {
        const here = Deno.args[0];
        for (const [name, to, tls] of [
          ["listenTcp", here], ["connectTcp", here], ["connectTcp", here, { tls: {} }], ["bindUdp", here],
          ["connectWebSocket", "ws://" + here], ["connectSse", "http://" + here], ["runProgram", "true"],
          ["listenHttp", here],
        ]) {
          try {
            const options = name === "listenHttp" ? { route() {} } : { handler: this.ctx.self, ...tls };
            await io[name](this.ctx, to, options);
          } catch (error) {
            console.log(error.message);
          }
        }
      }
    }).ask.attempt();`,
  );
  const printed = await deno([
    "run",
    "--no-prompt",
    `--config=${ROOT}deno.json`,
    file,
    `127.0.0.1:${port.addr.port}`,
  ]);
  const flags = printed.trim().split("\n").map((line) =>
    /^Cannot .*--allow-(\w+)$/.exec(line)?.[1] ?? line
  );
  assert.deepEqual(flags, [...Array(6).fill("net"), "run", "net"]);
});
