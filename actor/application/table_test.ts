import assert from "node:assert/strict";
import { Actor, child, Supervisor } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";

/** Runs under several seeds. `member` describes an actor that notes "+name" once started, and "-name" once stopped. */
function test(name, body) {
  const scenario = async (sim) => {
    const node = await sim.start({
      env: { a: "node", b: "node", c: "node", d: "node" },
    });
    const events = [];
    class Part extends Actor {
      constructor(name, { startMs = 10, stopMs = 10, fails, crashAtMs } = {}) {
        super();
        Object.assign(this, { name, startMs, stopMs, fails, crashAtMs });
      }
      async onStart() {
        await sim.advance(this.startMs);
        if (this.fails) throw new Error("No disk");
        if (this.crashAtMs) this.ctx.after(this.crashAtMs, () => this.crash());
        if (!this.ctx.signal.aborted) events.push(`+${this.name}`);
      }
      async onStop() {
        await sim.advance(this.stopMs);
        events.push(`-${this.name}`);
      }
      crash() {
        throw new Error("Boom");
      }
      finish() {
        this.ctx.stop();
      }
      run(task) {
        return task(this.ctx);
      }
    }
    const member = (name, quirks, options) =>
      child(Part, { name, args: [name, quirks], ...options });
    const apps = node.applications;
    const define = (name, dependsOn = [], quirks = {}, options = {}) =>
      apps.define(name, {
        members: [member(name, quirks)],
        dependsOn,
        ...options,
      });
    const info = (name) => apps.find({ name })[0];
    const seen = () => events.splice(0).join(" ");
    let closed = false;
    node.closed.then(() => closed = true);
    const nodeStops = () => sim.advance(10_000).then(() => closed);
    await body({
      sim,
      node,
      apps,
      Part,
      member,
      define,
      info,
      seen,
      nodeStops,
    });
  };
  Deno.test(name, async () => {
    for (let seed = 1; seed <= 5; seed++) await simulate({ seed }, scenario);
  });
}

test("members start in order, stop in reverse, and can start again", async ({ sim, apps, member, info, seen }) => {
  const members = [
    member("db", { startMs: 50 }),
    member("web", { stopMs: 50 }),
  ];
  apps.define("shop", { members });
  for (let round = 0; round < 2; round++) {
    const statuses = [info("shop").status];
    for (const verb of ["start", "stop"]) {
      const done = Promise.all([apps[verb]("shop"), apps[verb]("shop")]);
      await sim.advance(5);
      statuses.push(info("shop").status);
      await done;
      statuses.push(info("shop").status);
    }
    assert.equal(statuses.join(), "stopped,starting,running,stopping,stopped");
    assert.equal(seen(), "+db +web -web -db");
    assert.equal(info("shop").exit.reason, "shutdown");
  }
});

test("a failed start rolls back members and the dependencies that it started, and spares the node", async ({ apps, member, define, info, seen, nodeStops }) => {
  define("log");
  define("db", ["log"], {}, { mode: "permanent" });
  const members = [
    member("a"),
    member("b"),
    member("bad", { fails: true }),
    member("never"),
  ];
  apps.define("shop", { members, dependsOn: ["db"], mode: "permanent" });
  await apps.start("log");
  await assert.rejects(apps.start("shop"), {
    code: "start-failed",
    message: /"shop": its member "bad" failed: No disk/,
    cause: new Error("No disk"),
  });
  assert.equal(seen(), "+log +db +a +b -bad -b -a -db");
  assert.equal(info("log").status, "running");
  assert.equal(await nodeStops(), false);
});

test("a member that fails while a later one starts fails the start", async ({ apps, member, nodeStops }) => {
  const members = [
    member("a", { crashAtMs: 1 }),
    member("b", { startMs: 100 }),
  ];
  apps.define("shop", { members, mode: "permanent" });
  await assert.rejects(apps.start("shop"), /member "a" failed: Boom/);
  assert.equal(await nodeStops(), false);
});

test("a dependency that ends during the start fails it", async ({ apps, define, seen }) => {
  define("db", [], { crashAtMs: 1 });
  define("mail", [], { startMs: 100 });
  define("shop", ["db", "mail"]);
  await assert.rejects(apps.start("shop"), /"db" has ended meanwhile/);
  assert.equal(seen(), "+db -db +mail -mail");
});

test("a shared dependency starts once, and cannot be stopped while needed", async ({ apps, define, seen }) => {
  define("shop", ["cart", "mail"]);
  define("cart", ["db"]);
  define("mail", ["db"]);
  define("db");
  await Promise.all([apps.start("shop"), apps.start("mail")]);
  assert.equal(seen(), "+db +cart +mail +shop");
  await assert.rejects(apps.stop("db"), {
    code: "in-use",
    message: /needed by "cart", "mail"/,
  });
  await apps.stop("shop");
  assert.equal(seen(), "-shop");
});

