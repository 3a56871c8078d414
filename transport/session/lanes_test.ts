// What a large message may overtake, and be overtaken by.

import assert from "node:assert/strict";
import { Actor } from "@troupe/actors";
import { pair, recorded, recorderOn, upTo } from "../fixtures/recorder.ts";

const large = () => new Uint8Array(1_000_000);

pair(
  "a large message does not overtake the small ones before it",
  {},
  async ({ b, ref }) => {
    await ref.ready();
    for (const n of upTo(100)) ref.tell.record(n, new Uint8Array(10_000));
    await ref.ask.record(100, new Uint8Array(70_000));
    assert.deepEqual(recorded(b), upTo(101));
  },
);

pair(
  "a stream of small messages does not keep a large one out",
  {},
  async ({ sim, a, ref }) => {
    await ref.ready();
    let arrived = false;
    a.store.set("task", () => ref.ask.record(0, large()));
    const sent = a.lookup("/user/other").ask.run().then(() => arrived = true);
    for (let round = 0; round < 200 && !arrived; round++) {
      for (const _ of upTo(40)) ref.tell.echo(new Uint8Array(10_000));
      await sim.advance(1);
    }
    assert.ok(arrived);
    await sent;
  },
);

class Watcher extends Actor {
  dismiss(ref) {
    this.ctx.watch(ref);
    ref.tell.run();
  }
  onTerminated({ exit }) {
    recorded(this.ctx.node).push(exit.reason);
  }
}

pair(
  "a watch is not overtaken while another sender's large message is under way",
  {},
  async ({ sim, a, b, ref }) => {
    await ref.ready();
    b.store.set("task", (ctx) => ctx.stop());
    ref.tell.record(0, large());
    a.spawn(Watcher).tell.dismiss(a.remote("n2").lookup("/user/other"));
    await sim.advance(1_000);
    assert.deepEqual(recorded(a), ["normal"]);
  },
);

for (const delivery of ["at-most-once", "exactly-once"]) {
  pair(
    `the answer to an ${delivery} ask comes after its giver's large tell`,
    {},
    async ({ a, b, ref }) => {
      b.store.set("task", () => recorderOn(b, "n1").tell.record(1, large()));
      await ref.with({ delivery }).ask.run();
      assert.equal(await a.lookup("/user/recorder").ask.record(2), 2);
    },
  );
}
