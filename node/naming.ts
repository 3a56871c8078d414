import type {
  ApplicationTable,
  ClusterApplications,
  ClusterGroups,
  ClusterNames,
  System,
} from "../actor/mod.ts";
import type { ClusterView } from "../cluster/mod.ts";
import {
  ApplicationDirectory,
  GroupTable,
  NameTable,
  Registry,
} from "../registry/mod.ts";

/** The parts of `node.cluster` that find actors on any node. */
export interface Naming {
  readonly names: ClusterNames;
  readonly groups: ClusterGroups;
  readonly applications: ClusterApplications;
}

export function startNaming(
  system: System,
  view: ClusterView,
  local: ApplicationTable,
): Naming {
  const registry = new Registry(system, view);
  const applications = new ApplicationDirectory(registry);
  local.onChange = () =>
    applications.announce(local.find({ status: "running" }));
  return {
    names: new NameTable(registry),
    groups: new GroupTable(registry),
    applications,
  };
}
