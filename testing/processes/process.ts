import { describe } from "../../actor/mod.ts";
import type { NodeOptions } from "../../node/mod.ts";
import { READY, VARIABLE } from "./child.ts";
import type { Reaper } from "./reaper.ts";

const KEPT_OUTPUT = 64 * 1024;
const READY_LINE = new RegExp(`\n${READY}(.+)\n`);
/** A process that a node started may hold its output open for longer than it lives. */
const DRAIN_MS = 1_000;

/** What all processes of a cluster are started with. */
export interface Launch {
  readonly module: URL | undefined;
  readonly flags: readonly string[];
  readonly timeoutMs: number;
  readonly reaper: Reaper;
}

/** One run of one node, as a subprocess. */
export class NodeProcess {
  /** The end of what it has printed. */
  output = "";
  /** Where it listens, from when it is up until it ends. */
  address: string | undefined;
  /** Resolves once it is up, or rejects with its output. */
  readonly ready: Promise<void>;
  readonly #child: Deno.ChildProcess;
  readonly #ended: Promise<void>;
  readonly #up = Promise.withResolvers<void>();
  #killed = false;

  constructor(readonly name: string, options: NodeOptions, launch: Launch) {
    const { module, flags, timeoutMs, reaper } = launch;
    const child = this.#child = new Deno.Command(Deno.execPath(), {
      args: ["run", "--no-prompt", ...flags, "-"],
      env: { NO_COLOR: "1", [VARIABLE]: JSON.stringify({ ...options, name }) },
      stdin: "piped",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    // It gets its program only once it cannot outlive the test. A child that
    // dies at once breaks the pipe, and is reported by its output.
    reaper.add(child.pid).then(
      () => new Blob([program(module)]).stream().pipeTo(child.stdin),
      (error) => {
        this.#failStart(`nothing would clean up after it: ${describe(error)}`);
        return child.stdin.close();
      },
    ).catch(() => {});

    const late = `it was not up in ${timeoutMs} ms ("timeoutMs")`;
    const timer = setTimeout(() => this.#failStart(late), timeoutMs);
    this.ready = this.#up.promise.finally(() => clearTimeout(timer));
    this.#ended = this.#follow(reaper);
  }

  get pid(): number {
    return this.#child.pid;
  }

  signal(signal: "SIGSTOP" | "SIGCONT" | "SIGKILL"): void {
    try {
      this.#child.kill(signal);
    } catch (error) {
      // That is how Deno says that it has ended already.
      if (!(error instanceof TypeError)) throw error;
    }
  }

  /** SIGKILL ends a stopped process too. */
  kill(): Promise<void> {
    this.#killed = true;
    this.signal("SIGKILL");
    return this.#ended;
  }

  async #follow(reaper: Reaper): Promise<void> {
    const { stdout, stderr, status, pid } = this.#child;
    const readers = [stdout.getReader(), stderr.getReader()];
    const drained = Promise.all(readers.map((reader) => this.#read(reader)));
    const { success, code, signal } = await status;
    const how = signal ? `was ended by ${signal}` : `exited with code ${code}`;
    const expected = success || (this.#killed && signal === "SIGKILL");
    const giveUp = () => readers.forEach((reader) => reader.cancel());
    const timer = setTimeout(giveUp, DRAIN_MS);
    await Promise.all([drained, reaper.remove(pid)]);
    clearTimeout(timer);
    if (this.address === undefined) this.#failStart(`it ${how}`);
    else if (!expected) {
      // Not thrown at disposal: if the test has thrown too, Deno shows neither error.
      console.error(
        `The node ${this.name} ${how}. It printed:\n${this.output}`,
      );
    }
    this.address = undefined;
  }

  async #read(reader: ReadableStreamDefaultReader<Uint8Array>): Promise<void> {
    const decoder = new TextDecoder();
    for (;;) {
      const { done, value } = await reader.read();
      if (done) return;
      const text = this.output + decoder.decode(value, { stream: true });
      this.output = text.replace(READY_LINE, (_, address) => {
        this.address = address;
        this.#up.resolve();
        return "";
      }).slice(-KEPT_OUTPUT);
    }
  }

  #failStart(why: string): void {
    this.#up.reject(
      new Error(
        `Cannot start the node ${this.name}: ${why}. It printed:\n${this.output}`,
      ),
    );
  }
}

/**
 * Static imports need no read permission, and a program on standard input takes
 * its import map from the working folder, as `deno test` does.
 */
function program(module: URL | undefined): string {
  const runner = new URL("./child.ts", import.meta.url);
  return [
    `import { runChild } from ${JSON.stringify(runner)};`,
    module
      ? `import onBoot from ${JSON.stringify(module)};`
      : "const onBoot = () => {};",
    "await runChild(onBoot);",
  ].join("\n");
}
