// Lints the JSDoc of every export. The list comes from deno.json, so a new entry cannot be missed.

import { deno, ENTRIES } from "./project.ts";

await deno(["doc", "--lint", ...ENTRIES]);
console.log(`Linted the docs of ${ENTRIES.length} entries`);
