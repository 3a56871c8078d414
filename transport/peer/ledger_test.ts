// Assured delivery where its memory is tried: full queues, namesakes and crowds.

import assert from "node:assert/strict";
import { plainCodec } from "@troupe/actors";
import { explore } from "@troupe/actors/testing";
import {
  onBoot,
  pair,
  recorded,
  recorderOn,
  upTo,
} from "../fixtures/recorder.ts";
import { Ledgers } from "./ledger.ts";
import { linkSettings } from "../settings.ts";

const once = { delivery: "exactly-once", timeoutMs: 30_000 };

pair(
  "more than the queue holds is resent as it drains, ahead of what is new",
  { links: { maxFrameBytes: 262_144, maxQueueBytes: 262_144 } },
  async ({ sim, b, ref }) => {
    b.store.set("task", () => sim.advance(2_000));
    ref.tell.run();
    // These take nine times their estimate on the wire.
    const floats = new Array(10_000).fill(0.5);
    const asks = upTo(20).map((n) => ref.with(once).ask.record(n, floats));
    await sim.advance(1_000);
    sim.resetLinks();
    await sim.advance(0);
    asks.push(ref.with({ timeoutMs: 30_000 }).ask.record(20));
    await Promise.all(asks);
    assert.deepEqual(recorded(b), upTo(21));
  },
);

/** Ledgers on their own, since a simulation has neither namesakes nor 10,000 peers. */
function ledgers() {
  const system = { timers: { after: () => () => {} } };
  const all = new Ledgers({ system, settings: linkSettings() });
  const heard = [];
  const target = { label: "/user/a", deliver: () => heard.push("ran") };
  const tell = (link, seq) => {
    const reply = { resolve() {}, reject: ({ code }) => heard.push(code) };
    link.numbered(target, { kind: "tell", method: "m", reply }, seq);
  };
  return { all, heard, tell };
}

Deno.test("a namesake that connects in between makes nothing run twice", () => {
  const { all, heard, tell } = ledgers();
  for (const boot of ["new", "woken", "new"]) {
    const link = all.open("twin", boot);
    if (boot === "new") tell(link, 1);
    link.close();
  }
  assert.deepEqual(heard, ["ran", "outcome-unknown"]);
});

Deno.test("a crowd of passing clients does not make a linked peer forgotten", () => {
  const { all, heard, tell } = ledgers();
  const link = all.open("member", "boot");
  for (const n of upTo(10_001)) {
    const passing = all.open(`client-${n}`, "boot");
    if (n > 0) tell(passing, 1);
    passing.close();
  }
  heard.length = 0;
  tell(link, 1);
  link.close();
  tell(all.open("member", "boot"), 1);
  assert.deepEqual(heard, ["ran"]);
});

const choking = plainCodec({
  stringify: JSON.stringify,
  parse: (text) => JSON.parse(text.replace('"POISON"', "?")),
});

pair(
  "a message that ends every link is given up, and keeps out no others for good",
  { codec: choking, links: { resendForMs: 5_000 } },
  async ({ sim, ref }) => {
    ref.with(once).tell.record("POISON");
    await sim.advance(7_000);
    const codes = sim.deadLetters.map(({ code }) => code);
    assert.deepEqual(codes, ["outcome-unknown"]);
    assert.equal(await ref.with(once).ask.record(1), 1);
  },
);

pair(
  "short links that each carry something are waited for past resendForMs",
  { links: { resendForMs: 1_000 } },
  async ({ sim, b, ref }) => {
    sim.setNetwork({ latencyMs: [10, 10] });
    for (const n of upTo(600)) {
      ref.with(once).tell.record(n);
      await sim.advance(10);
      if (n % 70 === 69) sim.resetLinks();
    }
    await ref.with(once).ask.echo(1);
    assert.deepEqual([recorded(b), sim.deadLetters], [upTo(600), []]);
  },
);

Deno.test("when either node stops in a burst, each assured message runs once or is reported", () =>
  explore({ seeds: 20, faults: [] }, async (sim) => {
    const links = { maxFrameBytes: 262_144, maxQueueBytes: 262_144 };
    const [a, b] = await sim.cluster(2, { options: { links }, onBoot });
    const [ran, reported] = [recorded(b), new Set()];
    for (const node of [a, b]) {
      node.onDeadLetter(({ args }) => reported.add(args[0]));
    }
    const ref = recorderOn(a, "n2").with(once);
    const calls = upTo(60).map((n) => {
      const how = ["tell", "send", "ask"][n % 3];
      const padding = new Uint8Array(sim.random() ** 4 * 150_000);
      return ref[how].record(n, padding)?.catch(() => reported.add(n));
    });
    await sim.advance(sim.random() * 30);
    const stopped = (sim.seed % 2 ? a : b).stop();
    await sim.advance(sim.random() * 30);
    sim.resetLinks();
    await Promise.all([stopped, ...calls, sim.advance(70_000)]);
    assert.deepEqual(ran, upTo(60).filter((n) => ran.includes(n)));
    const lost = upTo(60).filter((n) => !ran.includes(n) && !reported.has(n));
    assert.deepEqual(lost, []);
  }));
