import { checkCount, checkKeys } from "../../actor/mod.ts";
import { type Node, type NodeOptions, startNode } from "../../node/mod.ts";
import { NodeProcess } from "./process.ts";

/** Options for {@linkcode startProcesses}. */
export interface ProcessOptions {
  /** A module whose default export, `(node) => …`, runs in each process at each boot. */
  module?: URL;
  /** Every node's options, which travel as JSON. `gossip` is `"local"` by default. */
  options?: Pick<NodeOptions, "gossip" | "meta" | "links" | "logLevel" | "env">;
  /** Deno's flags for each process, beside `--allow-net=127.0.0.1`. */
  flags?: readonly string[];
}

/** Nodes `n1`, `n2`, … as subprocesses. Disposing of it kills them all. */
export interface ProcessCluster extends AsyncDisposable {
  /** Starts a node in this process as a further member, and resolves once it knows the others. */
  join(options?: NodeOptions): Promise<Node>;
  /** The id of a node's latest process. */
  pid(name: string): number;
  /** The last 64 K characters that a node's latest process has printed. */
  output(name: string): string;
  /** Sends SIGKILL, and resolves when the process is gone. */
  kill(name: string): Promise<void>;
  /** Sends SIGSTOP. */
  pause(name: string): void;
  /** Sends SIGCONT. */
  resume(name: string): void;
  /** Kills the node if it runs, and starts it again on a new port. */
  restart(name: string): Promise<void>;
}

/**
 * Starts a cluster of real processes on free loopback ports. It needs
 * `--allow-run` and `--allow-net=127.0.0.1`.
 */
export async function startProcesses(
  count: number,
  settings: ProcessOptions = {},
): Promise<ProcessCluster> {
  checkCount(
    "start processes",
    "count",
    count === Infinity ? NaN : count ?? null,
    1,
  );
  checkKeys("start processes", settings, ["module", "options", "flags"]);
  const { module, options, flags = [] } = settings;
  const processes = new Map<string, NodeProcess>();
  const addresses = new Map<NodeProcess, string>();
  const members = new Set<Node>();
  const secret = crypto.randomUUID();

  const shared = (): NodeOptions & { seeds: string[] } => ({
    gossip: "local",
    ...options,
    listen: "127.0.0.1:0",
    secret,
    seeds: [
      ...[...addresses].filter(([{ running }]) => running).map(([, address]) =>
        address
      ),
      ...[...members].map(({ address }) => address),
    ],
  });
  const boot = async (name: string): Promise<void> => {
    const process = new NodeProcess(module, flags, { ...shared(), name });
    processes.set(name, process);
    addresses.set(process, await process.ready);
  };
  const find = (name: string): NodeProcess => {
    const process = processes.get(name);
    if (process !== undefined) return process;
    throw new Error(`Cannot find the node "${name}": they are n1 to n${count}`);
  };
  const cluster: ProcessCluster = {
    async join(own = {}) {
      const base = shared();
      const node = await startNode({ ...base, ...own });
      members.add(node);
      node.closed.then(() => members.delete(node));
      const signal = AbortSignal.timeout(60_000);
      await node.cluster.whenSize(base.seeds.length + 1, { signal });
      return node;
    },
    pid: (name) => find(name).pid,
    output: (name) => find(name).output,
    kill: (name) => find(name).kill(),
    pause: (name) => find(name).signal("SIGSTOP"),
    resume: (name) => find(name).signal("SIGCONT"),
    async restart(name) {
      await find(name).kill();
      await boot(name);
    },
    async [Symbol.asyncDispose]() {
      await Promise.all([
        ...[...members].map((node) => node.stop()),
        ...[...processes.values()].map((process) => process.kill()),
      ]);
    },
  };
  try {
    for (let n = 1; n <= count; n++) await boot(`n${n}`);
  } catch (error) {
    await cluster[Symbol.asyncDispose]();
    throw error;
  }
  return cluster;
}
