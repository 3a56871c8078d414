// What the checks share: the project's files, and a way to run Deno on them.

import { fileURLToPath } from "node:url";

/** The checkout, with a trailing slash. */
export const ROOT: string = fileURLToPath(new URL("../../", import.meta.url));

/** A project of its own, whose imports need JSR. The GitHub workflow checks it. */
const NEEDS_JSR = "examples/std";

/** The paths, from the root, of the project's files that end in `suffix`. */
export function filesEndingIn(suffix: string, folder = ""): string[] {
  return [...Deno.readDirSync(ROOT + folder)]
    .filter(({ name }) => !name.startsWith(".") && name !== "node_modules")
    .filter(({ name }) => folder + name !== NEEDS_JSR)
    .flatMap(({ name, isDirectory }) => {
      if (isDirectory) return filesEndingIn(suffix, `${folder}${name}/`);
      return name.endsWith(suffix) ? [folder + name] : [];
    })
    .sort();
}

/** Every TypeScript file that is no test. */
export function sourceFiles(): string[] {
  return filesEndingIn(".ts").filter((path) => !path.endsWith("_test.ts"));
}

export function read(path: string): string {
  return Deno.readTextFileSync(ROOT + path);
}

/** The package's name, version and entries. */
export const PACKAGE: {
  name: string;
  version: string;
  exports: Record<string, string>;
} = JSON.parse(read("deno.json"));

/** The file behind each export, from the root. */
export const ENTRIES: string[] = Object.values(PACKAGE.exports)
  .map((path) => path.replace("./", ""));

const RUN_LIMIT_MS = 120_000;

/** Runs Deno and returns what it printed. A failure, or a run past 2 minutes, throws with the output. */
export async function deno(
  args: string[],
  options: { cwd?: string; env?: Record<string, string> } = {},
): Promise<string> {
  const child = new Deno.Command(Deno.execPath(), {
    args,
    cwd: options.cwd ?? ROOT,
    env: { NO_COLOR: "1", ...options.env },
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const timer = setTimeout(() => child.kill("SIGKILL"), RUN_LIMIT_MS);
  const { success, signal, stdout, stderr } = await child.output();
  clearTimeout(timer);
  const [out, err] = [stdout, stderr].map((b) => new TextDecoder().decode(b));
  if (success) return out;
  const outcome = signal === "SIGKILL"
    ? `was killed (the limit is ${RUN_LIMIT_MS} ms)`
    : "failed";
  const command = args.join(" ").slice(0, 200);
  throw new Error(`deno ${command} ${outcome}:\n${out}${err}`);
}

/** A folder outside the checkout, removed on disposal. */
export function scratchFolder(): { path: string } & Disposable {
  const path = Deno.makeTempDirSync({ prefix: "troupe-" });
  return {
    path,
    [Symbol.dispose]: () => removeFolder(path),
  };
}

/** Chromium's children can still write to its profile just after it has exited. */
function removeFolder(path: string): void {
  for (let tries = 1;; tries++) {
    try {
      return Deno.removeSync(path, { recursive: true });
    } catch (error) {
      if (tries === 50 || !/not empty/.test(String(error))) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
    }
  }
}
