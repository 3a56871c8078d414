import assert from "node:assert/strict";
import { memoryStorage, startNode } from "@troupe/actors";
import { explore, simulate } from "@troupe/actors/testing";

const voters = ["n1", "n2", "n3", "n4", "n5"];
const test = (name, scenario) => Deno.test(name, () => simulate({}, scenario));

/** Five voters. `reigns` gets each win, and `leaders` gives those who hold a lease now. */
async function voting(sim, options = {}) {
  const elections = new Map();
  const reigns = [];
  const onBoot = (node) => {
    const onElected = (term) => reigns.push({ name: node.name, term });
    elections.set(node, node.cluster.election("boss", { voters, onElected }));
  };
  await sim.cluster(5, { options, onBoot });
  const leaders = () =>
    sim.nodes.filter((node) => elections.get(node)?.isLeader).map(({ name }) =>
      name
    );
  return { reigns, leaders, of: (name) => elections.get(sim.node(name)) };
}

const KINDS = ["partition", "network", "reset", "crash", "pause"];

for (const stored of [true, false]) {
  Deno.test(`under any faults, leases never overlap and terms only rise, ${stored ? "with" : "without"} storage`, () =>
    explore({
      seeds: 12,
      faults: {
        count: 12,
        kinds: stored ? [...KINDS, "skew", "storage"] : KINDS,
      },
    }, async (sim) => {
      const { reigns, leaders } = await voting(
        sim,
        stored ? { storage: sim.storage } : {},
      );
      sim.invariant("at most one lease", () => leaders().length <= 1);
      await sim.calm();
      await sim.until(() => leaders().length === 1, { timeoutMs: 60_000 });
      assert.ok(
        reigns.every(({ term }, at) => at === 0 || term > reigns[at - 1].term),
      );
    }));
}

test("a leader that is cut off steps down before another wins, with the slowest clock allowed", async (sim) => {
  const { reigns, leaders } = await voting(sim);
  await sim.until(() => leaders().length === 1);
  const [first] = leaders();
  const rest = voters.filter((name) => name !== first);
  sim.skew(first, { rate: 0.9 });
  for (const name of rest) sim.skew(name, { rate: 1.125 });
  sim.invariant("at most one lease", () => leaders().length <= 1);
  await sim.advance(5_000);
  sim.partition([first, rest[0]], rest.slice(1));
  await sim.until(() => reigns.length === 2, { timeoutMs: 5_000 });
  assert.ok(rest.slice(1).includes(leaders()[0]));
});

test("a voter that was cut off, or has restarted, does not unseat the leader", async (sim) => {
  const { reigns, leaders, of } = await voting(sim);
  await sim.until(() => leaders().length === 1);
  const [cut, restarted] = voters.filter((name) => name !== leaders()[0]);
  sim.partition([cut], voters.filter((name) => name !== cut));
  await sim.advance(60_000);
  assert.equal(of(cut).leader, undefined);
  sim.heal();
  await sim.restart(restarted);
  await sim.advance(30_000);
  assert.deepEqual(
    voters.map((name) => of(name).leader),
    Array(5).fill(reigns[0]),
  );
  assert.equal(reigns.length, 1);
});

test("a paused leader knows on waking that its lease is gone", async (sim) => {
  const { reigns, leaders, of } = await voting(sim);
  await sim.until(() => leaders().length === 1);
  const [first] = leaders();
  sim.pause(first);
  await sim.until(() => reigns.length === 2);
  assert.equal(of(first).isLeader, false);
  sim.resume(first);
  await sim.advance(10_000);
  assert.deepEqual(of(first).leader, reigns[1]);
});

test("a minority elects nobody", async (sim) => {
  const { leaders } = await voting(sim);
  for (const name of voters.slice(2)) sim.crash(name);
  await sim.advance(4_000);
  sim.invariant("no leader", () => leaders().length === 0);
  await sim.advance(60_000);
});

