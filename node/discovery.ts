import type { ApplicationTable } from "../actor/mod.ts";
import { type Arbiter, DEFAULT_CLUSTER_NAME } from "../cluster/mod.ts";
import { arbiters, NodeDiscovery } from "../registry/mod.ts";
import type { NodeOptions } from "./options.ts";
import type { Internals } from "./running_node.ts";

/** Undefined for a node with no registrar. */
export function startDiscovery(
  { system, membership }: Internals,
  applications: ApplicationTable,
  { registrar, clusterName = DEFAULT_CLUSTER_NAME }: NodeOptions,
): NodeDiscovery | undefined {
  if (registrar === undefined) return undefined;
  const discovery = new NodeDiscovery(
    system,
    membership,
    registrar,
    clusterName,
  );
  const { onChange } = applications;
  applications.onChange = () => {
    onChange?.();
    discovery.announce(applications.find({ status: "running" }));
  };
  return discovery;
}

/** Undefined unless the node's registrar can decide elections. */
export function arbiterOf(
  { registrar, clusterName = DEFAULT_CLUSTER_NAME }: NodeOptions,
): Arbiter | undefined {
  return registrar && arbiters.get(registrar)?.(clusterName);
}
