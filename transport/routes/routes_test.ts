// Listeners, clients, routes, gateways and the rotation of secrets, on the simulator.

import assert from "node:assert/strict";
import { GCounter } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";
import {
  onBoot,
  pair,
  recorded,
  Recorder,
  recorderOn,
  upTo,
} from "../fixtures/recorder.ts";

const [OLD, NEW] = ["old", "new"].map((word) => word.repeat(11));
const test = (name, scenario) => Deno.test(name, () => simulate({}, scenario));
/** A cluster of one, which listens. */
const lone = (sim, name, options) =>
  sim.start({ name, listen: "any:0", ...options }, onBoot);

test("secrets rotate across a live cluster without losing a message or a member", async (sim) => {
  const nodes = await sim.cluster(3, {
    options: (name) => ({
      secret: OLD,
      listen: name === "n3" ? "tcp://any:0" : "any:0",
    }),
    onBoot,
  });
  const events = [];
  for (const node of nodes) {
    node.cluster.subscribe((event) => events.push(event));
  }
  let sent = 0;
  for (const secret of [[OLD, NEW], [NEW, OLD], NEW]) {
    for (const node of nodes) {
      node.setSecret(secret);
      for (const _ of upTo(20)) {
        nodes.forEach((from, at) =>
          recorderOn(from, `n${(at + 1) % 3 + 1}`).tell.record(sent)
        );
        sent++;
        await sim.advance(500);
      }
    }
  }
  for (const node of nodes) assert.deepEqual(recorded(node), upTo(sent));
  assert.deepEqual([events, sim.logs.filter(({ level }) => level !== "info")], [
    [],
    [],
  ]);
  const seeds = [nodes[0].address];
  assert.equal(
    (await sim.start({ secret: OLD, seeds })).cluster.members().length,
    1,
  );
  assert.equal(
    (await sim.start({ secret: NEW, seeds })).cluster.members().length,
    4,
  );
});

