// The README, the manual, the JSDoc examples and examples/ are all run as written.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import {
  deno,
  filesEndingIn,
  read,
  ROOT,
  scratchFolder,
  sourceFiles,
} from "./project.ts";

const pages = filesEndingIn(".md");
const config = `--config=${ROOT}deno.json`;

/** The blocks marked `ts`; one marked `ts ignore` is a fragment. */
function programsOf(path) {
  const text = read(path).replace(
    path.endsWith(".ts") ? /^ *\* ?/gm : /^$/g,
    "",
  );
  return [...text.matchAll(/^```ts\n([^]*?)^```/gm)].map(([, code], index) => ({
    file: `${path.replace(/\W/g, "_")}_${index + 1}.ts`,
    code,
  }));
}

Deno.test("every program in the docs type-checks and runs", async (t) => {
  using scratch = scratchFolder();
  const cwd = scratch.path;
  const programs = [...pages, ...sourceFiles()].flatMap(programsOf);
  assert.ok(programs.some(({ file }) => file.startsWith("README")));
  for (const { file, code } of programs) {
    await Deno.writeTextFile(join(cwd, file), code);
  }
  await deno(["check", config, ...programs.map(({ file }) => file)], { cwd });
  const allow = ["--allow-net=127.0.0.1", "--allow-read=.", "--allow-write=."];
  for (const { file, code } of programs) {
    const command = code.includes("Deno.test(")
      ? ["test", "--no-check"]
      : ["run"];
    await t.step(file, async () => {
      await deno([...command, config, ...allow, file], {
        cwd,
        env: { TMPDIR: cwd },
      });
    });
  }
});

Deno.test("every example runs and prints something", async (t) => {
  const examples = sourceFiles().filter((path) =>
    /^examples\/\w+\.ts$/.test(path)
  );
  assert.ok(examples.length > 0);
  for (const path of examples) {
    const [, flags = "--allow-net=127.0.0.1 "] =
      /^\/\/ deno run (.*)examples\//.exec(read(path)) ?? [];
    await t.step(path, async () => {
      const args = ["run", ...flags.split(" ").filter(Boolean), path];
      assert.notEqual(await deno(args), "");
    });
  }
});

Deno.test("links between pages lead somewhere, and the README lists every page", () => {
  const broken = pages.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:|#)([^)#\s]+)/g)]
      .map(([, to]) => join(dirname(page), to))
      .filter((to) => !existsSync(ROOT + to))
      .map((to) => `${page} links to ${to}`)
  );
  assert.deepEqual(broken, []);
  const unlisted = pages.filter((page) =>
    page.startsWith("docs/") && !read("README.md").includes(`(${page})`)
  );
  assert.deepEqual(unlisted, []);
});