test("a cycle or an unknown dependency is an error that names the path", async ({ apps, define, seen }) => {
  define("db");
  define("a", ["db", "b"]);
  define("b", ["c"]);
  assert.throws(() => define("c", ["a"]), {
    code: "dependency-cycle",
    message: /c → a → b → c/,
  });
  assert.throws(() => define("d", ["d"]), /d → d/);
  await assert.rejects(apps.start("a"), {
    code: "no-application",
    message: /a → b → c /,
  });
  assert.equal(seen(), "");
});

for (
  const [mode, how, status, stops] of [
    ["temporary", "finish", "running", false],
    ["temporary", "crash", "running", false],
    ["transient", "finish", "running", false],
    ["transient", "crash", "stopped", false],
    ["permanent", "finish", "stopped", true],
    ["permanent", "crash", "stopped", true],
  ]
) {
  test(`a member's ${how} leaves a ${mode} application ${status}`, async ({ sim, node, apps, member, info, seen, nodeStops }) => {
    apps.define("shop", {
      mode,
      members: [member("a"), member("b"), member("c")],
    });
    await apps.start("shop");
    node.lookup("/user/shop/b").tell[how]();
    assert.equal(await nodeStops(), stops);
    assert.equal(info("shop").status, status);
    assert.equal(seen(), `+a +b +c -b${status === "stopped" ? " -c -a" : ""}`);
    if (status === "running") return;
    assert.equal(info("shop").exit.origin.ref.path, "/user/shop/b");
    assert.ok(
      sim.logs.some(({ message }) =>
        /"shop" has stopped: its member "b"/.test(message)
      ),
    );
  });
}

test("an application ends with its last member, and its dependents run on with a warning", async ({ sim, node, apps, define, info }) => {
  define("db");
  define("shop", ["db"]);
  await apps.start("shop");
  node.lookup("/user/db/db").tell.finish();
  await sim.advance(100);
  assert.deepEqual([info("db").exit.reason, info("shop").status], [
    "normal",
    "running",
  ]);
  assert.match(
    sim.logs.find(({ level }) => level === "warn").message,
    /needed by "shop"/,
  );
});

test("a member that sets restart comes back, until the limit ends the application", async ({ sim, node, apps, member, info }) => {
  apps.define("shop", {
    members: [member("a", {}, { restart: "permanent" }), member("b")],
  });
  await apps.start("shop");
  for (let crashes = 0; crashes < 6; crashes++) {
    assert.equal(info("shop").status, "running");
    node.lookup("/user/shop/a").tell.crash();
    await sim.advance(100);
  }
  assert.equal(info("shop").exit.error.code, "restart-limit");
});

test("a supervisor among the members restarts its children, and its giving up meets the mode", async ({ apps, member, nodeStops }) => {
  const db = member("db");
  const tree = child(Supervisor, {
    name: "tree",
    args: [{ children: [db], maxRestarts: 1, withinMs: 60_000 }],
  });
  const { roles } = apps.define("shop", {
    members: [tree],
    mode: "permanent",
    roles: { db },
  });
  await apps.start("shop");
  assert.equal(roles.db.path, "/user/shop/tree/db");
  for (const stops of [false, true]) {
    roles.db.tell.crash();
    assert.equal(await nodeStops(), stops);
  }
});

test("stopping a permanent application spares the node, and killing it does not", async ({ apps, define, info, nodeStops }) => {
  define("shop", [], {}, { mode: "permanent" });
  await apps.start("shop");
  await apps.stop("shop");
  assert.equal(await nodeStops(), false);
  await apps.start("shop");
  info("shop").ref.kill();
  assert.equal(await nodeStops(), true);
});

test("a node stops other actors first, then applications before their dependencies", async ({ sim, node, apps, Part, define, seen }) => {
  await node.spawn(Part, { args: ["loose", { stopMs: 100 }] }).ready();
  define("db");
  define("shop", ["db"], { stopMs: 50 });
  await apps.start("shop");
  // Now the dependency is the younger.
  node.lookup("/user/db/db").kill();
  await sim.advance(1);
  await apps.start("db");
  assert.equal(seen(), "+loose +db +shop +db");
  await node.stop();
  assert.equal(seen(), "-loose -shop -db");
  await assert.rejects(apps.start("db"), { code: "no-actor" });
});

test("a stuck member holds up neither stop past its deadline", async ({ sim, node, apps, define, info }) => {
  define("db");
  define("shop", ["db"], { stopMs: 60_000 });
  for (const stop of [(o) => apps.stop("shop", o), (o) => node.stop(o)]) {
    await apps.start("shop");
    const before = sim.now;
    await stop({ timeoutMs: 300 });
    assert.equal(sim.now - before, 300);
    assert.equal(info("shop").status, "stopped");
  }
  assert.equal(info("db").status, "stopped");
});

test("a permanent failure during the node's stop does not shorten its deadline", async ({ node, apps, Part, define, seen }) => {
  define("shop", [], { crashAtMs: 100 }, { mode: "permanent" });
  node.spawn(Part, { args: ["loose", { startMs: 0, stopMs: 20_000 }] });
  await apps.start("shop");
  await node.stop({ timeoutMs: 30_000 });
  assert.equal(seen(), "+loose +shop -shop -loose");
});

