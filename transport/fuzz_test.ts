// Seeded bad input to every parser, on a simulated node. shape_test.ts has the
// inputs that are large.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { gzipSync, zstdCompressSync } from "node:zlib";
import * as msgpack from "@msgpack/msgpack";
import { plainCodec } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";
import { DatagramSeal } from "./security/datagram.ts";
import { readTranscript, SECRET } from "./fixtures/conversation.ts";
import { Garbler } from "./fixtures/garble.ts";
import { pack, PagePeer } from "./fixtures/page_peer.ts";
import { pipeTransport } from "./fixtures/pipe_transport.ts";
import { upTo } from "./fixtures/recorder.ts";
import { classes, Subject } from "./fixtures/subject.ts";
import { frame, FrameReader } from "./link/frames.ts";
import { deriveKeys } from "./security/keys.ts";

/** For a longer run: `deno test -A --no-check transport/fuzz_test.ts -- 100` */
const SEEDS = Number(Deno.args[0] ?? 1);

const BUILT_INS = [Object, Array, Function, Error, String, Map, Promise];
const builtIns = () =>
  BUILT_INS.flatMap((each) => [each, each.prototype]).map(Reflect.ownKeys);
/** What the engine says when code trips over an input that it has not checked. */
const SLIP =
  /Cannot read prop|Cannot convert|Cannot destructure|is not a function|not iterable|call stack|Invalid array length/;

/** Runs `attack` many times against one node, which must come through unharmed. */
function fuzz(name, rounds, options, attack) {
  Deno.test(`a node survives ${name}`, async () => {
    const before = builtIns();
    for (let seed = 1; seed <= SEEDS; seed++) {
      await simulate({ seed }, (sim) => siege(sim, rounds, options, attack));
    }
    assert.deepEqual(builtIns(), before);
  });
}

async function siege(sim, rounds, options, attack) {
  const pipes = pipeTransport();
  const lines = [];
  const [node, other] = await sim.cluster(2, {
    options: (name) => ({
      classes,
      gateway: true,
      links: { maxFrameBytes: 262_144 },
      ...options,
      ...name === "n1" && {
        transports: [pipes],
        listen: [
          "n1:1",
          { address: "pipe://open", insecure: true },
          { address: "pipe://sealed", secret: SECRET },
        ],
        logLevel: "debug",
        log: { write: ({ message }) => lines.push(message) },
      },
    }),
  });
  node.allowSpawn("subject", Subject);
  const bystander = node.spawn(Subject, { name: "bystander" });
  const garble = new Garbler(() => sim.random());
  const dialled = [];
  let open = 0;
  const dial = async (address = "open") => {
    const connection = await pipes.dial(address);
    const write = connection.write;
    connection.write = (bytes) => write(bytes).catch(() => {});
    dialled.push(connection);
    return new PagePeer(connection);
  };
  for (let round = 0; round < rounds; round++) {
    // A new one each time, since the last may have been killed.
    const subject = node.spawn(Subject);
    await attack({ sim, node, garble, dial, round, path: subject.path });
    // Past the time for which a log line holds back the next of its kind.
    await sim.advance(round % 20 ? 1 : 10_000);
    subject.kill();
    for (const connection of dialled.splice(0)) {
      open++;
      (async () => {
        while (await connection.read());
        open--;
      })();
    }
  }
  await sim.advance(130_000);
  assert.equal(open, 0, "The node has kept a silent connection");
  const ref = other.remote("n1").lookup(bystander.path);
  assert.deepEqual(await ref.ask.echo({ a: 1 }), { a: 1 });
  assert.deepEqual(
    lines.filter((line) => /^(Lost|Dropped)/.test(line) && SLIP.test(line)),
    [],
  );
  assert.ok(lines.some((line) => /^(Lost|Dropped)/.test(line)));
}

const tag = (...parts) => ({ "\u0000": parts });
const me = ["page", "/user/me"];
const error = (kind) =>
  tag("error", kind, ["name", kind, "message", "m", "code", "c", "cause", 1]);
const VALUES = [
  tag("ref", [...me, "first", 1]),
  ...["topic", "publisher", "node", "deferred"].map((kind) =>
    tag("handle", me, kind)
  ),
  tag("class", "Money", 1, [{ cents: 1 }]),
  tag("class", "Money", 1, [tag("object", ["__proto__", { polluted: 1 }])]),
  tag("map", [1, tag("set", [2])]),
  tag("object", ["__proto__", { polluted: true }, "constructor", 1]),
  ...["ActorError", "Refusal", "AggregateError"].map(error),
  tag("regexp", ["a", "g"]),
  tag("bytes", "Int16Array", Uint8Array.of(1, 2)),
  tag("json", '"a"'),
  tag("-0"),
];
const PLAIN_VALUES = [
  ["undefined"],
  ["bigint", true, "ff"],
  ["number", "NaN"],
  ["date", 7],
  ["bytes", "AQI="],
  ["object", ["__proto__", { polluted: true }]],
].map((parts) => ({ "\u0001": parts }));

