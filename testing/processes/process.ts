import type { NodeOptions } from "../../node/mod.ts";
import { READY, VARIABLE } from "./child.ts";

const KEPT_OUTPUT = 64 * 1024;
const START_TIMEOUT_MS = 60_000;

/** One run of one node, as a subprocess. */
export class NodeProcess {
  /** The end of what it has printed. */
  output = "";
  running = true;
  /** Resolves with its address, or rejects with its output. */
  readonly ready: Promise<string>;
  readonly #child: Deno.ChildProcess;
  readonly #ended: Promise<unknown>;

  constructor(
    module: URL | undefined,
    flags: readonly string[],
    options: NodeOptions,
  ) {
    // Static imports need no read permission, and a program on standard input
    // takes the project's configuration from the working folder.
    const runner = JSON.stringify(new URL("./child.ts", import.meta.url));
    const entry = `import { runChild } from ${runner};` +
      (module
        ? `import onBoot from ${
          JSON.stringify(module)
        }; await runChild(onBoot);`
        : "await runChild();");
    const child = this.#child = new Deno.Command(Deno.execPath(), {
      args: [
        "run",
        "--no-prompt",
        "--allow-net=127.0.0.1",
        `--allow-env=${VARIABLE}`,
        ...flags,
        "-",
      ],
      env: { NO_COLOR: "1", [VARIABLE]: JSON.stringify([Deno.pid, options]) },
      stdin: "piped",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    // A child that dies at once breaks the pipe, and is reported by its output.
    new Blob([entry]).stream().pipeTo(child.stdin).catch(() => {});

    const { promise, resolve, reject } = Promise.withResolvers<string>();
    const fail = (why: string) =>
      reject(
        new Error(
          `Cannot start the node ${options.name}: ${why}. It printed:\n${this.output}`,
        ),
      );
    const timer = setTimeout(
      () => fail(`it was not up in ${START_TIMEOUT_MS} ms`),
      START_TIMEOUT_MS,
    );
    this.ready = promise.finally(() => clearTimeout(timer));
    const collect = async (stream: ReadableStream<Uint8Array<ArrayBuffer>>) => {
      for await (const text of stream.pipeThrough(new TextDecoderStream())) {
        const output = this.output + text;
        const [, address] = new RegExp(`^${READY}(.+)\n`, "m").exec(output) ??
          [];
        if (address) resolve(address);
        this.output = output.slice(-KEPT_OUTPUT);
      }
    };
    this.#ended = Promise.all([
      child.status,
      collect(child.stdout),
      collect(child.stderr),
    ])
      .then(([{ code }]) => {
        this.running = false;
        fail(`it exited with code ${code}`);
      });
  }

  get pid(): number {
    return this.#child.pid;
  }

  signal(signal: Deno.Signal): void {
    try {
      this.#child.kill(signal);
    } catch (error) {
      // That is how Deno says that it has ended already.
      if (!(error instanceof TypeError)) throw error;
    }
  }

  /** SIGKILL ends a stopped process too. */
  async kill(): Promise<void> {
    this.signal("SIGKILL");
    await this.#ended;
  }
}
