/** Reads "+pid" and "-pid" lines. When its input ends, it kills those that are left. */
const PROGRAM = `
const pids = new Set();
let rest = "";
for await (const text of Deno.stdin.readable.pipeThrough(new TextDecoderStream())) {
  const lines = (rest + text).split("\\n");
  rest = lines.pop();
  for (const line of lines) pids[line[0] === "+" ? "add" : "delete"](Number(line.slice(1)));
}
for (const pid of pids) {
  try {
    Deno.kill(pid, "SIGKILL");
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) reportError(error);
  }
}`;

/**
 * A process that kills the nodes if the test dies first. They cannot be left
 * to do that themselves: one that is stopped or spinning runs no check.
 */
export class Reaper {
  readonly #child: Deno.ChildProcess;
  readonly #input: WritableStreamDefaultWriter<Uint8Array<ArrayBuffer>>;

  constructor() {
    this.#child = new Deno.Command(Deno.execPath(), {
      args: [
        "run",
        "--no-config",
        "--no-prompt",
        "--allow-run",
        `data:text/javascript,${encodeURIComponent(PROGRAM)}`,
      ],
      // Ctrl-C goes to the test's whole process group, and must not end this first.
      detached: true,
      stdin: "piped",
      stdout: "null",
      stderr: "inherit",
    }).spawn();
    this.#input = this.#child.stdin.getWriter();
  }

  /** Resolves once the process is sure to be killed if this one dies. */
  add(pid: number): Promise<void> {
    return this.#say(`+${pid}`);
  }

  /** The id of a process that has ended can pass to another, which must be left alone. */
  remove(pid: number): Promise<void> {
    return this.#say(`-${pid}`).catch(ignoreBrokenPipe);
  }

  async close(): Promise<void> {
    await this.#input.close().catch(ignoreBrokenPipe);
    await this.#child.status;
  }

  #say(line: string): Promise<void> {
    return this.#input.write(new TextEncoder().encode(`${line}\n`));
  }
}

/** A reaper that has died will kill nothing, so it need not be told anything. */
function ignoreBrokenPipe(): void {}
