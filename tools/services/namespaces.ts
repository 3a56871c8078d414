// Hosts n1, n2, … in network namespaces, on a bridge that is in a further one.
// They have no route out, and the machine's own network is not touched.

import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { fileURLToPath } from "node:url";

const CONFIG = fileURLToPath(new URL("../../deno.json", import.meta.url));
const ANSWER_MS = 60_000;

/** Waits for its input to close, so it also cleans up after a test that is killed. */
const REAPER = `trap '' HUP INT TERM
folder=$1; shift
cat
for space; do
  [ -e "/run/netns/$space" ] || continue
  ip netns pids "$space" | xargs -r kill -KILL
  ip netns delete "$space" || failed=1
done
rm -rf "$folder"
exit \${failed:-0}`;

/** What the hosts run. */
export interface Program {
  /** A module that calls `serveCommands`. */
  readonly module: URL;
  /** Deno's flags, such as permissions. */
  readonly flags: readonly string[];
  /** Takes each line that it prints, but for its answers. */
  onLine(host: string, line: string): void;
}

/** Makes the namespaces. Disposal kills what runs in them, and removes them. */
export async function makeNamespaces(
  count: number,
  program: Program,
): Promise<Namespaces> {
  const hosts = new Namespaces(count, program);
  try {
    await hosts.wire();
    return hosts;
  } catch (error) {
    await hosts[Symbol.asyncDispose]();
    throw error;
  }
}

export class Namespaces implements AsyncDisposable {
  readonly names: readonly string[];
  /** For files that the hosts share. It is removed with them. */
  readonly folder: string = Deno.makeTempDirSync({ prefix: "troupe-" });
  readonly #program: Program;
  readonly #prefix = `troupe-${crypto.randomUUID().slice(0, 8)}-`;
  readonly #reaper: Deno.ChildProcess;
  readonly #processes = new Map<string, NodeProcess>();

  constructor(count: number, program: Program) {
    this.#program = program;
    this.names = Array.from({ length: count }, (_, n) => `n${n + 1}`);
    const spaces = [...this.names, "hub"].map((name) => this.#prefix + name);
    this.#reaper = new Deno.Command("sh", {
      args: ["-c", REAPER, "reaper", this.folder, ...spaces],
      stdin: "piped",
    }).spawn();
  }

  addressOf(name: string): string {
    return `10.77.0.${this.names.indexOf(name) + 1}`;
  }

  async wire(): Promise<void> {
    const hub = this.#prefix + "hub";
    await ip(`netns add ${hub}`);
    await ip(`-n ${hub} link add switch up type bridge`);
    for (const name of this.names) {
      const space = this.#prefix + name;
      await ip(`netns add ${space}`);
      await ip(`-n ${hub} link add ${name} type veth peer eth0 netns ${space}`);
      await ip(`-n ${hub} link set ${name} master switch up`);
      await ip(`-n ${space} address add ${this.addressOf(name)}/24 dev eth0`);
      await ip(`-n ${space} link set eth0 up`);
      await ip(`-n ${space} link set lo up`);
    }
  }

  /** Each host silently drops what comes from the other sides. One side heals the network. */
  async split(...sides: (readonly string[])[]): Promise<void> {
    for (const side of sides) {
      const drops = this.names.filter((name) => !side.includes(name))
        .map((name) =>
          `add rule ip cut in ip saddr ${this.addressOf(name)} drop`
        );
      const rules = [
        "flush ruleset",
        "add table ip cut",
        "add chain ip cut in { type filter hook input priority 0; }",
        ...drops,
      ].join("; ");
      await Promise.all(
        side.map((name) => ip(`netns exec ${this.#prefix}${name} nft`, rules)),
      );
    }
  }

  /** Runs the program on a host, and resolves once it has answered "start". */
  async start(name: string, options: object): Promise<void> {
    const { module, flags, onLine } = this.#program;
    const args = [
      `--config=${CONFIG}`,
      ...flags,
      fileURLToPath(module),
    ];
    const process = new NodeProcess(
      this.#prefix + name,
      args,
      (line) => onLine(name, line),
    );
    this.#processes.set(name, process);
    await process.ask("start", { ...options, name }, this.names);
  }

  ask(name: string, command: string, ...args: unknown[]): Promise<unknown> {
    return this.#processes.get(name)!.ask(command, ...args);
  }

  signal(name: string, signal: "SIGSTOP" | "SIGCONT"): void {
    this.#processes.get(name)!.child.kill(signal);
  }

  async kill(name: string): Promise<void> {
    const process = this.#processes.get(name)!;
    this.#processes.delete(name);
    process.child.kill("SIGKILL");
    await process.ended;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#reaper.stdin.close();
    const { success } = await this.#reaper.status;
    await Promise.all([...this.#processes.values()].map(({ ended }) => ended));
    if (success) return;
    throw new Error(
      `Cannot remove the namespaces ${this.#prefix}*. Use "ip netns delete"`,
    );
  }
}

/** A process that answers each line of its input, in order, with a line that begins "answer". */
class NodeProcess {
  readonly child: Deno.ChildProcess;
  readonly ended: Promise<void>;
  readonly #input: WritableStreamDefaultWriter<Uint8Array>;
  readonly #waiting: PromiseWithResolvers<unknown>[] = [];

  constructor(space: string, args: string[], onLine: (line: string) => void) {
    // `ip` becomes the process that it runs, so signals reach the node.
    this.child = new Deno.Command("ip", {
      args: ["netns", "exec", space, Deno.execPath(), "run", ...args],
      env: { NO_COLOR: "1" },
      stdin: "piped",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    this.#input = this.child.stdin.getWriter();
    this.ended = this.#follow(onLine);
  }

  async ask(...command: unknown[]): Promise<unknown> {
    const answer = Promise.withResolvers();
    const fail = (cause: unknown) =>
      answer.reject(new Error(`No answer to "${command[0]}"`, { cause }));
    const timer = setTimeout(fail, ANSWER_MS, "timeout");
    this.#waiting.push(answer);
    const line = new TextEncoder().encode(`${JSON.stringify(command)}\n`);
    this.#input.write(line).catch(fail);
    return await answer.promise.finally(() => clearTimeout(timer));
  }

  async #follow(onLine: (line: string) => void): Promise<void> {
    const { stdout, stderr, status } = this.child;
    await Promise.all([stdout, stderr].map(async (stream) => {
      const input = Readable.from(stream);
      for await (const line of createInterface({ input })) {
        if (!line.startsWith("answer ")) onLine(line);
        else this.#waiting.shift()!.resolve(JSON.parse(line.slice(7)));
      }
    }));
    const ended = new Error(`The node ended with code ${(await status).code}`);
    for (const { reject } of this.#waiting) reject(ended);
    // The pipe may be broken by now.
    await this.#input.close().catch(() => {});
  }
}

async function ip(words: string, ...rest: string[]): Promise<void> {
  const args = [...words.split(" "), ...rest];
  const { success, stderr } = await new Deno.Command("ip", { args }).output();
  if (success) return;
  throw new Error(
    `Cannot run "ip ${args.join(" ")}": ${
      new TextDecoder().decode(stderr).trim()
    }. ` +
      "This needs iproute2, nftables, and root with the right to make network namespaces",
  );
}