test("elections are independent, call back, hand over at once, and can be watched", async (sim) => {
  const [a, b, c] = await sim.cluster(3);
  const heard = [];
  const options = ({ name }) => ({
    voters: ["n1", "n2"],
    onElected: (_, signal) => {
      heard.push(`${name} elected`);
      signal.onabort = () => heard.push(`${name} aborted`);
    },
    onDeposed: () => heard.push(`${name} deposed`),
  });
  const both = [a, b].map((node) =>
    node.cluster.election("one", options(node))
  );
  const seen = [];
  const watcher = c.cluster.election("one", {
    voters: ["n2", "n1"],
    onLeader: (leader) => seen.push(leader?.name),
  });
  const other = c.cluster.election("other", { voters: ["n3"] });
  const { name, term } = await watcher.whenLeader();
  const next = name === "n1" ? "n2" : "n1";
  both.find(({ isLeader }) => isLeader).resign();
  await sim.advance(500);
  assert.deepEqual(heard, [
    `${name} elected`,
    `${name} aborted`,
    `${name} deposed`,
    `${next} elected`,
  ]);
  await sim.advance(2_000);
  assert.deepEqual([seen, watcher.leader.term > term, other.isLeader], [
    [name, next],
    true,
    true,
  ]);
  assert.throws(() => a.cluster.election("one", options(a)), {
    code: "name-taken",
  });
  assert.throws(() => a.cluster.election("two", { voters: [] }), /"voters"/);
});

test("voters with different lists refuse each other, and say so", async (sim) => {
  const [a, b] = await sim.cluster(2);
  const election = a.cluster.election("boss", { voters: ["n1", "n2"] });
  b.cluster.election("boss", { voters: ["n1", "n2", "n3"] });
  await sim.advance(20_000);
  assert.equal(election.leader, undefined);
  assert.ok(
    sim.logs.some(({ message }) => /Give every node the same/.test(message)),
  );
});

test("a voter whose storage is down does not lead", async (sim) => {
  const node = await sim.start({ name: "a", storage: sim.storage });
  sim.setStorage({ full: true });
  const election = node.cluster.election("boss", { voters: ["a"] });
  await sim.advance(10_000);
  assert.equal(election.isLeader, false);
  sim.setStorage({});
  await election.whenLeader();
});

Deno.test("a vote stored in format 1 is read", async () => {
  const storage = memoryStorage();
  const store = await storage.open();
  const id = { space: "$votes", key: "a/boss" };
  const [{ epoch }] = await store.claim([id]);
  const value = await Deno.readFile(
    new URL("./fixtures/vote_v1.json", import.meta.url),
  );
  await store.commit([{ ...id, epoch, change: { value, wakeAt: null } }]);
  await using node = await startNode({ name: "a", storage, log: [] });
  const leader = await node.cluster.election("boss", { voters: ["a"] })
    .whenLeader();
  assert.ok(leader.term > 4_000_000_000_000);
});

/** Every voter has a job for each tenth second. Gives the times that it has run for. */
async function scheduling(sim) {
  const runs = [];
  const action = ({ scheduledAt }) => runs.push(+scheduledAt);
  const onBoot = (node) =>
    node.cron.add("report", { pattern: "*/10 * * * * *", voters, action });
  await sim.cluster(5, { options: { storage: sim.storage }, onBoot });
  return runs;
}

Deno.test("under any faults, a cluster's job never runs twice for one time", () =>
  explore({ seeds: 8, faults: { count: 12 } }, async (sim) => {
    const runs = await scheduling(sim);
    await sim.calm();
    await sim.advance(60_000);
    assert.ok(runs.length >= 3);
    assert.equal(new Set(runs).size, runs.length);
  }));

test("a run that falls due between two leaders is made by the next, and one with no leader is reported", async (sim) => {
  const runs = await scheduling(sim);
  await sim.until(() => runs.length === 2);
  await sim.advance(9_000);
  const leader =
    sim.logs.findLast(({ message }) => message.startsWith("Leads")).node;
  sim.crash(leader);
  await sim.advance(25_000);
  assert.deepEqual(runs.map((time) => time - runs[0]), [
    0,
    10_000,
    20_000,
    30_000,
    40_000,
  ]);
  for (const name of voters.filter((name) => name !== leader).slice(0, 2)) {
    sim.crash(name);
  }
  await sim.advance(40_000);
  assert.equal(runs.length, 5);
  assert.equal(sim.nodes[0].cron.list()[0].lastFailure.reason, "missed");
});

test("a wait for members or a leader refuses an option that it would ignore", async (sim) => {
  const { cluster } = await sim.start({ name: "n1" });
  const election = cluster.election("boss", { voters: ["n1"] });
  const refusal = /no option "timeoutMs". Use one of: signal/;
  await assert.rejects(cluster.whenSize(1, { timeoutMs: 5 }), refusal);
  await assert.rejects(election.whenLeader({ timeoutMs: 5 }), refusal);
});
