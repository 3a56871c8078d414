// One process of the soak.

import process from "node:process";
import { getHeapSpaceStatistics } from "node:v8";
import { type Node, type NodeOptions, startNode } from "@troupe/actors";
import { sqliteStorage } from "@troupe/actors/storage/sqlite";
import { targetOf } from "../../../actor/mod.ts";
import { serveCommands } from "../../services/namespaces_commands.ts";
import type { Log, Total } from "./actors.ts";
import { Load } from "./load.ts";
import type { Gauges } from "./protocol.ts";

declare const gc: () => void;

const PATIENT = { timeoutMs: 30_000 };

let node: Node;
let load: Load;

function gauges(): Gauges {
  // Buffers are freed in the background, and the second waits for that.
  gc();
  gc();
  // Compiled code grows for as long as functions still turn hot.
  const bytes = getHeapSpaceStatistics()
    .filter(({ space_name }) => !/code|trusted/.test(space_name))
    .reduce(
      (sum, space) => sum + space.space_used_size,
      Deno.memoryUsage().external,
    );
  // A node keeps all its deadlines on one timer of the runtime, and the public API does not count them.
  const deadlines = targetOf(load.peer).system.timers.pending();
  const timeouts = process.getActiveResourcesInfo()
    .filter((kind) => kind === "Timeout");
  return {
    heapKb: Math.round(bytes / 1024),
    timers: deadlines.length + timeouts.length,
    descriptors: [...Deno.readDirSync("/proc/self/fd")].length,
  };
}

await serveCommands({
  async start(
    { database, ...options }: NodeOptions & { database: string },
    names: string[],
  ) {
    node = await startNode({ ...options, storage: sqliteStorage(database) });
    load = new Load(node, names);
    setInterval(() => load.diary.flush(), 1_000);
  },
  mark: () => load.diary.working.clear(),
  missing: () => load.missing(),
  gauges,
  stop() {
    load.stop();
    return load.number;
  },
  async open() {
    load.diary.flush();
    return { asks: load.diary.open, watches: await load.peer.ask.watching() };
  },
  replicas: () => ({
    ticks: Object.fromEntries([...load.ticks.value].sort()),
    churn: [...load.churn.value].sort(),
  }),
  log: (key: string) =>
    node.entities<Log>("log").get(key).with(PATIENT).ask.read(),
  total: () =>
    node.entities<Total>("total").get("all").with(PATIENT).ask.read(),
});
