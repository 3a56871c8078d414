import assert from "node:assert/strict";
import { Actor, ActorError, type Node, type Ref } from "@troupe/actors";
import type { Simulation } from "@troupe/actors/testing";
import { pick, recovered } from "./steps.ts";

class Recorder extends Actor {
  constructor(readonly record: (sender: number, id: number) => void) {
    super();
  }

  take(sender: number, id: number): number {
    this.record(sender, id);
    return id;
  }
}

export async function messagesKeepOrder(sim: Simulation): Promise<void> {
  const ran = new Set<number>();
  const wrong: string[] = [];
  sim.invariant("in order, and once", () => assert.deepEqual(wrong, []));
  // Each boot is a sender of its own.
  const boots: Node[] = [];
  const onBoot = (node: Node) => {
    boots.push(node);
    const latest = new Map<number, number>();
    const record = (sender: number, id: number) => {
      if (ran.has(id)) wrong.push(`${id} ran twice`);
      if (id < (latest.get(sender) ?? 0)) wrong.push(`${id} was overtaken`);
      latest.set(sender, id);
      ran.add(id);
    };
    node.spawn(Recorder, { name: "recorder", args: [record] });
  };
  await sim.cluster(3, { onBoot });

  const safe: number[] = [];
  const calls: Promise<unknown>[] = [];
  let lastId = 0;
  const post = (node: Node) => {
    const ref = node.remote(pick(sim, ["n1", "n2", "n3"])!)
      .lookup<Recorder>("/user/recorder");
    const [sender, id] = [boots.indexOf(node), ++lastId];
    const failed = (error: unknown) => {
      if (!(error instanceof ActorError)) wrong.push(`${id} threw ${error}`);
      else if (error.safeToRetry) safe.push(id);
    };
    const answered = (answer: number) => {
      if (answer !== id) wrong.push(`${id} was answered with ${answer}`);
    };
    const kind = pick(sim, ["tell", "send", "ask"]);
    if (kind === "tell") ref.tell.take(sender, id);
    else if (kind === "send") {
      calls.push(ref.send.take(sender, id).catch(failed));
    } else calls.push(ref.ask.take(sender, id).then(answered, failed));
  };
  // Short gaps keep messages in flight, and long ones let links go idle.
  for (; sim.stormy; await sim.advance(sim.random() ** 3 * 500)) {
    for (const node of [...sim.nodes, ...sim.nodes]) post(node);
  }
  await Promise.all(calls);
  await recovered(sim, 3);
  await sim.advance(30_000);
  const lies = safe.filter((id) => ran.has(id));
  assert.deepEqual(lies, [], `Safe to retry, yet they ran: ${lies}`);

  // Refusing everything would pass all of the above.
  for (const node of sim.nodes) {
    for (const { name } of sim.nodes) {
      await node.remote(name).lookup<Recorder>("/user/recorder").ask
        .take(boots.indexOf(node), ++lastId);
    }
  }
}

const LAST_WORDS = ["one", "two", "three"];

class Speaker extends Actor {
  farewell(to: Ref<Watcher>, afterMs: number): void {
    this.ctx.after(afterMs, () => {
      for (const word of LAST_WORDS) to.tell.hear(word);
      this.ctx.stop();
    });
  }
}

class Watcher extends Actor {
  constructor(readonly history: string[]) {
    super();
  }

  follow(speaker: Ref<Speaker>, afterMs: number): void {
    this.ctx.watch(speaker);
    speaker.tell.farewell(this.ctx.self, afterMs);
  }

  hear(word: string): void {
    this.history.push(word);
  }

  override onTerminated({ exit }: { exit: { reason: string } }): void {
    this.history.push(exit.reason);
  }
}

export async function watchersHearOnce(sim: Simulation): Promise<void> {
  await sim.cluster(3);
  const histories = new Map<string[], Node>();
  for (; sim.stormy; await sim.advance(sim.random() * 400)) {
    const [here, there] = [pick(sim, sim.nodes), pick(sim, sim.nodes)];
    if (here === undefined || there === undefined) continue;
    const history: string[] = [];
    histories.set(history, here);
    // A generated name could be another speaker's after a restart.
    const { path } = there.spawn(Speaker, { name: `s${histories.size}` });
    const speaker = here.remote(there.name).lookup<Speaker>(path);
    here.spawn(Watcher, { args: [history] }).tell.follow(
      speaker,
      sim.random() * 2_000,
    );
  }
  await recovered(sim, 3);
  await sim.advance(30_000);
  for (const [history, node] of histories) {
    if (!sim.nodes.includes(node)) continue;
    const notices = history.filter((item) => !LAST_WORDS.includes(item));
    assert.equal(notices.length, 1, `Not one notice:\n${history}`);
    // An unreachable actor may be alive, and be heard from again.
    if (notices[0] === "unreachable") continue;
    const words = notices[0] === "normal" ? LAST_WORDS : [];
    assert.deepEqual(history, [...words, ...notices]);
  }
}