test("a node that stops during a start starts no more members", async ({ sim, node, apps, member, define, seen }) => {
  define("db");
  const members = [member("a"), member("b", { startMs: 100 }), member("never")];
  apps.define("shop", { members, dependsOn: ["db"] });
  const refused = assert.rejects(apps.start("shop"), { code: "no-actor" });
  await sim.advance(50);
  await node.stop();
  await refused;
  assert.equal(seen(), "+db +a +b -b -a -db");
});

test("a role's ref holds through a stop and a start", async ({ apps, member }) => {
  const db = member("db");
  const { roles } = apps.define("shop", {
    members: [db],
    roles: { stock: db },
  });
  for (let round = 0; round < 2; round++) {
    await assert.rejects(roles.stock.ready(), { code: "no-actor" });
    await apps.start("shop");
    assert.equal(
      await roles.stock.ask.run((ctx) => ctx.self.path),
      "/user/shop/db",
    );
    await apps.stop("shop");
  }
});

test("find matches name, tags, role and status, heaviest first", async ({ apps, member }) => {
  const db = member("db");
  apps.define("a", { members: [], tags: ["eu"] });
  apps.define("b", {
    members: [db],
    tags: ["eu", "blue"],
    weight: 5,
    roles: { db },
  });
  apps.define("c", { members: [], weight: 0 });
  await apps.start("c");
  const found = (query) => apps.find(query).map(({ name }) => name).join("");
  assert.deepEqual(apps.list().map(({ name }) => name), ["a", "b", "c"]);
  assert.deepEqual(
    [{}, { tags: ["eu"] }, { tags: ["eu", "blue"] }, { role: "db" }, {
      role: "toString",
    }, { status: "running" }].map(found),
    ["bac", "ba", "b", "b", "", "c"],
  );
});

test("env is inherited from node, application and parent, whatever the case", async ({ node, apps, Part, member }) => {
  const db = member("db", {}, { env: { c: "parent", D: "parent" } });
  const env = { B: "application", C: "application", d: "application" };
  const { roles } = apps.define("shop", { members: [db], roles: { db }, env });
  await apps.start("shop");
  const leaf = await roles.db.ask.run((ctx) =>
    ctx.spawn(Part, { args: ["leaf"], env: { d: "actor" } })
  );
  const inside = await leaf.ask.run((ctx) => ctx.env);
  assert.deepEqual(inside.toObject(), {
    A: "node",
    B: "application",
    C: "parent",
    D: "actor",
  });
  assert.deepEqual([inside.get("b"), inside.has("a"), inside.has("e")], [
    "application",
    true,
    false,
  ]);
  assert.equal(
    await node.spawn(Part).ask.run((ctx) => ctx.env.get("b")),
    "node",
  );
});

test("the store is shared by a node's actors, and by no other node", async ({ sim, node, Part }) => {
  await node.spawn(Part).ask.run((ctx) => void ctx.node.store.set("key", 1));
  assert.equal(node.store.get("key"), 1);
  assert.equal((await sim.start()).store.has("key"), false);
});

test("bad input is refused with the reason", async ({ node, apps, Part, member, define }) => {
  for (
    const [options, message] of [
      [{ members: undefined }, /"members" must be an array/],
      [{ members: [Part] }, /made by child/],
      [{ members: [member("a"), member("a")] }, /two members are named "a"/],
      [{
        members: [member("a", {}, { restart: "transient", significant: true })],
      }, /Set "mode"/],
      [
        { roles: { db: member("db") } },
        /"roles.db" must be one of the members/,
      ],
      [{ dependsOn: "db" }, /array of strings/],
      [{ tags: [1] }, /array of strings/],
      [{ mode: "forever" }, /"mode" must be one of/],
      [{ weight: NaN }, /"weight" must be/],
      [{ env: { a: 1, A: 2 } }, /twice/],
      [{ depends: [] }, /no option "depends"/],
    ]
  ) {
    assert.throws(
      () => apps.define("shop", { members: [], ...options }),
      message,
    );
  }
  await assert.rejects(apps.start("shop"), { code: "no-application" });
  assert.throws(() => apps.find({ tag: "eu" }), /no option "tag"/);
  define("shop");
  assert.throws(() => define("shop"), { code: "name-taken" });
  node.spawn(Part, { name: "shop" });
  await assert.rejects(apps.start("shop"), /another actor is at \/user\/shop/);
});

test("killing an application that is starting calls the start off, and spares the node", async ({ sim, apps, define, info }) => {
  class Slow extends Actor {
    onStart() {
      return sim.advance(4_000);
    }
  }
  define("db");
  apps.define("shop", {
    mode: "permanent",
    dependsOn: ["db"],
    members: [child(Slow)],
  });
  const failed = assert.rejects(apps.start("shop"), { code: "start-failed" });
  await sim.advance(100);
  info("shop").ref.kill();
  await failed;
  assert.equal(info("db").status, "stopped");
  await apps.start("db");
});
