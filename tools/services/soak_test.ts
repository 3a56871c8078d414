import assert from "node:assert/strict";
import { deno } from "../checks/project.ts";

const soak = (...args) =>
  deno(["run", "--allow-all", "tools/soak/processes/main.ts", ...args]);

Deno.test(
  "the soak of real processes comes through a kill, a pause and a partition",
  { ignore: Deno.build.os !== "linux" || Deno.uid() !== 0 },
  async () => {
    const output = await soak("--minutes", "0.03");
    for (const kind of ["kill", "pause", "partition"]) {
      assert.match(output, new RegExp(`fault: ${kind}: 1\n`));
    }
    assert.match(output, /^Writes: [1-9]\d* acknowledged[^]*Breaches: 0\n$/m);
  },
);

Deno.test("the soak of real processes answers a bad argument with its usage", async () => {
  await assert.rejects(soak("--minutes", "0"), /above 0.*\nUsage/);
});
