import assert from "node:assert/strict";
import { Actor } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";

class Bell extends Actor {
  #rung: number[] = [];
  ring(n: number): void {
    this.#rung.push(n);
  }
  rung(): number[] {
    return this.#rung;
  }
  run(task: (ctx: Bell["ctx"]) => unknown): unknown {
    return task(this.ctx);
  }
  tune(_: { key: "major" | "minor"; notes: number[] }): void {}
  _types(): void {
    this.ctx.after(1, "ring", 1);
    this.ctx.every(1, "rung");
    this.ctx.after(1, "tune", { key: "major", notes: [1] });
    this.ctx.cancelTimers("ring");
    // @ts-expect-error: the argument is of the wrong type
    this.ctx.after(1, "ring", "one");
    // @ts-expect-error: the argument is missing
    this.ctx.every(1, "ring");
    // @ts-expect-error: there is no such method
    this.ctx.after(1, "toll");
  }
}

Deno.test("a timer can name a method, and its ticks do not pile up", () =>
  simulate({}, async (sim) => {
    const bell = (await sim.start()).spawn(Bell);
    await bell.ask.run((ctx) => {
      ctx.after(5, "ring", 1);
      ctx.after(6, "ring", 2)();
      ctx.every(10, "ring", 3);
      return sim.advance(55);
    });
    await sim.advance(6);
    assert.deepEqual(await bell.ask.rung(), [1, 3, 3]);
  }));

Deno.test("timers are cancelled by their method, even with a tick queued, and end with their instance", () =>
  simulate({}, async (sim) => {
    const bell = (await sim.start()).spawn(Bell);
    await bell.ask.run(async (ctx) => {
      ctx.after(1, "ring", 1);
      ctx.every(1, "ring", 2);
      await sim.advance(5);
      ctx.cancelTimers("ring");
      ctx.after(500, "ring", 3);
    });
    assert.deepEqual(await bell.ask.rung(), []);
    await assert.rejects(bell.ask.run(() => assert.fail()));
    await sim.advance(1_000);
    assert.deepEqual(await bell.ask.rung(), []);
  }));

Deno.test("a name that is no message is refused when the timer is set", () =>
  simulate({}, async (sim) => {
    const bell = (await sim.start()).spawn(Bell);
    await assert.rejects(
      bell.ask.run((ctx) => ctx.after(1, "toll" as "ring", 1)),
      /Cannot set a timer for toll: Bell declares no such method/,
    );
  }));
