// One node of namespaces_test.ts.

import {
  Actor,
  type Election,
  type Node,
  type NodeOptions,
  ORSet,
  PNCounter,
  startNode,
} from "@troupe/actors";
import { serveCommands } from "./namespaces_commands.ts";

const CLOCK_MONOTONIC = 1;
const libc = Deno.dlopen("libc.so.6", {
  clock_gettime: { parameters: ["i32", "buffer"], result: "i32" },
});

/** The machine's monotonic clock. Deno's own count from the start of each process. */
function sharedMs(): number {
  const time = new BigInt64Array(2);
  libc.symbols.clock_gettime(CLOCK_MONOTONIC, time);
  return Number(time[0]) * 1e3 + Number(time[1]) / 1e6;
}

class Db extends Actor {
  where(): string {
    return this.ctx.node.name;
  }
}

let node: Node;
let election: Election;
let timesTold = 0;

function sight(): void {
  const before = sharedMs();
  const { name, term } = election.leader ?? {};
  if (name !== node.name) return;
  console.log("lease", JSON.stringify({ term, before, after: sharedMs() }));
}

await serveCommands({
  async start(options: NodeOptions, voters: string[]) {
    node = await startNode(options);
    const terms = { voters, leaseMs: 1_500, onElected: sight };
    election = node.cluster.election("boss", terms);
    setInterval(sight, 10);
  },
  members: () =>
    node.cluster.members().map(({ name, address }) => `${name} ${address}`),
  side: () => node.cluster.partition.state,
  unreachable: () => node.cluster.partition.unreachable,
  leader: () => election.leader?.name,
  write: () => node.cluster.guard(() => "written"),
  async register() {
    const onLost = () => timesTold++;
    await node.cluster.names.register("db", node.spawn(Db), { onLost });
    return "registered";
  },
  holder: () =>
    node.cluster.names.lookup<Db>("db").with({ timeoutMs: 2_000 }).ask.where(),
  timesTold: () => timesTold,
  change() {
    node.replicate("hits", PNCounter).increment();
    node.replicate("authors", ORSet).add(node.name);
  },
  data: () => [
    node.replicate("hits", PNCounter).value,
    node.replicate("authors", ORSet).size,
  ],
});
