import assert from "node:assert/strict";
import { selfSigned } from "@troupe/actors/links";
import { etcdRegistrar } from "@troupe/actors/registrars";
import { openHttp } from "../../node/registrars/etcd.ts";
import {
  freePort,
  listed,
  record,
  Rig,
  until,
} from "../../node/registrars/fixtures/rig.ts";
import { registrarSuite } from "../../node/registrars/fixtures/suite.ts";
import { etcd as etcdOver } from "../../registry/registrars/mod.ts";
import { scratchFolder } from "../checks/project.ts";
import { base64, startEtcd, startEtcdCluster } from "./etcd.ts";

const CLUSTER = "/troupe/clusters/troupe";

registrarSuite("etcd", async () => {
  const etcd = await startEtcd();
  return {
    registrar: etcdRegistrar({ endpoints: [etcd.url] }),
    service: {
      start: () => etcd.start(),
      stop: () => etcd.stop(),
      async configure(global, cluster, node) {
        await etcd.set("/troupe/config", JSON.stringify(global));
        await etcd.set(`${CLUSTER}/config`, JSON.stringify(cluster));
        await etcd.set(`${CLUSTER}/config/a`, JSON.stringify(node));
      },
    },
    [Symbol.asyncDispose]: () => etcd[Symbol.asyncDispose](),
  };
}, { service: true });

/** A registrar whose every request waits for `before`. */
function intercepted(etcd, before, changes) {
  const options = { endpoints: [etcd.url], ...changes };
  return etcdOver(() => {
    const { post, close } = openHttp(options);
    return {
      close,
      post: async (url, init) => (await before(url), post(url, init)),
    };
  }, options);
}