test("a link ends when its peer is left with only a secret that was dropped", async (sim) => {
  const a = await lone(sim, "a", { secret: OLD });
  const b = await lone(sim, "b", {
    secret: OLD,
    routes: [{ match: "a", address: a.address }],
  });
  await recorderOn(b, "a").ready();
  a.setSecret(NEW);
  await sim.advance(6_000);
  assert.ok(
    sim.logs.some(({ message }) => /none of this node's secrets/.test(message)),
  );
  await assert.rejects(recorderOn(b, "a").ask.echo(), /wrong secret/);
  assert.throws(() => a.setSecret("short"), /too short/);
});

test("without UDP, gossip goes over streams, and finds a crash", async (sim) => {
  sim.setNetwork({ loss: 1 });
  const [a, , c] = await sim.cluster(3, { options: { listen: "tcp://any:0" } });
  await sim.advance(200_000);
  assert.deepEqual(
    a.cluster.members().map(({ status }) => status),
    Array(3).fill("alive"),
  );
  const events = [];
  a.cluster.subscribe(({ type, member }) =>
    events.push(`${member.name} ${type}`)
  );
  await c.stop();
  sim.crash("n2");
  await sim.until(() => a.cluster.members().length === 1);
  assert.deepEqual(events, ["n3 left", "n2 suspected", "n2 failed"]);
});

test("a client dials members, is answered over its own link, and is no member", async (sim) => {
  const [a, b] = await sim.cluster(2, { onBoot });
  const client = await sim.start({
    name: "client",
    listen: [],
    seeds: [a.address],
  }, onBoot);
  assert.equal(client.address, "");
  b.store.set("task", (_, back) => back.ask.record("called back"));
  await recorderOn(client, "n2").ask.run(client.lookup("/user/recorder"));
  assert.deepEqual(recorded(client), ["called back"]);
  for (const node of [a, client]) {
    assert.deepEqual(node.cluster.members().map(({ name }) => name), [
      "n1",
      "n2",
    ]);
  }
  await assert.rejects(recorderOn(a, "client").ask.echo(), {
    code: "unreachable",
  });
  await b.cluster.names.register("desk", b.lookup("/user/recorder"));
  await sim.advance(5_000);
  assert.equal(await client.cluster.names.lookup("desk").ask.echo(1), 1);
  assert.throws(() => client.replicate("hits", GCounter), /is a client/);
  await a.stop();
  await sim.until(() => client.cluster.members().length === 1);
});

test("a further listener has its own secret and capabilities", async (sim) => {
  const listen = ["any:0", {
    address: "any:9000",
    secret: NEW,
    capabilities: ["spawn"],
  }];
  const [a] = await sim.cluster(2, { options: { listen }, onBoot });
  const routes = [{ match: "n1", address: a.addresses[1] }];
  const guest = await sim.start({ secret: NEW, routes });
  const ref = recorderOn(guest, "n1");
  a.allowSpawn("recorder", Recorder);
  a.allowStart("shop");
  assert.equal(await ref.ask.echo(1), 1);
  await guest.remote("n1").spawn("recorder");
  const lacks = (capability) => ({
    code: "not-allowed",
    message: new RegExp(`capability "${capability}"`),
  });
  await assert.rejects(ref.stop(), lacks("control"));
  await assert.rejects(guest.remote("n1").start("shop"), lacks("start"));
  await assert.rejects(
    guest.remote("n1").lookup("/system/replicator").ask.receive(),
    lacks("cluster"),
  );

  const joiner = await sim.start({ secret: NEW, seeds: [a.addresses[1]] });
  assert.equal(joiner.cluster.members().length, 1);
  const insider = await sim.start({ routes });
  await assert.rejects(recorderOn(insider, "n1").ask.echo(), /wrong secret/);
});

test("routes are tried by weight, fail over, come before discovery, and change live", async (sim) => {
  // Each listener of n2 allows something else, which shows the one that a link has come in by.
  const listen = ["any:0", { address: "any:1", capabilities: ["cluster"] }, {
    address: "any:2",
    capabilities: ["cluster", "spawn"],
  }];
  const [a, b] = await sim.cluster(2, { options: { listen }, onBoot });
  b.allowSpawn("recorder", Recorder);
  const listenerUsed = async () => {
    await sim.advance(2_000);
    sim.resetLinks();
    await sim.advance(10);
    const ref = await a.remote("n2").spawn("recorder").catch(({ code }) =>
      assert.equal(code, "not-allowed")
    );
    return ref ? await ref.stop().then(() => 0, () => 2) : 1;
  };
  assert.equal(await listenerUsed(), 0);
  const remove = a.routes.add({
    match: "n*",
    address: b.addresses[1],
    weight: 3,
  });
  a.routes.add({ match: "*2", address: b.addresses[2] });
  a.routes.add({ match: "*2", address: "n2.sim:3", weight: 100 });
  a.routes.add({ match: "m*", address: b.addresses[0], weight: 100 });
  const counts = [0, 0, 0];
  for (const _ of upTo(100)) counts[await listenerUsed()]++;
  assert.ok(counts[0] === 0 && counts[1] > 60 && counts[2] > 12, `${counts}`);
  remove();
  assert.equal(await listenerUsed(), 2);
  assert.equal(a.routes.remove("*2"), 2);
  a.routes.add({ match: "n2", address: "n2.sim:3" });
  assert.equal(await listenerUsed(), 0);
  assert.deepEqual(a.routes.list().map(({ match }) => match), ["m*", "n2"]);
});

test("a route has its own secret and capabilities, and each failure is named", async (sim) => {
  const a = await lone(sim, "a", { secret: NEW });
  const b = await lone(sim, "b", {
    routes: [{ match: "a", address: a.address }, {
      match: "a",
      address: "a.sim:1",
    }],
  });
  await assert.rejects(
    recorderOn(b, "a").ask.echo(),
    ({ message }) =>
      /a.sim:7946: wrong secret/.test(message) &&
      /a.sim:1: .*refused/.test(message),
  );
  b.routes.add({
    match: "a",
    address: a.address,
    secret: NEW,
    capabilities: [],
    weight: 0,
  });
  assert.equal(await recorderOn(b, "a").ask.echo(1), 1);
  await assert.rejects(recorderOn(a, "b").stop(), /capability "control"/);
  assert.doesNotMatch(JSON.stringify(b.routes.list()), /new/);
});

/** `far` behind a chain of gateways, and a node whose only route leads to the first of them. */
async function chain(sim, length, gateway = true) {
  const far = await lone(sim, "far", { secret: NEW });
  let routes = [{ match: "far", address: far.address }];
  for (let n = length; n > 0; n--) {
    const { name, address } = await lone(sim, `g${n}`, { gateway, routes });
    routes = [{ match: name, address }, {
      match: "*",
      via: name,
      ...n === 1 && { secret: NEW },
    }];
  }
  const near = await sim.start({ name: "near", routes }, onBoot);
  return { near, far, ref: recorderOn(near, "far") };
}

test("a link passes through eight gateways, which cannot read it, and works both ways", async (sim) => {
  const { near, far, ref } = await chain(sim, 8);
  far.store.set("task", (_, back, data) => back.ask.record(data.length));
  await ref.ask.run(near.lookup("/user/recorder"), new Uint8Array(1_000_000));
  assert.deepEqual(recorded(near), [1_000_000]);
  for (const n of upTo(20)) {
    ref.with({ delivery: "exactly-once" }).tell.record(n);
    await sim.advance(1);
    if (n === 10) await sim.restart("g4");
  }
  await sim.advance(120_000);
  assert.deepEqual(recorded(far), upTo(20));
});

test("a ninth gateway is refused, and so is a loop", async (sim) => {
  const { near, ref } = await chain(sim, 9);
  await assert.rejects(ref.ask.echo(), {
    code: "unreachable",
    message: /more than 8 gateways/,
  });
  sim.node("g2").routes.add({ match: "lost", via: "g1" });
  sim.node("g2").routes.add({ match: "g1", address: sim.node("g1").address });
  sim.node("g2").routes.remove("*");
  await assert.rejects(
    recorderOn(near, "lost").ask.echo(),
    /more than 8 gateways/,
  );
});

for (
  const [gateway, message] of [[false, /g1 is no gateway/], [
    { to: ["shop-*"] },
    /does not lead from near to far/,
  ], [{ from: ["x"] }, /does not lead/]]
) {
  test(`a node with gateway: ${JSON.stringify(gateway)} lets no one else through`, async (sim) => {
    const { ref } = await chain(sim, 1, gateway);
    await assert.rejects(ref.ask.echo(), {
      code: "unreachable",
      safeToRetry: true,
      message,
    });
  });
}

pair("bad routes and listeners are refused by name", {}, async ({ sim, a }) => {
  const address = "b:1";
  for (
    const [route, message] of [
      [{ match: "a/b", address }, /"match"/],
      [{ match: "b" }, /"address" or a gateway/],
      [{ match: "b", address: "tls://b:1" }, /no transport for tls:/],
      [{ match: "b", address, weight: -1 }, /"weight"/],
      [{ match: "b", address, capabilities: ["root"] }, /"capabilities"/],
      [{ match: "b", address, secret: "hunter2" }, /^(?!.*hunter2).*too short/],
    ]
  ) assert.throws(() => a.routes.add(route), { message });
  await assert.rejects(
    sim.start({ listen: "any:0", advertise: "0.0.0.0:1" }),
    /"advertise"/,
  );
  const local = await sim.start();
  assert.throws(() => local.routes, /this node is local/);
});
