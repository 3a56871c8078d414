import assert from "node:assert/strict";
import { DurableActor, Refusal } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";
import { durableMachine, machineActor } from "@troupe/actors/xstate";
import {
  assign,
  createActor,
  createMachine,
  fromCallback,
  fromPromise,
  fromTransition,
  sendParent,
  setup,
} from "xstate";

/** An order that expires unless paid. `entered` gets each entry action. */
function order(entered, states = {}, context = {}) {
  return createMachine({
    id: "order",
    initial: "open",
    context: { items: 0, ...context },
    states: {
      open: {
        entry: () => entered.push("open"),
        after: { 10_000: "expired" },
        on: {
          add: {
            actions: assign({ items: ({ context }) => context.items + 1 }),
          },
          pay: "paid",
          refuse: {
            target: "paid",
            actions: [assign({ items: -1 }), () => {
              throw new Refusal("No");
            }],
          },
          fail: { actions: () => assert.fail("Boom") },
        },
      },
      paid: { type: "final", entry: () => entered.push("paid") },
      expired: { entry: () => entered.push("expired") },
      ...states,
    },
  });
}

const valueOf = async (ref) => (await ref.ask.snapshot()).value;

Deno.test("a machine takes its input and events, and answers when it is done", () =>
  simulate({}, async (sim) => {
    const Doubler = machineActor(createMachine({
      context: ({ input }) => ({ n: input }),
      initial: "ready",
      states: { ready: { on: { go: "end" } }, end: { type: "final" } },
      output: ({ context }) => 2 * context.n,
    }));
    const ref = (await sim.start()).spawn(Doubler, { args: [4] });
    assert.equal((await ref.ask.dispatch({ type: "other" })).value, "ready");
    for (const bad of [null, "go", { type: "xstate.stop" }]) {
      await assert.rejects(ref.ask.dispatch(bad), { code: "invalid-message" });
    }
    assert.deepEqual(await ref.ask.dispatch({ type: "go" }), {
      value: "end",
      context: { n: 4 },
      status: "done",
      output: 8,
    });
    assert.throws(() => machineActor({}), /a machine from XState 5/);
    assert.throws(() => machineActor(order([]), { verson: 2 }), /no option/);
  }));

Deno.test("a Refusal undoes the step, and any other throw is a crash", () =>
  simulate({}, async (sim) => {
    const entered = [];
    const ref = (await sim.start()).spawn(machineActor(order(entered)));
    await ref.ask.dispatch({ type: "add" });
    await assert.rejects(ref.ask.dispatch({ type: "refuse" }), Refusal);
    assert.equal((await ref.ask.dispatch({ type: "add" })).context.items, 2);
    await sim.advance(5_000);
    await assert.rejects(ref.ask.dispatch({ type: "fail" }), {
      code: "crashed",
    });
    await sim.advance(6_000);
    assert.deepEqual(await ref.ask.snapshot(), {
      value: "open",
      context: { items: 0 },
      status: "active",
      output: undefined,
    });
    assert.deepEqual(entered, ["open", "open"]);
  }));

Deno.test("it migrates to a machine with more in it, enters nothing again, and keeps its delay", () =>
  simulate({}, async (sim) => {
    const entered = [];
    const [a, b] = await sim.cluster(2);
    const grown = order(entered, { refunded: {} }, { note: "new" });
    b.allowMigration("order", machineActor(grown));
    const Order = machineActor(order(entered));
    const [slow, quick] = [a.spawn(Order), a.spawn(Order)];
    await sim.advance(6_000);
    slow.tell.dispatch({ type: "add" });
    await Promise.all([a.migrate(slow, "n2"), a.migrate(quick, "n2")]);
    await quick.ask.dispatch({ type: "pay" });
    await sim.advance(3_900);
    const { value, context } = await slow.ask.snapshot();
    assert.deepEqual([value, context], ["open", { items: 1, note: "new" }]);
    await sim.advance(200);
    assert.equal(await valueOf(slow), "expired");
    assert.deepEqual(entered, ["open", "open", "paid", "expired"]);
  }));

Deno.test("a renamed state, a removed event and a changed delay are refused by name", () =>
  simulate({}, async (sim) => {
    const [a, b] = await sim.cluster(2);
    const changed = createMachine({
      id: "order",
      initial: "open",
      states: {
        open: { after: { 5: "lapsed" }, on: { pay: "paid" } },
        paid: {},
        lapsed: {},
      },
    });
    b.allowMigration("order", machineActor(changed));
    const ref = a.spawn(machineActor(order([])));
    const error = await a.migrate(ref, "n2").then(assert.fail, (e) => e);
    assert.equal(error.code, "incompatible");
    assert.match(error.message, /lacks the state "expired"/);
    assert.match(error.message, /lacks the event "add"/);
    assert.match(
      error.message,
      /lacks the event "xstate.after.10000.order.open"/,
    );
    await sim.advance(10_000);
    assert.equal(await valueOf(ref), "expired");
  }));

