import assert from "node:assert/strict";
import { Actor } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";
import { bothWays } from "../../tools/both_ways.ts";

class Named extends Actor {
  constructor(readonly sim, readonly label) {
    super();
  }
  who() {
    return this.label;
  }
  async work(ms) {
    await this.sim.advance(ms);
  }
  self() {
    return this.ctx.self;
  }
  async askBack(ref) {
    return await ref.ask.who();
  }
}

const times = (n, fn) =>
  Promise.all(Array.from({ length: n }, (_, i) => fn(i)));

async function pair({ sim, there, reach }, options) {
  const spawn = (label) =>
    reach(there.spawn(Named, { ...options, args: [sim, label] }));
  return [await spawn("a"), await spawn("b")];
}

bothWays("a group routes over actors that outlive it", async (places) => {
  const refs = await pair(places);
  const group = places.here.group([...refs, refs[0]]);
  assert.deepEqual(await times(4, () => group.ask.who()), [..."abab"]);
  await group.stop();
  assert.equal(await refs[0].ask.who(), "a");
});

bothWays(
  "a group drops members that end, and ends with the last",
  async (places) => {
    const { sim, here } = places;
    const [a, b] = await pair(places);
    const group = here.group([a, b]);
    await a.stop();
    await sim.until(() => group.stats().size === 1);
    assert.deepEqual(await times(2, () => group.ask.who()), [..."bb"]);
    b.kill();
    await sim.advance(500);
    await assert.rejects(group.ask.who(), {
      code: "no-actor",
      message: /no-members/,
    });
    await assert.rejects(here.group([a]).ask.who(), { code: "no-actor" });
  },
);

bothWays(
  "a group's least-loaded member has the fewest unanswered calls",
  async (places) => {
    const group = places.here.group(await pair(places), {
      routing: "least-loaded",
    });
    const slow = group.ask.work(3_000);
    for (let i = 0; i < 3; i++) assert.equal(await group.ask.who(), "b");
    const loads = () => group.stats().members.map(({ load }) => load);
    assert.deepEqual(loads(), [1, 0]);
    await slow;
    assert.deepEqual(loads(), [0, 0]);
  },
);

bothWays(
  "a call moves past a full member, and fails when all are full",
  async (places) => {
    const [a, b] = await pair(places, {
      mailbox: { capacity: 1, overflow: "fail" },
    });
    const group = places.here.group([a, b]);
    for (let i = 0; i < 2; i++) await a.send.work(2_000);
    for (let i = 0; i < 3; i++) assert.equal(await group.ask.who(), "b");
    for (let i = 0; i < 2; i++) await group.send.work(2_000);
    await assert.rejects(group.ask.who(), {
      code: "mailbox-full",
      safeToRetry: true,
    });
  },
);

bothWays(
  "a call that times out in a member frees its load and is not safe to retry",
  async (places) => {
    const group = places.here.group(await pair(places));
    await assert.rejects(group.with({ timeoutMs: 200 }).ask.work(400), {
      code: "timeout",
      safeToRetry: false,
    });
    await places.sim.advance(400);
    assert.equal(group.stats().members[0].load, 0);
  },
);

bothWays(
  "groups agree on keys, whatever the order of their members",
  async (places) => {
    const [a, b] = await pair(places);
    const owners = (refs) => {
      const group = places.here.group(refs, { routing: "consistent-hash" });
      return times(40, (key) => group.ask.who(key));
    };
    const first = await owners([a, b]);
    assert.equal(new Set(first).size, 2);
    assert.deepEqual(await owners([b, a]), first);
  },
);

Deno.test("a group skips an unreachable member, and takes it back", () =>
  simulate({}, async (sim) => {
    const nodes = await sim.cluster(3);
    const [here] = nodes;
    const refs = await times(2, (i) => {
      const there = nodes[i + 1];
      there.spawn(Named, { name: "x", args: [sim, there.name] });
      return here.remote(there.name).lookup("/user/x").ask.self();
    });
    const group = here.group(refs);
    const status = () => group.stats().members[0].status;
    const answers = async () => (await times(2, () => group.ask.who())).sort();
    sim.partition(["n1", "n3"], ["n2"]);
    await sim.until(() => status() === "unreachable");
    assert.deepEqual(await answers(), ["n3", "n3"]);
    sim.heal();
    await sim.until(() => status() === "ready", { timeoutMs: 120_000 });
    assert.deepEqual(await answers(), ["n2", "n3"]);
    await sim.restart("n2");
    await sim.until(() => group.stats().size === 1, { timeoutMs: 120_000 });
  }));

bothWays(
  "a member from lookup returns when its path is taken again",
  async ({ sim, here, there }) => {
    const spawn = (label) =>
      there.spawn(Named, { name: "x", args: [sim, label] });
    const first = spawn("old");
    const group = here.group([here.remote(there.name).lookup("/user/x")]);
    const status = () => group.stats().members[0].status;
    await first.stop();
    await sim.until(() => status() === "unreachable");
    await assert.rejects(group.ask.who(), { code: "no-actor" });
    spawn("new");
    await sim.until(() => status() === "ready");
    assert.equal(await group.ask.who(), "new");
  },
);

Deno.test("cycles through a group fail at once", () =>
  simulate({}, async (sim) => {
    const node = await sim.start();
    const loop = node.group([node.lookup("/user/loop")], { name: "loop" });
    await assert.rejects(loop.ask.who(), { code: "not-allowed" });
    const only = node.spawn(Named, { args: [sim, "a"] });
    await assert.rejects(
      only.ask.askBack(node.group([only])),
      ({ cause }) => cause.code === "deadlock",
    );
  }));

Deno.test("a group needs refs", () =>
  simulate({}, async (sim) => {
    const node = await sim.start();
    assert.throws(() => node.group([]), /"refs" must be an array of 1 to/);
    assert.throws(() => node.group(["x"]), /"refs\[0\]" must be a Ref/);
  }));
