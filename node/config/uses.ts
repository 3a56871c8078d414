// The ways in which the command line reads a node's file.

import type { NodeOptions } from "../options.ts";
import { readConfigFile } from "./file.ts";
import { optionsOf } from "./load.ts";
import { NODE_CONFIG, type NodeConfig } from "./node_config.ts";
import type { Place, Survey } from "./place.ts";
import { convert, isMapping } from "./shape.ts";

/** The node's options, the part that is for `troupe run`, and its observer's token. */
export async function readRunFile(
  path: string,
): Promise<{ options: NodeOptions; run: NodeConfig["run"]; token?: string }> {
  const shape = convert(NODE_CONFIG, async (config, at) => ({
    options: await optionsOf(config, at),
    run: config.run,
    token: config.run?.observer?.token?.read(),
  }));
  return await readConfigFile(path, shape);
}

/** The file as it is written, and what loading it would read. It opens no other file, and needs no secret. */
export async function surveyFile(
  path: string,
): Promise<Survey & { config: NodeConfig }> {
  const survey = { variables: new Set<string>(), files: new Set([path]) };
  return {
    ...survey,
    config: await readConfigFile(path, NODE_CONFIG, {}, survey),
  };
}

/** What only the node itself uses. A client neither opens it, nor needs its variables. */
const OWN: readonly string[] = [
  "gateway",
  "roles",
  "zone",
  "meta",
  "storage",
  "log",
  "logLevel",
  "env",
  "observe",
  "run",
] satisfies (keyof NodeConfig)[];

/**
 * The options of a client that joins the cluster of a file's node, through that
 * node as well as its seeds. The keys in `replaced` are not read.
 */
export async function readClientFile(
  path: string,
  replaced: readonly (keyof NodeConfig)[],
): Promise<NodeOptions> {
  function read(value: unknown, at: Place): Promise<NodeOptions> {
    if (isMapping(value)) {
      const unread = [...OWN, ...replaced, ...value.listen ? ["name"] : []];
      value = Object.fromEntries(
        Object.entries(value).filter(([key]) => !unread.includes(key)),
      );
    }
    const { listen = [], advertise, ...config } = NODE_CONFIG.read(value, at);
    const [first] = listen.map((each) =>
      typeof each === "string" ? each : each.address
    );
    const seeds = [first && dialled(first), advertise, ...config.seeds ?? []]
      .filter((seed) => seed !== undefined);
    return optionsOf({ ...config, seeds: [...new Set(seeds)] }, at);
  }
  return await readConfigFile(path, { ...NODE_CONFIG, read });
}

/** Where a listener is reached from its own machine, or undefined if its port is left to chance. */
function dialled(address: string): string | undefined {
  if (address.startsWith("unix://")) return address;
  if (address.endsWith(":0")) return undefined;
  return address.replace(/(?<=^|\/)0\.0\.0\.0:/, "127.0.0.1:")
    .replace("[::]:", "[::1]:");
}
