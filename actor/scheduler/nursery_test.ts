// On the real scheduler: the simulator starts actors in a random order.

import assert from "node:assert/strict";
import { Actor, startNode } from "@troupe/actors";

Deno.test("a tree of short-lived actors is never all alive at once", async () => {
  await using node = await startNode();
  let alive = 0, most = 0;
  const { promise, resolve } = Promise.withResolvers();
  class Branch extends Actor {
    #awaited = 10;
    constructor(depth) {
      super();
      most = Math.max(most, ++alive);
      if (depth === 0) this.#finish();
      for (let n = 0; depth > 0 && n < 10; n++) {
        this.ctx.spawn(Branch, { args: [depth - 1] });
      }
    }
    done() {
      if (--this.#awaited === 0) this.#finish();
    }
    #finish() {
      this.ctx.parent?.tell.done();
      this.ctx.stop();
    }
    onStop({ reason }) {
      if (--alive === 0 || reason !== "normal") resolve(reason);
    }
  }
  node.spawn(Branch, { args: [4] });
  assert.equal(await promise, "normal");
  assert.ok(most < 20, `${most} of 11,111 were alive`);
});

Deno.test("siblings start in the order of their spawning", async () => {
  await using node = await startNode();
  const started = [];
  class Child extends Actor {
    constructor(n) {
      super();
      started.push(n);
    }
  }
  class Parent extends Actor {
    async breed() {
      const spawn = (n) => this.ctx.spawn(Child, { args: [n] });
      await Promise.all([1, 2, 3].map(spawn).map((child) => child.ready()));
    }
  }
  await node.spawn(Parent).ask.breed();
  assert.deepEqual(started, [1, 2, 3]);
});

Deno.test("an endless line of actors that spawn their successors lets their elders start", async () => {
  await using node = await startNode();
  let relays = 0, relaysAtStart;
  class Relay extends Actor {
    onStart() {
      if (++relays < 1000) node.spawn(Relay);
      this.ctx.stop();
    }
  }
  class Elder extends Actor {
    onStart() {
      relaysAtStart = relays;
    }
  }
  class Parent extends Actor {
    breed() {
      this.ctx.spawn(Relay);
      return this.ctx.spawn(Elder).ready();
    }
  }
  await node.spawn(Parent).ask.breed();
  assert.ok(relaysAtStart < 100, `it started after ${relaysAtStart} others`);
});

Deno.test("a spawner that never rests does not bury its first children", async () => {
  await using node = await startNode();
  let rounds = 0;
  const { promise, resolve } = Promise.withResolvers();
  class Child extends Actor {
    constructor(isLastOfFirstRound) {
      super();
      if (isLastOfFirstRound) resolve(rounds);
    }
  }
  class Spawner extends Actor {
    breed() {
      for (let n = 1; n <= 3; n++) {
        this.ctx.spawn(Child, { args: [rounds === 0 && n === 3] });
      }
      if (++rounds < 2000) this.ctx.self.tell.breed();
    }
  }
  node.spawn(Spawner).tell.breed();
  assert.ok(await promise < 200);
});
