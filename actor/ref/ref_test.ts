import assert from "node:assert/strict";
import { Actor, ActorError, defineActor, Refusal } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";
import { bothWays } from "../../tools/both_ways.ts";

class Worker extends Actor {
  seen = [];
  field = () => 1;
  constructor(sim) {
    super();
    this.sim = sim;
  }
  note(item) {
    return this.seen.push(item);
  }
  notes() {
    return [...this.seen];
  }
  async slow(ms, item) {
    await this.sim.advance(ms);
    this.seen.push(item);
  }
  async untilGivenUp() {
    const signal = this.ctx.turnSignal;
    await new Promise((resolve) => signal.addEventListener("abort", resolve));
    this.seen.push("given up");
  }
  refuse() {
    throw new Refusal("Out of stock", { code: "sold-out", data: { left: 0 } });
  }
  crash() {
    throw new RangeError("boom");
  }
  async whoAsks() {
    await this.sim.advance(1);
    return this.ctx.sender;
  }
  async relay(other) {
    await this.sim.advance(1);
    return await other.ask.whoAsks();
  }
  _helper() {}
  onSomething() {}
}

const withWorker = (name, test) =>
  bothWays(name, async (places) => {
    const { sim, there, reach } = places;
    const ref = await reach(there.spawn(Worker, { name: "w", args: [sim] }));
    await test(ref, places);
  });

withWorker(
  "tell, send and ask arrive in order, one turn at a time",
  async (ref) => {
    assert.equal(ref.tell.slow(100, 1), undefined);
    assert.equal(await ref.send.note(2), undefined);
    assert.equal(await ref.ask.note(3), 3);
    assert.deepEqual(await ref.ask.notes(), [1, 2, 3]);
  },
);

withWorker("a refusal rejects only its ask", async (ref) => {
  ref.tell.note("kept");
  const error = await ref.ask.refuse().catch((error) => error);
  assert.ok(error instanceof Refusal);
  assert.deepEqual([error.message, error.code, error.data], [
    "Out of stock",
    "sold-out",
    { left: 0 },
  ]);
  assert.deepEqual(await ref.ask.notes(), ["kept"]);
});

withWorker(
  "a throw is a crash, and the ref and mailbox survive it",
  async (ref) => {
    ref.tell.note("forgotten");
    const crashed = ref.ask.crash().catch((error) => error);
    ref.tell.note("queued");
    const error = await crashed;
    assert.ok(error instanceof ActorError && error.cause instanceof RangeError);
    assert.deepEqual([error.code, error.safeToRetry], ["crashed", false]);
    assert.deepEqual(await ref.ask.notes(), ["queued"]);
  },
);

withWorker(
  "an unknown method fails each kind of message, and a field's error names the fix",
  async (ref, { sim }) => {
    const unknown = { code: "unknown-method", safeToRetry: true };
    await assert.rejects(ref.ask.nope(), unknown);
    await assert.rejects(ref.send.nope(), unknown);
    await assert.rejects(ref.ask.field(), /Declare it as a method/);
    ref.tell.nope(7);
    await sim.advance(50);
    const [{ code, method, args, recipient }, ...more] = sim.deadLetters;
    assert.deepEqual([code, method, args, recipient.path, more], [
      "unknown-method",
      "nope",
      [7],
      "/user/w",
      [],
    ]);
  },
);

withWorker("reserved names are no messages", async (ref) => {
  for (
    const name of ["_helper", "onSomething", "ctx", "state", "then", "toJSON"]
  ) {
    assert.equal(ref.ask[name], undefined);
  }
  await assert.rejects(
    async () => await (0, ref.ask.note)(),
    /taken off its ref/,
  );
});

withWorker(
  "an ask times out after 5 s, and is then not started",
  async (ref, { sim }) => {
    ref.tell.slow(8_000, "slow");
    const began = sim.now;
    await assert.rejects(ref.ask.note("late"), { code: "timeout" });
    assert.equal(sim.now - began, 5_000);
    assert.deepEqual(await ref.ask.notes(), ["slow"]);
  },
);