Deno.test("a node whose lease expires is seen to leave, and registers again", async () => {
  await using etcd = await startEtcd();
  await using rig = new Rig({
    registrar: etcdRegistrar({ endpoints: [etcd.url] }),
  });
  const a = await rig.start("a");
  const events = record(a);
  const held = Promise.withResolvers();
  const registrar = intercepted(
    etcd,
    (url) => url.endsWith("keepalive") && held.promise,
    { leaseMs: 1_000 },
  );
  const b = await rig.start("b", { registrar });
  await until(() => events.length >= 3);
  held.resolve();
  assert.deepEqual(events.slice(0, 3), ["joined b", "left b", "joined b"]);
  assert.ok(rig.logged(/this node's lease has expired/));
  assert.equal(b.cluster.members().length, 2);
});

Deno.test("a lease is kept alive", async () => {
  await using etcd = await startEtcd();
  let renewals = 0;
  const registrar = intercepted(
    etcd,
    (url) => renewals += url.endsWith("keepalive"),
    { leaseMs: 3_000 },
  );
  await using rig = new Rig({ registrar });
  const events = record(await rig.start("a"));
  await until(() => renewals >= 4);
  assert.deepEqual([events, rig.logs], [[], []]);
});

Deno.test("a watch whose revision has been compacted away misses nothing", async () => {
  await using etcd = await startEtcd();
  const compacted = Promise.withResolvers();
  const registrar = intercepted(
    etcd,
    (url) => url.endsWith("watch") && compacted.promise,
  );
  await using rig = new Rig({ registrar });
  const a = await rig.start("a");
  await etcd.set("/troupe/config", '{"missed":true}');
  await etcd.set("/elsewhere", "1");
  const { header: { revision } } = await etcd.set("/elsewhere", "2");
  await etcd.call("kv/compaction", { revision, physical: true });
  compacted.resolve();
  await until(() => a.discovery.config.missed);
  await etcd.set(`${CLUSTER}/config`, '{"later":true}');
  await until(() => a.discovery.config.later);
  assert.deepEqual(rig.logs, []);
});

Deno.test("a node registers again if its key was deleted while it did not watch", async () => {
  await using etcd = await startEtcd();
  const compacted = Promise.withResolvers();
  const registrar = intercepted(
    etcd,
    (url) => url.endsWith("watch") && compacted.promise,
  );
  await using rig = new Rig({ registrar });
  await rig.start("a");
  const nodes = {
    key: base64(`${CLUSTER}/nodes/`),
    range_end: base64(`${CLUSTER}/nodes0`),
  };
  await etcd.call("kv/deleterange", nodes);
  const { header: { revision } } = await etcd.set("/elsewhere", "1");
  await etcd.call("kv/compaction", { revision, physical: true });
  compacted.resolve();
  await until(async () => (await etcd.call("kv/range", nodes)).kvs);
  assert.ok(rig.logged(/its key was deleted/));
});

Deno.test("of three members of etcd one can hang, and then die, and news and elections go on", async () => {
  await using etcd = await startEtcdCluster(3);
  const leads = await Promise.all(etcd.members.map((each) => each.leads()));
  const lost = etcd.members[leads.indexOf(false)];
  const others = etcd.members.filter((each) => each !== lost);
  const endpoints = [lost, ...others].map(({ url }) => url);
  // One each, since those who share one move on together.
  const own = () => ({
    registrar: etcdRegistrar({ endpoints, leaseMs: 2_000 }),
  });
  await using rig = new Rig(own());
  const nodes = [
    await rig.start("a"),
    await rig.start("client", { ...own(), listen: undefined }),
  ];
  const configure = async (step) => {
    await others[0].set("/troupe/config", JSON.stringify({ step }));
    await until(() => nodes.every((it) => it.discovery.config.step === step));
  };
  await configure(1);

  const since = Date.now();
  lost.signal("SIGSTOP");
  await configure(2);
  assert.ok(Date.now() - since < 40_000, "It took the minute's full reading");

  await lost.stop();
  const b = await rig.start("b", own());
  const election = b.cluster.election("job", { voters: "registrar" });
  assert.equal((await election.whenLeader()).name, "b");
  await until(() => nodes.every((node) => listed(node) === "a,b"));
});

Deno.test("keys that are unfit are reported, and the last good configuration stays", async () => {
  await using etcd = await startEtcd();
  const registrar = etcdRegistrar({ endpoints: [etcd.url], prefix: "/é" });
  await using rig = new Rig({ registrar });
  await etcd.set("/é/config", '{"limit":1}');
  const a = await rig.start("a");
  await etcd.set("/é/config", "{limit: hunter2");
  await etcd.set("/é/clusters/troupe/nodes/b/1", "{}");
  await until(() =>
    rig.logged(/Ignored the global/) && rig.logged(/Ignored a registration/)
  );
  assert.deepEqual([a.discovery.config, listed(a)], [{ limit: 1 }, "a"]);
  assert.ok(!rig.logged(/hunter2/));
});

Deno.test("an endpoint that is down is passed over", async () => {
  await using etcd = await startEtcd();
  const endpoints = [`http://127.0.0.1:${freePort()}`, etcd.url];
  await using rig = new Rig({ registrar: etcdRegistrar({ endpoints }) });
  assert.equal(listed(await rig.start("a")), "a");
});

Deno.test("a user whose role covers the prefix gets in, and a wrong password fails the start", async () => {
  await using etcd = await startEtcd();
  const perm = {
    permType: "READWRITE",
    key: base64("/troupe/"),
    range_end: base64("/troupe0"),
  };
  for (const name of ["root", "app"]) {
    await etcd.call("auth/user/add", { name, password: "hunter2" });
    await etcd.call("auth/role/add", { name });
    await etcd.call("auth/user/grant", { user: name, role: name });
  }
  await etcd.call("auth/role/grant", { name: "app", perm });
  await etcd.call("auth/enable");
  const as = (username, password) => ({
    registrar: etcdRegistrar({ endpoints: [etcd.url], username, password }),
  });
  await using rig = new Rig(as("app", "hunter2"));
  const a = await rig.start("a");
  await assert.rejects(
    rig.start("b", as("app", "hunter3")),
    /authentication failed.*Check "username"/,
  );
  await assert.rejects(rig.start("b", as()), /Check "username"/);
  await rig.start("b");
  await until(() => listed(a) === "a,b");
  const election = a.cluster.election("job", { voters: "registrar" });
  assert.equal((await election.whenLeader()).name, "a");
  assert.ok(!rig.logged(/hunter/));
});

Deno.test("an election goes on after a change to etcd's users has outdated its JWT", async () => {
  using dir = scratchFolder();
  Deno.writeTextFileSync(`${dir.path}/key`, crypto.randomUUID());
  await using etcd = await startEtcd({
    flags: [
      `--auth-token=jwt,priv-key=${dir.path}/key,sign-method=HS256,ttl=1h`,
      "--bcrypt-cost=4",
    ],
  });
  const root = { name: "root", password: "hunter2" };
  await etcd.call("auth/user/add", root);
  await etcd.call("auth/role/add", { name: "root" });
  await etcd.call("auth/user/grant", { user: "root", role: "root" });
  await etcd.call("auth/enable");
  const { name: username, password } = root;
  await using rig = new Rig({
    registrar: etcdRegistrar({ endpoints: [etcd.url], username, password }),
  });
  const a = await rig.start("a");
  const election = a.cluster.election("job", { voters: "registrar" });
  const { term } = await election.whenLeader();
  const { token } = await etcd.call("auth/authenticate", root);
  await etcd.call("auth/role/add", { name: "new" }, { authorization: token });
  election.resign();
  await until(() => election.isLeader && election.leader.term > term);
});

Deno.test("etcd is reached over mutual TLS, and not without its CA", async () => {
  const { etcd: server, node } = await selfSigned(["etcd", "node"]);
  await using etcd = await startEtcd({ tls: server });
  const endpoints = [etcd.url];
  await using rig = new Rig({
    registrar: etcdRegistrar({ endpoints, ...node }),
  });
  assert.equal(listed(await rig.start("a")), "a");
  const b = await rig.start("b", { registrar: etcdRegistrar({ endpoints }) });
  assert.equal(b.discovery.connected, false);
  assert.ok(rig.logged(/Out of touch with etcd .*certificate/));
});
