// The project's fault scenarios. `deno task test` runs a few seeds, and `deno task soak` many.

import assert from "node:assert/strict";
import {
  Actor,
  type ActorError,
  type Node,
  PNCounter,
  type Ref,
} from "@troupe/actors";
import type { Scenario, Simulation } from "@troupe/actors/testing";

const pick = <T>(sim: Simulation, items: T[]): T =>
  items[Math.floor(sim.random() * items.length)];

async function converged(sim: Simulation, size: number): Promise<void> {
  await sim.calm();
  const whole = (node: Node) =>
    node.cluster.members().filter(({ status }) => status === "alive").length ===
      size;
  await sim.until(() => sim.nodes.length === size && sim.nodes.every(whole), {
    timeoutMs: 120_000,
  });
}

class Recorder extends Actor {
  constructor(readonly record: (item: unknown) => void) {
    super();
  }

  take(item: unknown): void {
    this.record(item);
  }

  async follow(ref: Ref<Recorder>): Promise<void> {
    this.ctx.watch(ref);
    await ref.send.farewell(this.ctx.self).catch(() => {});
  }

  farewell(to: Ref<Recorder>): void {
    this.ctx.after(500, () => {
      to.tell.take("last words");
      this.ctx.stop();
    });
  }

  override onTerminated({ exit }: { exit: { reason: string } }): void {
    this.record(exit.reason);
  }
}

export const SCENARIOS: Record<string, Scenario> = {
  async "members converge, and counters with them"(sim) {
    const hits = (node: Node) => node.replicate("hits", PNCounter);
    await sim.cluster(4, { onBoot: hits });
    // A node that crashes takes its unsent increments with it.
    const added = new Map<Node, number>();
    for (; sim.stormy; await sim.advance(500)) {
      const node = pick(sim, sim.nodes);
      if (node === undefined) continue;
      hits(node).increment();
      added.set(node, (added.get(node) ?? 0) + 1);
    }
    await converged(sim, 4);
    await sim.advance(60_000);
    const sum = (nodes: Node[]) =>
      nodes.reduce((sum, node) => sum + (added.get(node) ?? 0), 0);
    const [value, ...others] = sim.nodes.map((node) => hits(node).value);
    assert.deepEqual(others, [value, value, value]);
    assert.ok(value >= sum(sim.nodes) && value <= sum([...added.keys()]));
  },

  async "asks settle, keep their order, never repeat, and have not run if safe to retry"(
    sim,
  ) {
    const ran = new Set<number>();
    const latest = new Map<string, number>();
    const safe: number[] = [];
    const asks: Promise<unknown>[] = [];
    let inOrder = true;
    const record = (item: unknown) => {
      const [flow, id] = item as [string, number];
      inOrder &&= id > (latest.get(flow) ?? -1);
      latest.set(flow, id);
      ran.add(id);
    };
    sim.invariant("in order, and once", () => inOrder);
    await sim.cluster(3, {
      onBoot: (node) =>
        node.spawn(Recorder, { name: "recorder", args: [record] }),
    });
    for (; sim.stormy; await sim.advance(sim.random() * 200)) {
      for (const node of sim.nodes) {
        const to = pick(sim, ["n1", "n2", "n3"]);
        const id = asks.length;
        const asked = node.remote(to).lookup<Recorder>("/user/recorder").ask
          .take([node.name + to, id]);
        asks.push(
          asked.catch((error: ActorError) =>
            error.safeToRetry && safe.push(id)
          ),
        );
      }
    }
    await Promise.all(asks);
    await converged(sim, 3);
    assert.deepEqual(safe.filter((id) => ran.has(id)), []);
  },

  async "a watcher gets one notice, and a normal one only after the last message"(
    sim,
  ) {
    await sim.cluster(3);
    const histories = new Map<unknown[], Node>();
    for (; sim.stormy; await sim.advance(300)) {
      const [here, there] = [pick(sim, sim.nodes), pick(sim, sim.nodes)];
      if (here === undefined) continue;
      const history: unknown[] = [];
      histories.set(history, here);
      const { path } = there.spawn(Recorder, { args: [() => {}] });
      here.spawn(Recorder, { args: [(item) => history.push(item)] })
        .tell.follow(here.remote(there.name).lookup(path));
    }
    await converged(sim, 3);
    await sim.advance(60_000);
    for (const [history, node] of histories) {
      if (!sim.nodes.includes(node)) continue;
      const notices = history.filter((item) => item !== "last words");
      assert.equal(notices.length, 1, `${history}`);
      if (notices[0] === "normal") assert.equal(history[0], "last words");
    }
  },
};
