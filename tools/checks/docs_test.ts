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

const ALLOW = ["--allow-net=127.0.0.1", "--allow-read=.", "--allow-write=."];

/** The blocks marked `ts`, named by their line; one marked `ts ignore` is a fragment. */
function programsOf(page) {
  const text = read(page);
  return [...text.matchAll(/^( *)```ts\n([^]*?)^\1```/gm)].map((block) => {
    const line = text.slice(0, block.index).split("\n").length;
    return { name: `${page}:${line}`, code: block[2] };
  });
}

/** Runs each job as a step, two at a time. Steps cannot overlap, so they only report. */
async function inPairs(t, jobs) {
  const waiting = [...jobs];
  const failures = new Map();
  const work = async () => {
    for (let job; (job = waiting.shift());) {
      await job.run().catch((error) => failures.set(job, error));
    }
  };
  await Promise.all([work(), work()]);
  for (const job of jobs) {
    await t.step(job.name, () => assert.ifError(failures.get(job)));
  }
}

/** Runs Deno in an empty folder, which is also its place for temporary files. */
async function denoInScratch(args) {
  using scratch = scratchFolder();
  return await deno(args, { cwd: scratch.path, env: { TMPDIR: scratch.path } });
}

Deno.test("every program in the docs type-checks and runs", async (t) => {
  using scratch = scratchFolder();
  const programs = pages.flatMap(programsOf);
  assert.ok(programs.some(({ name }) => name.startsWith("README")));
  const fileOf = ({ name }) =>
    join(scratch.path, `${name.replace(/\W/g, "_")}.ts`);
  for (const program of programs) {
    await Deno.writeTextFile(fileOf(program), program.code);
  }
  await deno(["check", config, ...programs.map(fileOf)]);
  const jobs = programs.map((program) => {
    const command = program.code.includes("Deno.test") ? "test" : "run";
    const args = [command, "--no-check", config, ...ALLOW, fileOf(program)];
    return { name: program.name, run: () => denoInScratch(args) };
  });
  await inPairs(t, jobs);
});

Deno.test("every JSDoc example type-checks and runs", async () => {
  const files = sourceFiles()
    .filter((path) => /^ *\* ```ts$/m.test(read(path)))
    .map((path) => ROOT + path);
  const args = ["test", "--doc", config, ...ALLOW, ...files];
  assert.match(await denoInScratch(args), /^ok \| [1-9]\d* passed/m);
});

Deno.test("every example runs and prints something", async (t) => {
  const jobs = sourceFiles()
    .filter((path) => /^examples\/[^/]+$/.test(path))
    .map((path) => {
      const [, flags = "--allow-net=127.0.0.1"] =
        /^\/\/ deno run (.*)examples\/\S+\.ts\n/.exec(read(path)) ?? [];
      const args = ["run", ...flags.split(" ").filter(Boolean), path];
      const run = async () => assert.notEqual(await deno(args), "");
      return { name: path, run };
    });
  assert.ok(jobs.length > 0);
  await inPairs(t, jobs);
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