Deno.test("a migration changes the snapshot, and one that names no state is refused", () =>
  simulate({}, async (sim) => {
    const [a, b] = await sim.cluster(2);
    const allow = (step) =>
      b.allowMigration(
        "order",
        machineActor(order([]), { version: 2, migrations: { 1: step } }),
      );
    const ref = a.spawn(machineActor(order([])));
    allow(() => ({ value: "nowhere" }));
    await assert.rejects(a.migrate(ref, "n2"), {
      code: "incompatible",
      message: /nowhere/,
    });
    allow(({ context }) => ({ context: { items: context.items + 5 } }));
    await a.migrate(ref, "n2");
    assert.equal((await ref.ask.snapshot()).context.items, 5);
  }));

Deno.test("invoked promises and callbacks start again after a move, and a child machine resumes", () =>
  simulate({}, async (sim) => {
    const events = [];
    const child = (states) =>
      createMachine({
        initial: "waiting",
        states: {
          waiting: {
            entry: () => events.push("child"),
            after: { 3_000: "over" },
          },
          over: { entry: sendParent({ type: "rang" }) },
          ...states,
        },
      });
    const job = (states) =>
      machineActor(
        setup({
          actors: {
            fetch: fromPromise(async () => {
              events.push("fetch");
              await sim.advance(5_000);
              return "result";
            }),
            listen: fromCallback(() => {
              events.push("listen");
              return () => events.push("unlisten");
            }),
            child: child(states),
          },
        }).createMachine({
          id: "job",
          initial: "working",
          context: { rang: false },
          states: {
            working: {
              invoke: [{ src: "fetch", onDone: "done" }, { src: "listen" }, {
                src: "child",
              }],
              on: { rang: { actions: assign({ rang: true }) } },
            },
            done: {},
          },
        }),
      );
    const [a, b] = await sim.cluster(2);
    const ref = a.spawn(job({ spare: {} }));
    await sim.advance(2_000);
    b.allowMigration("job", job({}));
    await assert.rejects(
      a.migrate(ref, "n2"),
      /lacks the state "child\/spare"/,
    );
    b.allowMigration("job", job({ spare: {} }));
    await a.migrate(ref, "n2");
    await sim.advance(1_100);
    assert.deepEqual((await ref.ask.snapshot()).context, { rang: true });
    await sim.advance(3_000);
    assert.equal(await valueOf(ref), "working");
    await sim.advance(1_000);
    assert.equal(await valueOf(ref), "done");
    assert.deepEqual(events.toSorted(), [
      "child",
      "fetch",
      "fetch",
      "listen",
      "listen",
      "unlisten",
      "unlisten",
    ]);
  }));

Deno.test("a step that is undone restarts the invoked actors, and leaves none behind", () =>
  simulate({}, async (sim) => {
    let listening = 0;
    const ref = (await sim.start()).spawn(machineActor(createMachine({
      invoke: { src: fromCallback(() => (listening++, () => listening--)) },
      on: {
        refuse: {
          actions: () => {
            throw new Refusal("No");
          },
        },
      },
    })));
    await assert.rejects(ref.ask.dispatch({ type: "refuse" }), Refusal);
    await sim.advance(1);
    assert.equal(listening, 1);
    await ref.stop();
    assert.equal(listening, 0);
  }));

Deno.test("a durable machine outlives its node, enters nothing again, and is woken by its delay", () =>
  simulate({}, async (sim) => {
    const entered = [];
    const Order = durableMachine(order(entered));
    await sim.cluster(1, {
      options: { storage: sim.storage },
      onBoot: (node) => node.entities("order", Order),
    });
    const get = (key) => sim.node("n1").entities("order").get(key);
    await get("slow").ask.dispatch({ type: "add" });
    await assert.rejects(get("slow").ask.dispatch({ type: "refuse" }), Refusal);
    await assert.rejects(get("slow").ask.dispatch({ type: "fail" }), {
      code: "crashed",
    });
    await get("slow").ask.dispatch({ type: "add" });
    await get("quick").ask.dispatch({ type: "pay" });
    await sim.advance(4_000);
    await sim.restart("n1");
    await sim.until(() => entered.includes("expired"));
    assert.deepEqual((await get("slow").ask.snapshot()).context, { items: 2 });
    assert.equal((await get("quick").ask.snapshot()).status, "done");
    assert.deepEqual(entered, ["open", "open", "paid", "expired"]);
    await assert.rejects(sim.node("n1").checkpoint(get("slow")), {
      code: "not-allowed",
      message: /entity/,
    });
  }));

