import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { describe } from "../actor/mod.ts";
import {
  type Node,
  type NodeConfig,
  type NodeOptions,
  readRunFile,
  RunningNode,
  startNode,
} from "../node/mod.ts";
import { asUsage, blameUsage, type Command, UsageError } from "./command.ts";
import { onEndSignal } from "./signals.ts";

/** What `run` takes from its module. */
interface Program {
  default(node: Node): unknown;
  options?: NodeOptions;
}

export const run: Command = {
  operands: "MODULE",
  arity: [1, 1],
  summary: "Starts a node, and runs an application on it",
  details:
    `MODULE's default export is called with the node. If it exports "options", those
replace the file's. On SIGTERM or SIGINT the node hands its entities over and
leaves the cluster. A second signal cuts that short.`,
  options: {
    config: { value: "FILE", help: "The node's options, in YAML or JSON" },
  },
  async run(input) {
    const file = input.get("config");
    const program = await importProgram(input.operands[0]);
    const { options = {}, run = {}, token } = file === undefined
      ? {}
      : await asUsage(readRunFile(file));
    return await serve(program, { ...options, ...program.options }, run, token);
  },
};

async function serve(
  program: Program,
  options: NodeOptions,
  { stopTimeoutMs, observer }: NonNullable<NodeConfig["run"]>,
  token: string | undefined,
): Promise<number> {
  const starting = startNode(options);
  let signals = 0;
  using _ = onEndSignal((signal) => {
    const timeoutMs = ++signals > 1 ? 0 : stopTimeoutMs;
    // A failure to start or to stop is reported below.
    starting.then((node) => {
      node.log.info("Stopping", { signal });
      return node.stop({ timeoutMs });
    }).catch(() => {});
  });
  const node = await starting.catch(blameUsage);
  // A node with no listener would otherwise end as soon as its actors were idle.
  const { timers } = RunningNode.internalsOf(node).system;
  timers.after(Infinity, () => {}, { keepAlive: true });

  async function start(): Promise<void> {
    await program.default(node);
    // Last, so that no probe passes before the application has started.
    const served = observer && await import("../observer/mod.ts")
      .then(({ serveObserver }) => serveObserver(node, { ...observer, token }))
      .catch(blameUsage);
    node.log.info("Started", {
      ...node.address && { address: node.address },
      ...served && { observer: served.url },
    });
  }

  let failed = false;
  let misuse: UsageError | undefined;
  if (signals === 0) {
    start().catch((error) => {
      // Stopping the node fails a start that is under way.
      if (signals > 0) return;
      failed = true;
      if (error instanceof UsageError) misuse = error;
      else console.error("Cannot start the application:", error);
      node.stop({ timeoutMs: stopTimeoutMs });
    });
  }
  await node.closed;
  if (misuse) throw misuse;
  return failed || signals > 1 || (signals === 0 && endedBadly(node)) ? 1 : 0;
}

/** Whether it was the end of a permanent application that stopped the node. */
function endedBadly(node: Node): boolean {
  return node.applications.list().some(({ mode, exit }) =>
    mode === "permanent" && exit &&
    !["normal", "shutdown"].includes(exit.reason)
  );
}

async function importProgram(path: string): Promise<Program> {
  const { href } = pathToFileURL(resolve(path));
  const module = await import(href).catch((error) => {
    // Deno's own errors, such as for a missing file or permission, have no frame worth showing.
    const isTheirs = error?.code !== "ERR_MODULE_NOT_FOUND" &&
      String(error?.stack).includes(`at ${new URL(".", href)}`);
    if (isTheirs) console.error(error);
    const [why, ...more] = describe(error).split("\n");
    const where = / at \S+:\d+:\d+/.exec(more.join(" ")) ?? "";
    throw new (isTheirs ? Error : UsageError)(
      `Cannot load ${path}: ${why}${where}`,
    );
  });
  if (typeof module.default === "function") return module;
  throw new UsageError(
    `Cannot run ${path}: its default export is not a function. Write: export default function (node: Node) { … }`,
  );
}
