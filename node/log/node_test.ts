// The log, as a running node wires it.

import assert from "node:assert/strict";
import { Actor } from "@troupe/actors";
import { actorSink, consoleSink, fileSink, jsonSink } from "@troupe/actors/log";
import { simulate } from "@troupe/actors/testing";

class Talker extends Actor {
  constructor(sink) {
    super();
    if (sink) this.ctx.log.addSink(sink);
  }
  say(level, message) {
    this.ctx.log[level](message);
  }
}

const messages = (records) => records.map(({ message }) => message);

Deno.test("levels are per node and per actor, and change live", () =>
  simulate({}, async (sim) => {
    const node = await sim.start({ logLevel: "warn" });
    const [usual, chatty] = [
      node.spawn(Talker),
      node.spawn(Talker, { logLevel: "debug" }),
    ];
    await usual.ask.say("info", "hidden");
    await chatty.ask.say("debug", "own level");
    node.log.level = "info";
    node.setLogLevel(chatty, "off");
    await usual.ask.say("info", "node's level");
    await chatty.ask.say("error", "hidden");
    assert.deepEqual(messages(sim.logs), ["own level", "node's level"]);
  }));

Deno.test("a private sink hears one actor and closes with it, beside a sink that fails", () =>
  simulate({}, async (sim) => {
    const node = await sim.start({
      log: { write: () => assert.fail("broken") },
    });
    const heard = [];
    const sink = {
      write: ({ message }) => heard.push(message),
      close: () => heard.push("closed"),
    };
    const own = node.spawn(Talker, { args: [sink] });
    await node.spawn(Talker).ask.say("info", "another's");
    await own.ask.say("info", "mine");
    await own.stop();
    assert.deepEqual(heard, ["mine", "closed"]);
  }));

Deno.test("an actor that is a sink can log, crash and die without a loop", () =>
  simulate({}, async (sim) => {
    const heard = [];
    class Collector extends Actor {
      log(record) {
        heard.push(record);
        this.ctx.log.info("got one");
        throw new Error("and crashed");
      }
    }
    const node = await sim.start();
    const collector = node.spawn(Collector);
    node.log.addSink(actorSink(collector));
    node.log.info("first");
    await sim.advance(1_000);
    await collector.stop();
    node.log.info("second");
    await sim.advance(1_000);
    assert.deepEqual(messages(heard), ["first"]);
    assert.ok(sim.logs.length < 10);
  }));

Deno.test("every sink refuses a misspelt option, and a flag that is no boolean", () =>
  simulate({}, async (sim) => {
    const ref = (await sim.start()).spawn(Talker);
    // The folder is missing, so a sink that opened its file first would say that.
    const file = (options) => fileSink("no/such/app.log", options);
    const actor = (options) => actorSink(ref, options);
    for (const sink of [consoleSink, jsonSink, file, actor]) {
      assert.throws(() => sink({ levels: "warn" }), /no option "levels"/);
      assert.throws(() => sink("warn"), /"options" must be an object/);
    }
    assert.throws(() => consoleSink({ colors: "no" }), /"colors" must be/);
    assert.throws(() => file({ gzip: "no" }), /"gzip" must be/);
  }));
