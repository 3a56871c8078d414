// The other node of the remote workloads. It prints its address, and lives until its input ends.

import { startNode } from "@troupe/actors";
import { Counter } from "./actors.ts";

await using node = await startNode({
  name: "server",
  listen: "127.0.0.1:0",
  secret: Deno.env.get("SECRET"),
  logLevel: "error",
});
node.spawn(Counter, { name: "counter" });
console.log(node.address);
await new Response(Deno.stdin.readable).text();
