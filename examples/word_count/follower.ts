// Nodes b and c: they join the cluster, and run whatever counters fall to them.

import { joinCluster } from "./counter.ts";
import { readOrders } from "./protocol.ts";

const node = await joinCluster(await readOrders());
await node.closed;
