import { type Platform, System, type Tap } from "../actor/mod.ts";
import {
  ClassTable,
  Isolates,
  type Launcher,
  linkSettings,
  msgpackCodec,
  type Network,
} from "../transport/mod.ts";
import { launch } from "./isolation/isolated.ts";
import { closeStore, openStore } from "./store.ts";
import { openNetworking } from "./networking.ts";
import { consoleSink } from "./log/console_sink.ts";
import type { Node } from "./node.ts";
import { checkNodeOptions, type NodeOptions } from "./options.ts";
import { realPlatform } from "./platform.ts";
import { RunningNode } from "./running_node.ts";
import { loadTracing } from "./tracing.ts";
import { socketNetwork } from "./sockets.ts";

/**
 * Starts a node. With `seeds`, it resolves once one has answered or each has
 * failed once; joining then goes on in the background. It rejects if they
 * refuse it, for a name that is taken or for another `clusterName`.
 *
 * @example
 * ```ts
 * import { startNode } from "@troupe/actors";
 *
 * const options = { listen: "127.0.0.1:0", secret: crypto.randomUUID() };
 * await using a = await startNode({ ...options, name: "a" });
 * await using b = await startNode({ ...options, name: "b", seeds: [a.address] });
 * await b.cluster.whenSize(2);
 * ```
 */
export function startNode(options: NodeOptions = {}): Promise<Node> {
  // `bootNode` checks the options before it uses the network.
  const network = socketNetwork(options?.links ?? {});
  return bootNode(options, { platform: realPlatform, network, launch });
}

/** What a node runs on: the real thing, or the test kit's. */
export interface World {
  readonly platform: Platform;
  readonly network: Network;
  /** Without it, no actor can be isolated. */
  readonly launch?: Launcher;
  readonly tap?: Tap;
  /** Gets the node once it is whole, before it joins a cluster or takes a message. */
  readonly onBoot?: (node: Node) => void;
}

export async function bootNode(
  options: NodeOptions,
  { platform, network, launch, tap, onBoot }: World,
): Promise<Node> {
  checkNodeOptions(options);
  const { name, log = consoleSink(), logLevel = "info", env = {} } = options;
  const sinks = [log].flat();
  // A simulation cannot wait for a module to load, and has no real time to measure.
  const makeSpans = options.tracing && !platform.shuffle && await loadTracing();
  const system = new System({ name, platform, sinks, logLevel, env, tap });
  const store = options.storage && await openStore(system, options.storage);
  const classes = new ClassTable("start a node", options.classes);
  const networking = await openNetworking(system, network, classes, options)
    .catch(async (error) => {
      await closeStore(system, store);
      await system.close();
      throw error;
    });
  const settings = linkSettings(options.links);
  const isolates = system.isolates = launch &&
    new Isolates({ system, codec: msgpackCodec, settings, classes }, launch);
  const joined = Promise.withResolvers<unknown>();
  const node = new RunningNode(
    { system, store, classes, isolates, ...networking },
    options,
    joined.promise,
  );
  if (makeSpans) system.spans = makeSpans(RunningNode.probeOf(node).veil);
  onBoot?.(node);
  const seeded = networking.membership.join(options.seeds ?? []);
  await (options.registrar
    ? Promise.all([seeded, node.discovery.start()])
    : seeded).finally(() => joined.resolve(true)).catch(async (error) => {
      await node.stop();
      throw error;
    });
  return node;
}
