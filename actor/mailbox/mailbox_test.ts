import assert from "node:assert/strict";
import { Actor, Refusal } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";
import { bothWays } from "../../tools/both_ways.ts";

class Desk extends Actor {
  open = true;
  constructor(sim, seen) {
    super();
    Object.assign(this, { sim, seen });
  }
  async pause() {
    await this.sim.advance(100);
  }
  note(item) {
    if (!this.open) return this.ctx.stash();
    this.seen.push(item);
    return item;
  }
  setOpen(open) {
    this.open = open;
    if (open) this.ctx.unstash();
  }
  crash() {
    throw new Error("crash");
  }
  watch(ref) {
    this.ctx.watch(ref);
  }
  sendAndStop(to, items) {
    for (const item of items) to.send.note(item);
    this.ctx.stop();
  }
  onTerminated() {
    this.seen.push("notice");
  }
  delegate(helper, answer) {
    const reply = this.ctx.defer();
    helper.tell.give(reply, answer);
    return reply;
  }
  give(reply, answer) {
    if (answer instanceof Error) reply.reject(answer);
    else reply.resolve(answer);
  }
  pass(next) {
    return next.equals(this.ctx.self)
      ? this.ctx.sender
      : this.ctx.forward(next);
  }
  passAs(next, item) {
    return this.ctx.forward(next, "note", item);
  }
  async askToPass(via, next) {
    return await via.ask.pass(next);
  }
}

/** The desk is busy for the first 100 ms of the test. */
const busy = (name, mailboxOf, test) =>
  bothWays(name, async (places) => {
    const { sim, there, reach } = places;
    const seen = [];
    const spawn = (node, mailbox) =>
      node.spawn(Desk, { args: [sim, seen], mailbox });
    const desk = await reach(spawn(there, mailboxOf(() => spawn(there))));
    desk.tell.pause();
    await sim.advance(20);
    const expect = async (processed, lost = []) => {
      await sim.advance(500);
      assert.deepEqual(seen, processed);
      assert.deepEqual(
        sim.deadLetters.map(({ code, args }) => [code, ...args]),
        lost.map((item) => ["mailbox-full", item]),
      );
    };
    await test({ ...places, desk, expect, spawn });
  });

for (
  const [overflow, kept, lost] of [
    ["block", [1, 2], [3, 4]],
    ["fail", [1, 2], [3, 4]],
    ["drop-newest", [1, 2], [3, 4]],
    ["drop-oldest", [3, 4], [1, 2]],
  ]
) {
  busy(
    `with ${overflow}, tells ${lost} are dead letters`,
    () => ({ capacity: 2, overflow }),
    async ({ desk, expect }) => {
      for (const item of [1, 2, 3, 4]) desk.tell.note(item);
      await expect(kept, lost);
    },
  );
}

busy(
  "with block, sends and asks wait in order, unless they give up",
  () => ({ capacity: 1 }),
  async ({ sim, desk, expect }) => {
    const began = sim.now;
    desk.tell.note(1);
    const sent = desk.send.note(2).then(() => sim.now - began);
    const impatient = desk.with({ timeoutMs: 10 }).send.note("never");
    const asked = desk.ask.note(3);
    await assert.rejects(impatient, { code: "timeout" });
    assert.ok(await sent >= 80);
    assert.equal(await asked, 3);
    await expect([1, 2, 3]);
  },
);

busy(
  "with fail, a send and an ask are refused",
  () => ({ capacity: 1, overflow: "fail" }),
  async ({ desk }) => {
    desk.tell.note(1);
    await assert.rejects(desk.send.note(2), {
      code: "mailbox-full",
      safeToRetry: true,
    });
    await assert.rejects(desk.ask.note(3), {
      code: "mailbox-full",
      safeToRetry: true,
    });
  },
);

busy(
  "with drop-newest, an urgent message takes a lower one's place",
  () => ({ capacity: 2, overflow: "drop-newest" }),
  async ({ desk, expect }) => {
    desk.tell.note(1);
    desk.tell.note(2);
    desk.with({ priority: "urgent" }).tell.note(0);
    await expect([0, 1], [2]);
  },
);

busy(
  "a fallback answers what overflows",
  (spare) => ({ capacity: 1, overflow: "fail", fallback: spare() }),
  async ({ desk, expect }) => {
    desk.tell.note(1);
    assert.equal(await desk.ask.note(2), 2);
    await expect([2, 1]);
  },
);

busy(
  "priorities are served in order",
  () => undefined,
  async ({ desk, expect }) => {
    for (const priority of ["log", "normal", "system", "urgent", "normal"]) {
      desk.with({ priority }).tell.note(priority);
    }
    await expect(["urgent", "system", "normal", "normal", "log"]);
  },
);

