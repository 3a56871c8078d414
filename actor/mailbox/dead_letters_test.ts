import assert from "node:assert/strict";
import { Actor, Refusal } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";
import { bothWays } from "../../tools/both_ways.ts";

class Sender extends Actor {
  post(to) {
    to.tell.parcel(1, 2);
  }
  refuse() {
    throw new Refusal("Out of stock");
  }
}

bothWays(
  "a lost tell is one dead letter, with its sender, on the recipient's node",
  async ({ sim, here, there }) => {
    const letters = [];
    there.onDeadLetter((letter) => letters.push(letter));
    const sender = here.spawn(Sender);
    sender.tell.post(here.remote(there.name).lookup("/user/nobody"));
    await sim.advance(100);
    const [{ code, reason, method, args, recipient, sender: from }] = letters;
    assert.deepEqual(
      [code, method, args, recipient.path],
      ["no-actor", "parcel", [1, 2], "/user/nobody"],
    );
    assert.match(reason, /^Cannot tell parcel to .*no actor is at that path/);
    assert.ok(from.equals(sender));
    assert.equal(sim.deadLetters.length, 1);
  },
);

const locally = (name, test) =>
  Deno.test(name, () =>
    simulate({}, async (sim) => {
      const node = await sim.start();
      await test(node, sim, node.lookup("/user/nobody"));
    }));

locally(
  "a listener can throw, lose a letter of its own, or leave",
  (node, sim, nobody) => {
    const heard = [];
    node.onDeadLetter(() => assert.fail("faulty"));
    node.onDeadLetter(() => nobody.tell.echo());
    const leave = node.onDeadLetter(({ method }) => heard.push(method));
    nobody.tell.first();
    leave();
    nobody.tell.second();
    assert.deepEqual(heard, ["first"]);
    assert.ok(sim.logs.some(({ message }) => /threw: faulty/.test(message)));
  },
);

locally("a flood is logged once in 10 s", async (_, sim, nobody) => {
  for (let i = 0; i < 100; i++) nobody.tell.lost();
  assert.deepEqual([sim.deadLetters.length, sim.logs.length], [100, 1]);
  await sim.advance(10_000);
  nobody.tell.lost();
  assert.equal(sim.logs.length, 2);
});

locally("a tell under an aborted signal is a dead letter", (node, sim) => {
  node.spawn(Sender).with({ signal: AbortSignal.abort() }).tell.refuse();
  assert.deepEqual(sim.deadLetters.map(({ code }) => code), ["aborted"]);
});

locally("a refused tell is logged, and is not lost", async (node, sim) => {
  node.spawn(Sender).tell.refuse();
  await sim.advance(1);
  assert.match(sim.logs[0].message, /refused refuse.*Out of stock/);
  assert.deepEqual(sim.deadLetters, []);
});