Deno.test("a durable machine saves what an invoked actor has brought, and takes its input from its key", () =>
  simulate({}, async (sim) => {
    let calls = 0;
    const machine = createMachine({
      context: ({ input }) => ({ key: input }),
      initial: "loading",
      states: {
        loading: {
          invoke: {
            src: fromPromise(() => (calls++, sim.advance(100))),
            onDone: "loaded",
          },
        },
        loaded: {},
      },
    });
    const Loader = durableMachine(machine, { input: (key) => key });
    await sim.cluster(1, {
      options: { storage: sim.storage },
      onBoot: (node) => node.entities("loader", Loader),
    });
    const get = () => sim.node("n1").entities("loader").get("k");
    await get().ready();
    await sim.advance(1_000);
    await sim.restart("n1");
    const { value, context } = await get().ask.snapshot();
    assert.deepEqual([value, context, calls], ["loaded", { key: "k" }, 1]);
  }));

Deno.test("a stored machine whose state has gone does not start, until a migration renames it", () =>
  simulate({}, async (sim) => {
    const inState = (name) =>
      createMachine({
        initial: "new",
        states: { new: { on: { go: name } }, [name]: {} },
      });
    let Class = durableMachine(inState("paid"));
    await sim.cluster(1, {
      options: { storage: sim.storage },
      onBoot: (node) => node.entities("order", Class),
    });
    const get = () => sim.node("n1").entities("order").get("k");
    await get().ask.dispatch({ type: "go" });
    Class = durableMachine(inState("settled"));
    await sim.restart("n1");
    await assert.rejects(get().ask.snapshot(), { message: /paid/ });
    Class = durableMachine(inState("settled"), {
      version: 2,
      migrations: {
        1: ({ value }) => value === "paid" ? { value: "settled" } : {},
      },
    });
    await sim.restart("n1");
    assert.equal(await valueOf(get()), "settled");
  }));

/** One entity on one node, and the way to restart that with another class. */
async function deployment(sim, first) {
  let Class = first;
  await sim.cluster(1, {
    options: { storage: sim.storage },
    onBoot: (node) => node.entities("job", Class),
  });
  const get = () => sim.node("n1").entities("job").get("k");
  await get().ready();
  const deploy = async (next) => {
    await get().stop();
    Class = next;
    await sim.restart("n1");
    await get().ready();
  };
  return { get, deploy };
}

/** A machine that is in the state `name` until `config` has it go to "done". */
function waiting(name, config, actors = {}) {
  const machine = setup({ actors }).createMachine({
    id: "job",
    initial: name,
    states: { [name]: config, done: {} },
  });
  return name === "first" ? durableMachine(machine) : durableMachine(machine, {
    version: 2,
    migrations: { 1: () => ({ value: name }) },
  });
}

Deno.test("a stored delay keeps its time when its length is changed, or its state renamed", async () => {
  for (const [name, ms] of [["first", 90_000], ["second", 20_000]]) {
    await simulate({}, async (sim) => {
      const { get, deploy } = await deployment(
        sim,
        waiting("first", { after: { 20_000: "done" } }),
      );
      const due = sim.now + 20_000;
      await sim.advance(5_000);
      await deploy(waiting(name, { after: { [ms]: "done" } }));
      await sim.advance(due - 500 - sim.now);
      assert.equal(await valueOf(get()), name);
      await sim.advance(1_000);
      assert.equal(await valueOf(get()), "done");
    });
  }
});

Deno.test("a stored invoked actor goes on when it, or its state, is renamed", async () => {
  const work = createMachine({
    initial: "busy",
    states: { busy: { after: { 20_000: "over" } }, over: { type: "final" } },
  });
  const invoking = (name, src, actors) =>
    waiting(name, { invoke: { src, onDone: "done" } }, actors);
  for (
    const [before, after] of [
      [["first", "a", { a: work }], ["first", "b", { b: work }]],
      [["first", "a", { a: work }], ["second", "a", { a: work }]],
      [["first", work], ["second", work]],
    ]
  ) {
    await simulate({}, async (sim) => {
      const { get, deploy } = await deployment(sim, invoking(...before));
      const due = sim.now + 20_000;
      await sim.advance(5_000);
      await deploy(invoking(...after));
      assert.equal(await valueOf(get()), after[0]);
      await sim.advance(due + 500 - sim.now);
      assert.equal(await valueOf(get()), "done");
    });
  }
});