/** A good batch, with some of every op. Ids 1 and 2 are the node's own ask and watch. */
function batchOf(garble, path, values) {
  const value = () => garble.pick(values);
  const exit = { reason: "r", error: error("Error"), origin: value() };
  const marks = { delivery: "exactly-once" };
  const spawn = ["subject", { args: [], env: { a: value() }, link: true }];
  const messages = [
    [0, 0, 0, 2, [value()], 1, 2],
    [1, 3, 0, 2, [value()], -1, 0],
    [2, 4, 0, 2, [value()], 1, 2, null, marks],
    [2, 5, 0, 2, [value()], 1, 2, 1 + garble.below(9), marks],
    [2, 6, 3, 4, spawn, 1, 2],
    [3, 7, 0, 2, [], -1, 2],
    [4, 8, 0, 2, [5], -1, 2],
    [5, 0, 0, 2, [], -1, 2],
    [6, 0, 0, 2, [exit], 1, 2],
    [7, 1, value(), true],
    [8, 1, error("ActorError"), true],
    [9, 4],
    [10, 9, ["n1", path]],
    [11, 9],
    [12, 2, exit],
    [13, 0, ["release", 1]],
    [13, 0, ["resent"]],
    [14, 4, "arrived"],
  ].filter(() => garble.random() < 0.2);
  const table = [["n1", path], me, "echo", ["n1", "/spawner"], "spawn"];
  return garble.random() < 0.2
    ? garble.value([table, ...messages])
    : [table, ...messages.map((each, at) => at ? each : garble.value(each))];
}

const json = (value) => Buffer.from(JSON.stringify(value) ?? "");
const deep = { maxDepth: 1_000 };
for (
  const [name, codec, encode, values] of [
    ["msgpack", undefined, pack, VALUES],
    ["plain-json", plainCodec(JSON), json, [...VALUES, ...PLAIN_VALUES]],
    [
      "plain-msgpack",
      plainCodec(msgpack),
      (value) => msgpack.encode(value, deep),
      [...VALUES, ...PLAIN_VALUES],
    ],
  ]
) {
  fuzz(`bad batches in ${name}`, 400, { codec }, async (setting) => {
    const { sim, node, garble, dial, round, path } = setting;
    const peer = await dial();
    const hello = { to: "n1", codec: name, classes: { Money: 1 } };
    await peer.greet({ ...hello, serial: round });
    const theirs = node.remote("page").lookup("/user/me");
    const asked = theirs.ask.echo(1).then(() => {}, () => {});
    await node.lookup(path).ask.watch(theirs);
    const bytes = encode(batchOf(garble, path, values));
    await peer.frame(1, garble.random() < 0.2 ? garble.bytes(bytes) : bytes);
    await peer.frame(2);
    const began = sim.now;
    await asked;
    assert.equal(sim.now, began, "An ask has outlived its link");
  });
}

fuzz("bad link frames, parts and compression", 300, {}, async (setting) => {
  const { garble, dial, round, path } = setting;
  const sealed = round % 4 === 0;
  const peer = await dial(sealed ? "sealed" : "open");
  const [name, deflate] = garble.pick([
    ["zstd", zstdCompressSync],
    ["gzip", gzipSync],
  ]);
  const hello = { to: "n1", serial: round, deflates: [name] };
  await peer.greet(hello, sealed ? SECRET : undefined);
  const good = pack([[["n1", path], "echo"], [2, 1, 0, 1, [VALUES], -1, 2]]);
  for (const _ of upTo(1 + garble.below(4))) {
    const type = garble.pick([0, 1, 3, 3, 4, 5, 129, 132, garble.below(256)]);
    const body = type > 128
      ? deflate(garble.random() < 0.1 ? new Uint8Array(300_000) : good)
      : garble.pick([good, garble.noise(), new Uint8Array(100_000)]);
    const roll = garble.random();
    if (roll < 0.1) await peer.stream.write(garble.noise());
    else if (roll < 0.2) await peer.write(garble.noise(garble.below(6)));
    else await peer.frame(type, roll < 0.6 ? garble.bytes(body) : body);
  }
});

fuzz("bad handshakes", 400, {}, async ({ garble, dial, round }) => {
  const sealed = round % 2 === 0;
  const peer = await dial(sealed ? "sealed" : "open");
  const bytes = Uint8Array.fromHex(RECORDED[+sealed]);
  await peer.stream.write(round % 10 ? garble.bytes(bytes) : garble.noise());
});
const RECORDED = [false, true].map((sealed) =>
  readTranscript(sealed).slice(0, 3).filter(([from]) => from === "dialler")
    .map(([, frame]) => frame).join("")
);

