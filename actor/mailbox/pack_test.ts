import assert from "node:assert/strict";
import fc from "fast-check";
import { Actor } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";

/** Past the size at which a mailbox begins to pack. */
const FILLER = 1_100;

class Desk extends Actor {
  constructor(seen) {
    super();
    this.seen = seen;
  }
  filler() {}
  one(...args) {
    this.seen.push(["one", this.ctx.sender?.path, args]);
  }
  two(...args) {
    this.seen.push(["two", this.ctx.sender?.path, args]);
  }
  crash() {
    throw new Error("crash");
  }
}

class Sender extends Actor {
  run(send) {
    send();
  }
}

function backlogged(node, seen) {
  const desk = node.spawn(Desk, { args: [seen] });
  for (let n = 0; n < FILLER; n++) desk.tell.filler();
  return desk;
}

const run = fc.record({
  mode: fc.constantFrom("tell", "tell", "tell", "send", "ask"),
  method: fc.constantFrom("one", "two"),
  args: fc.array(fc.constantFrom(0, 1.5, undefined, null, "a", {}), {
    maxLength: 10,
  }),
  times: fc.constantFrom(1, 1, 2, 40),
});

Deno.test("a long backlog keeps each message's place, method and arguments", () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(run, { maxLength: 30, size: "max" }),
      (runs) =>
        simulate({ seed: 1 }, async (sim) => {
          const [seen, sent] = [[], []];
          const desk = backlogged(await sim.start(), seen);
          for (const { mode, method, args, times } of runs) {
            for (let n = 0; n < times; n++) {
              desk[mode][method](...args);
              sent.push([method, undefined, args]);
            }
          }
          await desk.ask.filler();
          assert.deepEqual(seen, sent);
        }),
    ),
    { seed: 1, numRuns: 40 },
  ));

Deno.test("a long backlog keeps each message's sender", () =>
  simulate({ seed: 1 }, async (sim) => {
    const node = await sim.start();
    const [a, b] = ["a", "b"].map((name) => node.spawn(Sender, { name }));
    const seen = [];
    const desk = node.spawn(
      class extends Desk {
        async onStart() {
          await sim.advance(1_000);
        }
      },
      { args: [seen] },
    );
    for (let n = 0; n < FILLER; n++) desk.tell.filler();
    for (const sender of [a, a, b, a]) {
      await sender.ask.run(() => desk.tell.one(0));
    }
    await desk.ask.filler();
    assert.deepEqual(
      seen.map(([, path]) => path),
      [a, a, b, a].map(({ path }) => path),
    );
  }));

Deno.test("a long backlog survives a crash and an urgent message", () =>
  simulate({ seed: 1 }, async (sim) => {
    const seen = [];
    const desk = backlogged(await sim.start(), seen);
    const numbers = Array.from({ length: 100 }, (_, n) => n);
    for (const n of numbers) n === 50 ? desk.tell.crash() : desk.tell.one(n);
    desk.with({ priority: "urgent" }).tell.one(50);
    await desk.ask.filler();
    assert.deepEqual(seen.map(([, , [n]]) => n), [
      50,
      ...numbers.toSpliced(50, 1),
    ]);
  }));

Deno.test("a kill makes a dead letter of each message of a long backlog", () =>
  simulate({ seed: 1 }, async (sim) => {
    const node = await sim.start();
    const lost = [];
    node.onDeadLetter(({ method, args }) =>
      method === "one" && lost.push(...args)
    );
    const desk = backlogged(node, []);
    const numbers = Array.from({ length: 100 }, (_, n) => n);
    for (const n of numbers) desk.tell.one(n);
    desk.kill();
    await sim.advance(10);
    assert.deepEqual(lost, numbers);
  }));