busy(
  "a full mailbox drops no death notice",
  () => ({ capacity: 1, overflow: "drop-oldest" }),
  async ({ sim, here, desk, spawn, expect }) => {
    const other = spawn(here);
    await desk.ask.watch(other);
    desk.tell.pause();
    await sim.advance(20);
    desk.tell.note(1);
    other.kill();
    await sim.advance(20);
    desk.tell.note(2);
    await expect(["notice", 2], [1]);
  },
);

for (
  const [how, release] of [
    ["unstash", (desk) => desk.tell.setOpen(true)],
    ["a restart", (desk) => desk.tell.crash()],
  ]
) {
  busy(
    `${how} brings stashed messages back first, with their askers`,
    () => undefined,
    async ({ desk, expect }) => {
      desk.tell.setOpen(false);
      desk.tell.note(1);
      const asked = desk.ask.note(2);
      release(desk);
      desk.tell.note(3);
      assert.equal(await asked, 2);
      await expect([1, 2, 3]);
    },
  );
}

busy(
  "another actor can give a deferred reply",
  () => undefined,
  async ({ here, desk, spawn }) => {
    const helper = spawn(here);
    assert.equal(await desk.ask.delegate(helper, 42), 42);
    await assert.rejects(
      desk.ask.delegate(helper, new Refusal("no", { code: "no" })),
      { name: "Refusal", code: "no" },
    );
    await assert.rejects(desk.ask.delegate(helper, new Error("bad")), {
      code: "crashed",
    });
  },
);

busy(
  "forward keeps the sender and the asker",
  () => undefined,
  async ({ here, desk, spawn }) => {
    const [asker, last] = [spawn(here), spawn(here)];
    assert.ok((await asker.ask.askToPass(desk, last)).equals(asker));
    assert.equal(await desk.ask.passAs(last, 5), 5);
    await last.stop();
    await assert.rejects(desk.ask.passAs(last, 5), {
      code: "no-actor",
      safeToRetry: false,
    });
  },
);

Deno.test("an unbounded mailbox warns as it grows", () =>
  simulate({}, async (sim) => {
    const desk = (await sim.start()).spawn(Desk, {
      name: "desk",
      args: [sim, []],
    });
    for (let item = 0; item < 10_000; item++) desk.tell.note(item);
    assert.match(sim.logs[0].message, /10000 messages wait for \/user\/desk/);
  }));

busy(
  "a death notice waits behind its actor's blocked messages",
  () => ({ capacity: 1 }),
  async ({ sim, here, desk, spawn, expect }) => {
    const other = spawn(here);
    await desk.ask.watch(other);
    desk.tell.pause();
    await sim.advance(20);
    await other.ask.sendAndStop(desk, [1, 2, 3]);
    await expect([1, 2, 3, "notice"]);
  },
);

busy(
  "a sender that waits for room is refused when the actor is killed",
  () => ({ capacity: 1 }),
  async ({ desk }) => {
    desk.tell.note(1);
    const sent = desk.send.note(2);
    desk.kill();
    await assert.rejects(sent, { code: "no-actor", safeToRetry: true });
  },
);

busy(
  "no message makes room for one of a lower priority",
  () => ({ capacity: 1, overflow: "drop-oldest" }),
  async ({ desk, expect }) => {
    desk.tell.note(1);
    desk.with({ priority: "log" }).tell.note(2);
    await expect([1], [2]);
  },
);

Deno.test("a fallback that leads back ends in mailbox-full", () =>
  simulate({}, async (sim) => {
    const node = await sim.start();
    const fallback = node.lookup("/user/desk");
    const desk = node.spawn(Desk, {
      name: "desk",
      args: [sim, []],
      mailbox: { capacity: 1, overflow: "fail", fallback },
    });
    desk.tell.note(1);
    await assert.rejects(desk.ask.note(2), { code: "mailbox-full" });
  }));

Deno.test("a stash holds 10,000, and a stop fails what is in it", () =>
  simulate({}, async (sim) => {
    const desk = (await sim.start()).spawn(Desk, { args: [sim, []] });
    desk.tell.setOpen(false);
    const first = desk.ask.note(0);
    for (let item = 1; item < 10_000; item++) desk.tell.note(item);
    await assert.rejects(desk.ask.note("over"), { code: "mailbox-full" });
    await desk.stop();
    await assert.rejects(first, { code: "no-actor" });
  }));

Deno.test("a message that is stashed by a turn that throws is not retried", () =>
  simulate({}, async (sim) => {
    let runs = 0;
    class Clumsy extends Actor {
      fumble() {
        runs++;
        this.ctx.stash();
        throw new Error("dropped it");
      }
    }
    const ref = (await sim.start()).spawn(Clumsy);
    ref.tell.fumble();
    await assert.rejects(ref.ask.fumble(), { code: "crashed" });
    await sim.advance(10_000);
    assert.equal(runs, 2);
    assert.deepEqual(sim.deadLetters, []);
  }));
