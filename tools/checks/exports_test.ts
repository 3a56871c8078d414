// What a release exports is kept for good, so no name comes or goes unnoticed.

import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { deno, ENTRIES, PACKAGE, read, ROOT } from "./project.ts";

Deno.test("each entry exports the names that exports.json lists", async () => {
  const { nodes } = JSON.parse(await deno(["doc", "--json", ...ENTRIES]));
  const exported = Object.entries(PACKAGE.exports).map(([entry, path]) => {
    const { symbols } = nodes[pathToFileURL(ROOT + path).href];
    return [entry, symbols.map(({ name }) => name).sort()];
  });
  assert.deepEqual(
    Object.fromEntries(exported),
    JSON.parse(read("tools/checks/exports.json")),
  );
});