const stamp = ["ghost", "boot", 1, 0];
const claim = [0, stamp, "ghost:1", '{"meta":{"a":1}}'];

fuzz("bad hellos, syncs, tunnels and gossip", 600, {}, async (setting) => {
  const { garble, dial, round } = setting;
  const peer = await dial();
  const purpose = garble.pick(["link", "sync", "gossip", "tunnel"]);
  const hello = {
    name: "page",
    boot: "first",
    codec: "msgpack",
    serial: round,
    maxFrameBytes: 262_144,
    heartbeatMs: 5_000,
    purpose,
    to: "n1",
    address: "ghost:1",
    through: "n2",
    hops: 7,
    deflates: ["gzip"],
    inflates: ["gzip"],
    classes: { Money: 1 },
  };
  await peer.write(Buffer.from("TROUPE\x01\x01\x00"));
  await peer.write(json(round % 2 ? garble.value(hello) : hello));
  const request = garble.pick([
    [1, "troupe", 0, claim, [claim], null],
    [1, "troupe", 2, claim],
    [1, 0, 0, stamp, [1, 1, claim, null], [claim]],
  ]);
  await peer.write(garble.pick([
    pack(garble.value(request)),
    garble.bytes(pack(request)),
    garble.bytes(Uint8Array.fromHex(RECORDED[1])),
    new Uint8Array(garble.pick([0, 70_000])),
  ]));
});

Deno.test("a malformed plain tag is refused by name", () => {
  const odd = { toString: null };
  for (const parts of [{}, [odd], ["number", odd], ["object", [odd, 1]]]) {
    const bytes = json({ "\u0001": parts });
    assert.throws(() => plainCodec(JSON).decode(bytes), /cannot read$/);
  }
});

Deno.test("a dialler survives bad answers to its handshake", () =>
  simulate({}, async (sim) => {
    const garble = new Garbler(() => sim.random());
    const pipes = pipeTransport();
    const answers = Uint8Array.fromHex(
      readTranscript(false).slice(0, 4).filter(([from]) => from === "listener")
        .map(([, frame]) => frame).join(""),
    );
    await pipes.listen("there", {
      connection: (each) => each.write(garble.bytes(answers)),
    });
    const routes = [{ match: "*", address: "pipe://there" }];
    const node = await sim.start({
      transports: [pipes],
      routes,
      insecure: true,
    });
    const ref = node.remote("listener").lookup("/user/a");
    for (const _ of upTo(200)) {
      await assert.rejects(ref.with({ timeoutMs: 60_000 }).ready(), (error) => {
        assert.doesNotMatch(error.message, SLIP);
        return error.code === "unreachable";
      });
    }
  }));

Deno.test("a datagram that was changed never opens under a secret, and is refused by name", () =>
  simulate({}, (sim) => {
    const garble = new Garbler(() => sim.random());
    const random = { bytes: (length) => garble.noise(length) };
    for (const keys of [undefined, [deriveKeys(SECRET).datagram]]) {
      const [from, to] = [0, 1].map(() => new DatagramSeal(keys, random));
      for (const round of upTo(2_000)) {
        const good = from.seal(garble.noise(garble.below(40)));
        const bad = round % 10 ? garble.bytes(good) : garble.noise();
        if (bad.toHex() === good.toHex()) continue;
        try {
          to.open(bad);
        } catch (error) {
          assert.match(error.message, /^Cannot open a datagram: /);
          continue;
        }
        assert.ok(keys === undefined && bad.length === good.length);
      }
    }
  }));

Deno.test("frames come out the same however the stream is cut", () =>
  simulate({}, (sim) => {
    const garble = new Garbler(() => sim.random());
    const bodies = upTo(200).map(() =>
      garble.noise(garble.pick([0, 1, 5, 1_020, 3_000]))
    );
    const stream = new Uint8Array(Buffer.concat(bodies.map((b) => frame([b]))));
    const reader = new FrameReader();
    const read = [];
    for (let at = 0; at < stream.length;) {
      reader.push(
        stream.subarray(at, at += garble.pick([0, 1, 3, 700, 5_000])),
      );
      for (let body; (body = reader.next(3_000));) read.push(body);
    }
    assert.deepEqual(read, bodies);
  }));

Deno.test("a trickle of tiny chunks is not held chunk by chunk", () => {
  const reader = new FrameReader();
  const chunk = Uint8Array.of(1);
  reader.push(Uint8Array.of(0, 0, 0, 100));
  reader.next(100);
  for (const _ of upTo(100)) reader.push(chunk);
  // Had it kept them, this would show.
  chunk[0] = 2;
  assert.deepEqual(reader.next(100), new Uint8Array(100).fill(1));
});
