// Type-checks the source. Tests need no annotations, and `deno check` cannot leave them out.

import { deno, sourceFiles } from "./project.ts";

const files = sourceFiles();
await deno(["check", "--quiet", ...files]);
console.log(`Type-checked ${files.length} files`);
