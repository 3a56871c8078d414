import assert from "node:assert/strict";
import { Actor, child, Refusal } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";
import { z } from "zod";

/** A registrar that says only what the test has it say. */
function scripted() {
  const script = {
    name: "the script",
    clients: [],
    updates: [],
    get client() {
      return script.clients.at(-1);
    },
    answer: () => {},
    leave: () => Promise.resolve(),
    async connect(client) {
      script.clients.push(client);
      await script.answer(client);
      const update = (next) => Promise.resolve(script.updates.push(next));
      return { update, leave: () => script.leave() };
    },
  };
  return script;
}

function test(name, body) {
  Deno.test(name, () =>
    simulate({ seed: 1 }, (sim) => {
      const registrar = scripted();
      const start = (name, options = { registrar }) =>
        sim.start({ name, listen: "0.0.0.0:0", ...options });
      const logged = (pattern) =>
        sim.logs.some(({ message }) => pattern.test(message));
      return body({ sim, registrar, start, logged });
    }));
}

const entry = (name, changes) => ({
  name,
  boot: "1",
  startedAt: 1,
  address: "10.9.9.9:1",
  applications: [],
  ...changes,
});
const names = (node) => node.discovery.nodes().map(({ name }) => name);

test("a registrar that hangs holds up neither the start nor the stop for long", async ({ sim, registrar, start, logged }) => {
  registrar.answer = registrar.leave = () => new Promise(() => {});
  const node = await start("a");
  assert.equal(node.discovery.connected, false);
  assert.ok(registrar.client.signal.aborted);
  assert.ok(logged(/the script: it did not answer within 5000 ms/));
  registrar.answer = () => {};
  await sim.until(() => node.discovery.connected);
  await node.stop();
  assert.ok(logged(/Cannot withdraw from the script/));
  assert.ok(registrar.client.signal.aborted);
});

test("a refusal or a missing permission fails the start, and later is only retried", async ({ sim, registrar, start }) => {
  const denied = new Error("no net", { cause: new Deno.errors.NotCapable() });
  registrar.answer = () => Promise.reject(denied);
  await assert.rejects(start("a"), /Cannot use the script: no net/);
  const refuse = registrar.answer = () => Promise.reject(new Refusal("no"));
  await assert.rejects(start("b"), /Cannot use the script: no$/);
  registrar.answer = () => {};
  await start("c");
  registrar.answer = refuse;
  registrar.client.lost(new Error("gone"));
  await sim.advance(60_000);
  assert.ok(registrar.clients.length > 12 && registrar.clients.length < 35);
});

test("sessions that are lost as soon as they are made back off", async ({ sim, registrar, start }) => {
  registrar.answer = (client) => void client.after(1, () => client.lost("no"));
  await start("a");
  await sim.advance(60_000);
  assert.ok(registrar.clients.length > 12 && registrar.clients.length < 35);
});

test("what an ended session says is ignored", async ({ registrar, start }) => {
  const node = await start("a");
  const { client } = registrar;
  client.lost(new Error("gone"));
  client.registered(entry("b"));
  client.configured({ global: { a: 1 } });
  assert.deepEqual([names(node), node.discovery.config], [[], {}]);
});

test("a member that a restarted registrar lacks gets time to come back, and a stranger none", async ({ sim, registrar, start }) => {
  const a = await start("a");
  const { client } = registrar;
  await start("b");
  client.listed([registrar.client.registration, entry("stranger")]);
  await a.cluster.whenSize(2);
  client.listed([]);
  await sim.advance(14_000);
  assert.deepEqual(names(a), ["b"]);
  await sim.advance(2_000);
  assert.deepEqual(names(a), []);
  assert.equal(a.cluster.members().length, 2);
});

test("a member's time to come back does not run out during another outage", async ({ sim, registrar, start }) => {
  const a = await start("a");
  const { client } = registrar;
  await start("b");
  client.listed([registrar.client.registration]);
  await a.cluster.whenSize(2);
  client.listed([]);
  registrar.answer = () => Promise.reject(new Error("down"));
  client.lost(new Error("gone again"));
  await sim.advance(60_000);
  assert.deepEqual(names(a), ["b"]);
  registrar.answer = (client) => client.listed([]);
  await sim.advance(30_000);
  assert.deepEqual(names(a), []);
});

test("an address is tried for as long as it is listed, and no longer", async ({ sim, registrar, start }) => {
  const a = await start("a");
  const { client } = registrar;
  await start("b");
  const { registration } = registrar.client;
  sim.partition(["a"], ["b"]);
  client.registered(registration);
  await sim.advance(60_000);
  client.unregistered("b", registration.boot);
  await sim.advance(60_000);
  sim.heal();
  await sim.advance(120_000);
  assert.equal(a.cluster.members().length, 1);
  sim.partition(["a"], ["b"]);
  client.registered(registration);
  await sim.advance(60_000);
  sim.heal();
  await sim.until(() => a.cluster.members().length === 2, {
    timeoutMs: 60_000,
  });
});

