// The other node of the remote workloads: `server.ts [WORKLOAD]`.
// It prints its address, and lives until its input ends.

import { defineActor, startNode } from "@troupe/actors";
import { Counter } from "./actors.ts";
import { openShop } from "./shop.ts";

const [name = ""] = Deno.args;
await using node = await startNode({
  name: "server",
  listen: "127.0.0.1:0",
  logLevel: "error",
  ...name.endsWith("insecure")
    ? { insecure: true }
    : { secret: Deno.env.get("SECRET") },
});
if (name === "remote_mixed") {
  node.spawn(defineActor({ open: () => openShop(node) }), { name: "owner" });
} else node.spawn(Counter, { name: "counter" });
console.log(node.address);
await new Response(Deno.stdin.readable).text();
