import assert from "node:assert/strict";
import { deno } from "../checks/project.ts";

const soak = (...args) => deno(["run", "tools/soak/main.ts", ...args]);

Deno.test("the soak runs with no permission, and prints its progress", async () => {
  assert.match(
    await soak("--seeds", "1", "--from", "11", "--insecure"),
    /^1 of 1 seeds: (\d+) of \1 /,
  );
});

Deno.test("the soak answers a bad argument with its usage", async () => {
  await assert.rejects(soak("--seeds", "many"), /whole numbers.*\nUsage/);
  await assert.rejects(soak("--seed", "1"), /--seed.*\nUsage/);
});
