// A process that dies of a signal runs no code, and Deno cannot have the system
// end its children. So a shell waits beside each program, on a pipe that closes
// however this process dies.

import { describe } from "../actor/mod.ts";
import type { Owner } from "./owner.ts";

const SHELL = "/bin/sh";
/**
 * It ignores what a terminal sends to the whole group, and then does as a stop
 * would. A program's id can go to another process, but its folder in `/proc`,
 * once entered, stays the program's and is empty when that has gone.
 */
const SCRIPT = `trap '' HUP INT QUIT TERM
if [ /proc/self -ef /proc/$$ ] && cd "/proc/$1" && [ -e stat ]
then lives() { [ -e stat ]; }
else lives() { kill -0 "$1"; }
fi
read -r _
lives "$1" && kill -TERM "$1" || exit
for _ in 1 2 3; do sleep 1; lives "$1" || exit; done
kill -KILL "$1"`;

/** Undefined where there is no shell, or no permission for it. It never prompts. */
export function startGuard(
  owner: Owner,
  pid: number,
): Deno.ChildProcess | undefined {
  if (Deno.build.os === "windows") return undefined;
  try {
    const { state } = Deno.permissions.querySync({
      name: "run",
      command: SHELL,
    });
    if (state !== "granted") return undefined;
    return new Deno.Command(SHELL, {
      args: ["-c", SCRIPT, "troupe-guard", String(pid)],
      clearEnv: true,
      cwd: "/",
      stdin: "piped",
      stdout: "null",
      stderr: "null",
    }).spawn();
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return undefined;
    const message = `A program could outlive this process: ${describe(error)}`;
    owner.warn("guard", message, error);
  }
}