test("of two boots with one name the later counts, whichever ends first", async ({ registrar, start }) => {
  const node = await start("a");
  const events = [];
  node.discovery.subscribe(({ type, node }) =>
    events.push(`${type} ${node.address}`)
  );
  const { client } = registrar;
  client.registered(entry("b"));
  client.registered(entry("b", { boot: "2", startedAt: 2, address: "new:1" }));
  client.registered(entry("b"));
  client.unregistered("b", "1");
  assert.deepEqual(events, [
    "joined 10.9.9.9:1",
    "left 10.9.9.9:1",
    "joined new:1",
  ]);
});

test("a namesake displaces no member, and counts once that has failed", async ({ sim, registrar, start }) => {
  const a = await start("a");
  const { client } = registrar;
  await start("b");
  const { registration } = registrar.client;
  const applications = [{ name: "shop", tags: [], weight: 1, roles: {} }];
  client.registered({ ...registration, applications });
  await a.cluster.whenSize(2);
  const events = [];
  a.discovery.subscribe(({ type }) => events.push(type));
  client.registered(entry("b", { startedAt: registration.startedAt + 1 }));
  assert.deepEqual(events, []);
  assert.equal(a.discovery.routes("shop")[0].address, registration.address);
  sim.crash("b");
  await sim.advance(30_000);
  assert.deepEqual(events, ["application-stopped", "left", "joined"]);
  assert.deepEqual(a.discovery.nodes(), [{ name: "b", address: "10.9.9.9:1" }]);
});

test("an unfit registration is logged and skipped, and their number is bounded", async ({ registrar, start, logged }) => {
  const node = await start("a");
  const shop = { name: "shop", tags: [], weight: 1, roles: {} };
  registrar.client.listed([
    entry("b", { address: "nowhere" }),
    null,
    entry("c/d"),
    entry("e", { boot: "1/2" }),
    entry("f", { applications: [{ ...shop, roles: { till: 7 } }] }),
    entry("g", { applications: [{ ...shop, tags: ["x".repeat(9_000)] }] }),
    entry("good", { applications: [shop] }),
  ]);
  assert.deepEqual(names(node), ["good"]);
  assert.ok(logged(/Ignored a registration at the script: its "address"/));
  registrar.client.listed(
    Array.from({ length: 5_000 }, (_, n) => entry(`n${n}`)),
  );
  assert.ok(names(node).length >= 4_095 && names(node).length <= 4_096);
});

test("an application too large to register is reported, and the rest are registered", async ({ sim, registrar, start, logged }) => {
  const node = await start("a");
  for (const [name, tags] of [["vast", ["x".repeat(9_000)]], ["small", []]]) {
    const members = [child(class extends Actor {}, { name: "one" })];
    node.applications.define(name, { members, tags });
    await node.applications.start(name);
  }
  await sim.advance(1);
  assert.deepEqual(registrar.updates.map(({ applications }) => applications), [
    [{ name: "small", tags: [], weight: 1, roles: {} }],
  ]);
  assert.ok(logged(/Cannot register the application "vast"/));
});

test("a typed configuration keeps its last good value", async ({ registrar, start, logged }) => {
  const { discovery } = await start("a");
  const { configured } = registrar.client;
  const schema = z.object({ limit: z.number().default(1) });
  const seen = [];
  const stop = discovery.onConfig(schema, ({ limit }) => seen.push(limit));
  configured({ global: { limit: 2 } });
  configured({ cluster: { limit: 2 } });
  configured({ node: { limit: "many" } });
  assert.ok(logged(/its schema refuses limit: .*The last good one stays/));
  assert.throws(() => discovery.onConfig(schema, () => {}), /refuses limit/);
  configured({ node: { limit: 3 } });
  configured({ node: [] });
  assert.ok(logged(/Ignored the node configuration .* not an object/));
  assert.deepEqual(discovery.config, { limit: 3 });
  stop();
  configured({ node: {} });
  assert.deepEqual(seen, [1, 2, 3]);
});

test("a listener that throws harms no other", async ({ registrar, start, logged }) => {
  const { discovery } = await start("a");
  const types = [];
  discovery.subscribe(() => assert.fail("broken"));
  discovery.subscribe(({ type }) => types.push(type));
  registrar.client.registered(entry("b"));
  registrar.client.lost(new Error("gone"));
  assert.deepEqual(types, ["joined", "disconnected"]);
  assert.ok(logged(/A listener to the registrar/));
});

test("misuse of discovery is explained", async ({ start }) => {
  await assert.rejects(
    start("a", { registrar: "etcd" }),
    /"registrar" is not a registrar/,
  );
  const plain = await start("b", {});
  assert.throws(() => plain.discovery, /this node has no registrar/);
  const { discovery, cluster } = await start("c");
  assert.throws(() => discovery.routes(), /"application" must be a name/);
  assert.throws(() => discovery.subscribe(), /"listener" must be a function/);
  assert.throws(() => discovery.onConfig({}, () => {}), /a Standard Schema/);
  const slow = z.object({}).refine(() => Promise.resolve(true));
  assert.throws(() => discovery.onConfig(slow, () => {}), /asynchronous/);
  assert.throws(
    () => cluster.election("job", { voters: "registrar" }),
    /no registrar that can decide it/,
  );
  assert.throws(
    () => cluster.election("job", { voters: "registrar", leaseMs: 500 }),
    /1,000 milliseconds or more/,
  );
});
