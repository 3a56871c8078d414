// Codecs, awkward values and full queues, on the simulator.

import assert from "node:assert/strict";
import { deserialize, serialize } from "node:v8";
import { Actor } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";

const nest = (levels) =>
  Array.from({ length: levels }).reduce((inner) => [inner], 0);

class Echo extends Actor {
  ended = 0;
  echo(value) {
    return value;
  }
  make(what) {
    const cycle = [];
    cycle.push(cycle);
    return { cycle, symbol: Symbol(), deep: nest(300), poison: "POISON" }[what];
  }
  watch(refs) {
    for (const ref of refs) this.ctx.watch(ref);
  }
  onTerminated() {
    this.ended++;
  }
  endings() {
    return this.ended;
  }
}

const onBoot = (node) => void node.spawn(Echo, { name: "echo" });

/** `echo` is n2's, as n1 reaches it. There is no link yet. */
const pair = (name, options, test) =>
  Deno.test(name, () =>
    simulate({}, async (sim) => {
      const [a] = await sim.cluster(2, { options, onBoot });
      await test({ sim, a, echo: a.remote("n2").lookup("/user/echo") });
    }));

/** A codec that refuses whatever has one of `words` in it. */
const refusing = (...words) => ({
  name: "v8",
  encode(value) {
    const bytes = serialize(value);
    if (words.some((word) => bytes.includes(word))) throw new Error("no");
    return new Uint8Array(bytes);
  },
  decode: (bytes) => deserialize(bytes),
});

pair(
  "a custom codec carries every value, and what it refuses fails alone",
  { codec: refusing("POISON") },
  async ({ echo }) => {
    const value = new Map([[1n, new Set([new Date(5), undefined, -0])]]);
    const [before, sent, reply, after] = await Promise.allSettled([
      echo.ask.echo(value),
      echo.ask.echo("POISON"),
      echo.ask.make("poison"),
      echo.ask.echo(echo),
    ]);
    assert.deepEqual(before.value, value);
    assert.deepEqual(
      [sent, reply].map(({ reason }) => [reason.code, reason.safeToRetry]),
      [["unencodable", true], ["unencodable", false]],
    );
    assert.ok(after.value.equals(echo));
  },
);

pair(
  "a codec that refuses even the report of its refusal costs only the link",
  { codec: refusing("POISON", "ActorError") },
  async ({ sim, echo }) => {
    await assert.rejects(echo.ask.make("poison"), { code: "unreachable" });
    assert.ok(sim.logs.some(({ message }) => /codec refused/.test(message)));
    assert.equal(await echo.ask.echo(1), 1);
  },
);

pair("a reply that cannot cross fails only its ask", {}, async ({ echo }) => {
  for (const what of ["cycle", "symbol", "deep"]) {
    const [failed, next] = [echo.ask.make(what), echo.ask.echo(what)];
    await assert.rejects(failed, { code: "unencodable", safeToRetry: false });
    assert.equal(await next, what);
  }
});

pair("an argument nests 200 levels, and no more", {}, async ({ echo }) => {
  assert.deepEqual(await echo.ask.echo(nest(200)), nest(200));
  await assert.rejects(echo.ask.echo(nest(201)), /nesting past 200 levels/);
});

pair("an error loses only a field that points back", {}, async ({ echo }) => {
  const error = new AggregateError([new Error("a"), new Error("b")]);
  for (const part of error.errors) part.whole = error;
  const got = await echo.ask.echo(error);
  assert.deepEqual(
    got.errors.map((part) => [part.message, "whole" in part]),
    [["a", false], ["b", false]],
  );
});

pair("an error loses only a field that throws", {}, async ({ echo }) => {
  const error = Object.defineProperty(new RangeError("kept"), "body", {
    enumerable: true,
    get: () => assert.fail("already read"),
  });
  const got = await echo.ask.echo(error);
  assert.deepEqual([got.message, "body" in got], ["kept", false]);
});

const links = { maxFrameBytes: 262_144, maxQueueBytes: 262_144 };

pair(
  "tells that wait for a dial are bounded too",
  { links },
  async ({ sim, echo }) => {
    for (const n of [1, 2, 3]) echo.tell.echo(new Uint8Array(100_000).fill(n));
    await echo.ready();
    assert.deepEqual(
      sim.deadLetters.map(({ code, args }) => [code, args[0][0]]),
      [["mailbox-full", 3]],
    );
  },
);

pair(
  "a link that is lost as it opens tells its watchers, and is dialled again",
  { links },
  async ({ sim, a, echo }) => {
    const refs = Array.from(
      { length: 200 },
      (_, n) => a.remote("n2").lookup(`/user/${n}`.padEnd(4_000, "x")),
    );
    const own = a.lookup("/user/echo");
    await own.ask.watch(refs);
    await sim.advance(1_000);
    assert.equal(await own.ask.endings(), refs.length);
    assert.equal(await echo.ask.echo(1), 1);
  },
);

pair(
  "of a lost link's messages, only those never written whole are safe to retry",
  {},
  async ({ sim, echo }) => {
    await echo.ready();
    sim.pause("n2");
    const asks = [1, 2, 3].map(() => echo.ask.echo(new Uint8Array(300_000)));
    echo.tell.echo(new Set([1]));
    await sim.advance(10);
    sim.resetLinks();
    const results = await Promise.allSettled(asks);
    assert.deepEqual(
      results.map(({ reason }) => [reason.code, reason.safeToRetry]),
      [["unreachable", false], ["unreachable", true], ["unreachable", true]],
    );
    assert.deepEqual(sim.deadLetters.map(({ args }) => args), [[new Set([1])]]);
    sim.resume("n2");
  },
);

pair(
  "dials back off even when messages come further apart than the first pause",
  {},
  async ({ sim, echo }) => {
    sim.crash("n2");
    let waitedMs;
    for (let attempt = 0; attempt < 6; attempt++) {
      await sim.advance(100);
      const began = sim.now;
      await assert.rejects(echo.ask.echo(1), /connection refused/);
      waitedMs = sim.now - began;
    }
    assert.ok(waitedMs > 200, `${waitedMs}`);
  },
);
