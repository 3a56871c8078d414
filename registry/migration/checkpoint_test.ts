import assert from "node:assert/strict";
import fc from "fast-check";
import { ActorError } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";
import { msgpackCodec } from "../../transport/mod.ts";
import { allowing, Journal } from "./fixtures/actors.ts";

const FIXTURE = Uint8Array.fromHex(
  Deno.readTextFileSync(new URL("fixtures/format_1.hex", import.meta.url))
    .replaceAll("\n", ""),
);

const start = (sim) =>
  sim.start({}, (node) => node.allowMigration("Journal", Journal));

Deno.test("a checkpoint of format 1 is restored", () =>
  simulate({}, async (sim) => {
    const node = await start(sim);
    const ref = await node.restore(FIXTURE);
    assert.equal(ref.path, "/user/j");
    const kid = node.lookup("/user/j/kid");
    await kid.ask.end("done");
    await sim.advance(1_001);
    const [child, ...rest] = await ref.ask.entries();
    assert.equal(child.node, node.name);
    assert.deepEqual(rest, ["stashed", "queued", "ended: done", "timer"]);
  }));

Deno.test("a checkpoint is a copy: the original carries on, and answers its askers", () =>
  simulate({}, async (sim) => {
    const node = await start(sim);
    const ref = node.spawn(Journal, { name: "j" });
    const asked = ref.ask.add(0);
    const bytes = await node.checkpoint(ref);
    await asked;
    await ref.ask.add(1);
    await assert.rejects(node.restore(bytes), { code: "name-taken" });
    const copy = await node.restore(bytes, { name: "copy" });
    assert.deepEqual(await copy.ask.entries(), [0]);
    assert.deepEqual(await ref.ask.entries(), [0, 1]);
  }));

Deno.test("with stop, the original ends and the restored actor answers", () =>
  simulate({}, async (sim) => {
    const [a, b] = await sim.cluster(2);
    b.allowMigration("Journal", Journal);
    const [ref, watcher] = [a.spawn(Journal), a.spawn(Journal)];
    await watcher.ask.observe(ref);
    const asked = ref.ask.add(0);
    const bytes = await a.checkpoint(ref, { stop: true });
    await assert.rejects(ref.ask.add(1), { code: "no-actor" });
    assert.deepEqual(await watcher.ask.entries(), ["ended: checkpointed"]);
    await assert.rejects(a.restore(bytes), { code: "incompatible" });
    await b.restore(bytes);
    assert.equal(await asked, "n2");
  }));

Deno.test("a newer format is incompatible", () =>
  simulate({}, async (sim) => {
    const bytes = msgpackCodec.encode({ checkpoint: 2 });
    await assert.rejects((await start(sim)).restore(bytes), {
      code: "incompatible",
      message: /format 2/,
    });
  }));

Deno.test("a damaged checkpoint is restored or refused, and a refusal leaves nothing behind", () =>
  simulate({}, async (sim) => {
    const node = await start(sim);
    const damage = fc.tuple(fc.nat(FIXTURE.length - 1), fc.nat(255));
    for (const [at, byte] of fc.sample(damage, { seed: 1, numRuns: 500 })) {
      await node.restore(FIXTURE.with(at, byte), { name: "x" }).then(
        (ref) => ref.kill(),
        (error) => assert.ok(error instanceof ActorError && error.safeToRetry),
      );
      await assert.rejects(node.lookup("/user/x").ready(), {
        code: "no-actor",
      });
    }
    await assert.rejects(node.restore(FIXTURE.slice(0, 99)), /damaged/);
  }));

Deno.test("a child is captured by itself, and restored under /user", () =>
  simulate({}, async (sim) => {
    const [a, b] = await sim.cluster(2, allowing({ Journal }));
    const parent = a.spawn(Journal);
    const child = await parent.ask.hire("kid");
    await child.ask.hire("grandchild");
    await parent.ask.observe(child);
    child.tell.add(0);
    const restored = await b.restore(await a.checkpoint(child, { stop: true }));
    assert.equal(String(restored), "n2:/user/kid");
    assert.deepEqual(await restored.ask.entries(), [0]);
    await b.lookup("/user/kid/grandchild").ready();
    assert.deepEqual(await parent.ask.entries(), ["ended: checkpointed"]);
    for (const path of ["/user", "/system/replicator"]) {
      await assert.rejects(a.checkpoint(a.lookup(path)), {
        code: "not-allowed",
      });
    }
  }));