withWorker(
  "an ask that timed out in its turn is not safe to retry",
  async (ref) => {
    await assert.rejects(ref.with({ timeoutMs: 50 }).ask.slow(100), {
      code: "timeout",
      safeToRetry: false,
    });
  },
);

withWorker(
  "a signal aborts the ask and the turn's signal",
  async (ref, { sim }) => {
    const controller = new AbortController();
    const abortable = ref.with({ signal: controller.signal });
    const asked = abortable.ask.untilGivenUp();
    await sim.advance(50);
    controller.abort("enough");
    await assert.rejects(asked, { code: "aborted", cause: "enough" });
    await assert.rejects(abortable.ask.note(1), {
      code: "aborted",
      safeToRetry: true,
    });
    assert.deepEqual(await ref.ask.notes(), ["given up"]);
  },
);

withWorker(
  "the sender is known across awaits, and is nobody outside an actor",
  async (ref, { sim, here }) => {
    const asker = here.spawn(Worker, { args: [sim] });
    assert.ok((await asker.ask.relay(ref)).equals(asker));
    assert.equal(await ref.ask.whoAsks(), undefined);
  },
);

withWorker(
  "a lookup follows the path, and a ref from spawn stays with its actor",
  async (ref, { sim, here, there }) => {
    const byPath = here.remote(there.name).lookup("/user/w");
    assert.ok(byPath.equals(ref));
    await ref.stop();
    await assert.rejects(byPath.ask.notes(), {
      code: "no-actor",
      safeToRetry: true,
    });
    const next = there.spawn(Worker, { name: "w", args: [sim] });
    assert.equal(await byPath.ask.note(1), 1);
    await assert.rejects(ref.ask.notes(), { code: "no-actor" });
    assert.ok(!next.equals(ref));
  },
);

bothWays("onUnknown takes what names no method", async ({ there, reach }) => {
  const ref = await reach(
    there.spawn(defineActor({ onUnknown: (method, args) => [method, args] })),
  );
  assert.deepEqual(await ref.ask.anything(1, 2), ["anything", [1, 2]]);
});

Deno.test("an actor from a plain object builds its state from args, anew at a restart", () =>
  simulate({}, async (sim) => {
    const Counter = defineActor({
      state: (count) => ({ count }),
      add(n) {
        if (n < 0) throw new Error("negative");
        return this.state.count += n;
      },
    });
    const ref = (await sim.start()).spawn(Counter, { args: [10] });
    assert.equal(await ref.ask.add(2), 12);
    ref.tell.add(-1);
    assert.equal(await ref.ask.add(1), 11);
    assert.throws(() => defineActor({ count: 1 }), /data goes in state/);
  }));

Deno.test("bad arguments to spawn, lookup and with name the cause", () =>
  simulate({}, async (sim) => {
    const node = await sim.start();
    const ref = node.spawn(Worker, { name: "w" });
    assert.throws(() => node.spawn(Worker, { name: "w" }), {
      code: "name-taken",
    });
    assert.throws(() => node.spawn(Worker, { name: "a/b" }), /"name" must be/);
    assert.throws(() => node.spawn(Worker, { arg: [] }), /no option "arg"/);
    assert.throws(() => node.spawn(class {}), /extends Actor/);
    assert.throws(() => node.lookup("w"), /"path" must be/);
    assert.throws(() => ref.with({ timeoutMs: -1 }), /timeoutMs/);
    assert.throws(() => new Worker().ctx, /node\.spawn/);
  }));

Deno.test("a refusal takes no option that its asker would never get", () => {
  assert.throws(() => new Refusal("No", { status: 404 }), /no option "status"/);
  assert.throws(() => new Refusal("No", "sold-out"), /must be an object/);
});