Deno.test("a stored delay or actor that the machine has lost is dropped with a warning", () =>
  simulate({}, async (sim) => {
    let nudges = 0;
    const nudge = { 1_000: { actions: () => nudges++ } };
    const { get, deploy } = await deployment(
      sim,
      waiting("first", {
        after: { ...nudge, 20_000: "done" },
        invoke: { src: fromCallback(() => {}) },
      }),
    );
    await sim.advance(5_000);
    await deploy(waiting("first", { after: nudge }));
    await sim.advance(30_000);
    assert.deepEqual([await valueOf(get()), nudges], ["first", 1]);
    const logged = sim.logs.map(({ message }) => message).join();
    assert.match(logged, /Drops the delay "xstate.after.20000.job.first"/);
    assert.match(logged, /Drops the actor "0.job.first"/);
  }));

Deno.test("a spawn does not take the id of an actor that another process has stored", () =>
  simulate({}, async (sim) => {
    const count = fromTransition((n) => n + 1, 0);
    const { get } = await deployment(
      sim,
      durableMachine(
        setup({ actors: { count } }).createMachine({
          context: { counters: [] },
          on: {
            add: {
              actions: assign({
                counters: ({ context, event: { id }, spawn }) => [
                  ...context.counters,
                  spawn("count", { id }),
                ],
              }),
            },
          },
        }),
      ),
    );
    // The ids that this process is about to make up, as the one before it did.
    const next = Number(createActor(count).id.slice(2));
    for (const ahead of [5, 6, 7, 8, 9]) {
      await get().ask.dispatch({ type: "add", id: `x:${next + ahead + 5}` });
    }
    await get().stop();
    const { context } = await get().ask.dispatch({ type: "add" });
    assert.equal(new Set(context.counters.map(({ id }) => id)).size, 6);
  }));

Deno.test("a delay that has passed already ends at once", () =>
  simulate({}, async (sim) => {
    const machine = setup({ delays: { overdue: () => -5 } }).createMachine({
      initial: "open",
      states: { open: { after: { overdue: "expired" } }, expired: {} },
    });
    const { get } = await deployment(sim, durableMachine(machine));
    const ref = sim.node("n1").spawn(machineActor(machine));
    await sim.advance(10);
    assert.equal(await valueOf(ref), "expired");
    assert.equal(await valueOf(get()), "expired");
  }));

Deno.test("a Refusal of a promise's result is a crash, and does not run the promise for ever", () =>
  simulate({}, async (sim) => {
    let runs = 0;
    const ref = (await sim.start()).spawn(machineActor(createMachine({
      invoke: {
        src: fromPromise(() => (runs++, sim.advance(100))),
        onDone: {
          actions: () => {
            throw new Refusal("No");
          },
        },
      },
    })));
    await sim.advance(5_000);
    assert.equal(runs, 6);
    await assert.rejects(ref.ready(), { message: /nobody has asked: No/ });
  }));

Deno.test("a machine that the first release has stored resumes, with its child and its delay", () =>
  simulate({}, async (sim) => {
    class Stored extends DurableActor {
      state = {};
      onStart() {
        this.state = {
          snapshot: {
            status: "active",
            value: "first",
            historyValue: {},
            context: {},
            children: {
              "0.job.first": {
                snapshot: { status: "active", context: 41 },
                src: "count",
              },
            },
          },
          delays: [{
            key: 1,
            id: "xstate.after.20000.job.first",
            source: [],
            target: [],
            event: { type: "xstate.after.20000.job.first" },
            delayMs: 20_000,
          }],
          lastKey: 1,
        };
        const alarm = { method: "delayElapsed", args: [1], afterMs: 20_000 };
        this.ctx.reminders.set("delay 1", alarm);
      }
      delayElapsed() {}
    }
    const { get, deploy } = await deployment(sim, Stored);
    await sim.advance(1_000);
    let counted;
    const actions = ({ self }) =>
      counted =
        self.getSnapshot().children["0.job.first"].getSnapshot().context;
    await deploy(waiting("first", {
      invoke: { src: "count" },
      after: { 20_000: { actions, target: "done" } },
    }, { count: fromTransition((n) => n, 0) }));
    await sim.advance(21_000);
    assert.deepEqual([await valueOf(get()), counted], ["done", 41]);
  }));
