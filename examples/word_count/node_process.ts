import { dirname, normalize } from "node:path";
import { fileURLToPath } from "node:url";
import { jsonLines, type Orders, type Report } from "./protocol.ts";

const locate = (path: string) => fileURLToPath(new URL(path, import.meta.url));

export const PROJECT = locate("../..");

/** With any of these set, Deno starts a process only if it may run every program. */
const NO_LOADER_SETTINGS = {
  LD_LIBRARY_PATH: "",
  LD_PRELOAD: "",
  DYLD_LIBRARY_PATH: "",
  DYLD_FALLBACK_LIBRARY_PATH: "",
};

export interface NodeProcessOptions {
  script: string;
  /** The files or folders that it needs to read. */
  readable: string[];
  cwd: string | undefined;
  onReport(report: Report): void;
  /** Called if it ends other than by `kill`. */
  onExit(status: Deno.CommandStatus): void;
}

/** A node's process, as the launcher holds it. */
export class NodeProcess {
  /** What it may do, in words. */
  readonly permissions: string;
  killed = false;
  readonly #child: Deno.ChildProcess;

  constructor(orders: Orders, options: NodeProcessOptions) {
    const { script, readable, cwd } = options;
    this.permissions = readable.length > 0
      ? "may use loopback and read the input"
      : "may use loopback";
    this.#child = new Deno.Command(Deno.execPath(), {
      args: [
        "run",
        "--no-prompt",
        `--config=${locate("../../deno.json")}`,
        "--allow-net=127.0.0.1",
        ...readable.map((path) => `--allow-read=${grantFor(path)}`),
        locate(script),
      ],
      cwd,
      env: NO_LOADER_SETTINGS,
      stdin: "piped",
      stdout: "piped",
    }).spawn();
    this.#attend(orders, options);
  }

  get pid(): number {
    return this.#child.pid;
  }

  /** Sends SIGKILL, and waits until the process is gone. */
  async kill(): Promise<void> {
    this.killed = true;
    try {
      this.#child.kill("SIGKILL");
    } catch {
      // It has ended already.
    }
    await this.#child.status;
  }

  async #attend(orders: Orders, options: NodeProcessOptions): Promise<void> {
    const { stdin, stdout, status } = this.#child;
    const line = new TextEncoder().encode(`${JSON.stringify(orders)}\n`);
    // This fails only if the process has ended, which is reported below.
    await stdin.getWriter().write(line).catch(() => {});
    for await (const report of jsonLines<Report>(stdout)) {
      options.onReport(report);
    }
    const exit = await status;
    if (!this.killed) options.onExit(exit);
  }
}

/** A permission flag cannot name a path with a comma, so that takes the nearest folder that it can. */
function grantFor(path: string): string {
  return path.includes(",") ? grantFor(dirname(normalize(path))) : path;
}
