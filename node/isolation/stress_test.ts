// Through every kind of end, each message runs once, is refused, or is reported in doubt.
// For more than the quick run: deno test -A node/isolation/stress_test.ts -- SEEDS ROUNDS

import assert from "node:assert/strict";
import fc from "fast-check";
import { child, isolated, Supervisor } from "@troupe/actors";
import { Clerk } from "./fixtures/labourer.ts";
import { PATIENT, setting, until } from "./fixtures/setting.ts";

const [SEEDS = 1, ROUNDS = 12] = Deno.args.map(Number);
const LABOURER = new URL("./fixtures/labourer.ts", import.meta.url);
// On a busy machine these limits also end isolates at random, which must do no harm.
const ISOLATES = [
  { name: "lone", size: 1, options: { stuckAfterMs: 200 } },
  { name: "crowd", size: 4, options: { share: "crowd" }, hasChild: true },
  {
    name: "apart",
    size: 2,
    options: { in: "process", share: "apart", maxTurnMs: 200 },
  },
  { name: "alone", size: 1, options: { in: "process" }, hasChild: true },
];

const TELLS = ["work", "wait", "hold", "toSelf", "toChild"];
const ASKS = [
  "work",
  "wait",
  "hold",
  "toChild",
  "answerLater",
  "answerThroughClerk",
];
const ways = [
  ...TELLS.map((method) => ["tell", method]),
  ...ASKS.map((method) => ["ask", method]),
  ["send", "work"],
  ["direct", "work"],
  ["delegate", "answer"],
];

const tell = (method, ...args) => ({ ref }) => ref.tell[method](...args);
const MISHAPS = [
  tell("throw"),
  tell("throwLater"),
  tell("reject"),
  tell("stop"),
  tell("exit"),
  tell("throwUntraced"),
  tell("block", 400),
  tell("shut", false),
  ({ ref }) => ref.kill(),
  ({ ref }) => void ref.stop(PATIENT).catch(() => {}),
  ({ ref }) => (ref.tell.block(400), pause(10).then(() => ref.kill())),
  ({ ref }, pid) => pid === Deno.pid ? ref.kill() : sigkill(pid),
];

function sigkill(pid) {
  try {
    Deno.kill(pid, "SIGKILL");
  } catch {
    // An earlier mishap has just ended it.
  }
}

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const pick = (list, n) => list[n % list.length];
const anyNumber = fc.noBias(fc.nat());
const round = fc.record({
  bursts: fc.array(fc.tuple(anyNumber, anyNumber, fc.nat(40)), {
    minLength: 10,
  }),
  victim: anyNumber,
  shut: fc.boolean(),
  pauseMs: fc.nat(10),
});

async function stress(seed) {
  await using it = await setting();
  const { node, logs, letters } = it;
  const [runs, children] = [[], new Map()];
  const clerk = node.spawn(Clerk, { args: [runs, children] });
  const actors = ISOLATES.flatMap((isolate) =>
    Array.from({ length: isolate.size }, (_, n) => ({
      ...isolate,
      id: `${isolate.name}${n}`,
      ref: node.lookup(`/user/top/${isolate.name}${n}`).with(PATIENT),
    }))
  );
  const specs = actors.map(({ id, options, hasChild }) =>
    child(isolated(LABOURER, options), { name: id, args: [clerk, hasChild] })
  );
  const top = node.spawn(Supervisor, {
    name: "top",
    args: [{
      children: specs,
      maxRestarts: Infinity,
      backoff: { initialMs: 0 },
    }],
  });
  await top.with(PATIENT).ready();

  const messages = [];
  const calls = [];
  function post(actor, [how, method]) {
    const { ref } = actor;
    const message = { id: messages.length, actor, how, method };
    const { id } = message;
    messages.push(message);
    const record = (call) =>
      call.then(
        (value) => message.value = value,
        (error) => message.error = error,
      );
    if (how === "tell") ref.tell[method](id);
    else if (how === "direct") (children.get(ref.path) ?? ref).tell[method](id);
    else if (how === "delegate") {
      record(clerk.with({ timeoutMs: Infinity }).ask.delegate(id, ref));
    } else calls.push(record(ref[how][method](id)));
  }
  const rounds = fc.sample(round, { seed, numRuns: ROUNDS });
  for (const [n, each] of rounds.entries()) {
    const victim = pick(actors, each.victim);
    // Or most mishaps would wait on the host, while an isolate starts.
    const pid = await victim.ref.ask.pid().catch(() => Deno.pid);
    victim.ref.tell.shut(each.shut);
    for (const [at, [who, way, count]] of each.bursts.entries()) {
      if (at === 5) await pause(each.pauseMs);
      if (at === 7) await pick(MISHAPS, seed + n)(victim, pid);
      const actor = at % 3 ? victim : pick(actors, who);
      for (let left = count; left > 0; left--) post(actor, pick(ways, way));
    }
  }
  // Stashed asks wait for this.
  let waits = true;
  Promise.all(calls).then(() => waits = false);
  await until(async () => {
    await Promise.allSettled(actors.map(({ ref }) => ref.ask.shut(false)));
    return !waits;
  });
  await top.with(PATIENT).stop(PATIENT);
  await node.stop();
  return { messages, runs, letters, logs };
}

function account({ messages, runs, letters, logs }) {
  const fates = messages.map(() => []);
  for (const id of runs) fates[id].push("ran");
  for (const { method, args: [id] } of letters) {
    // The clerk stops with the node, before the last isolate has ended.
    if (method === "ran") fates[id].push("ran");
    else if ([...TELLS, "answer"].includes(method)) fates[id].push("dead");
  }
  const lost = [];
  for (const message of messages) {
    const { id, how, method, value, error, actor } = message;
    const fate = fates[id];
    const about = `${how} ${method} ${id} to ${actor.id}: ${fate} ${
      error ?? ""
    }`;
    assert.ok(fate.length <= 1 && error?.code !== "timeout", about);
    if (error?.safeToRetry) assert.equal(fate.length, 0, about);
    if (how === "ask") {
      assert.ok(error || (value === id && fate[0] === "ran"), about);
    } else if (how === "delegate" && fate[0] === "ran") {
      assert.equal(value, id, about);
    } else if (fate.length === 0 && (how !== "send" || !error)) {
      lost.push(message);
    }
  }

  for (const { name } of ISOLATES) {
    const warnings = logs.filter(({ message, fields }) =>
      "inDoubt" in fields && message.includes(`/${name}`)
    );
    const besides = (what) =>
      warnings.some(({ message }) => what.test(message));
    const counted = lost.filter(({ actor, how, method }) =>
      actor.name === name &&
      !(besides(/besides/) && (how === "direct" || method === "toChild")) &&
      !(besides(/only it had/) && method === "toSelf")
    );
    const inDoubt = warnings.reduce(
      (sum, { fields }) => sum + fields.inDoubt,
      0,
    );
    assert.ok(
      counted.length <= inDoubt,
      `${name} has ${inDoubt} in doubt, and lost ${
        counted.map(({ how, method, id }) => `${how} ${method} ${id}`)
      }`,
    );
  }

  const last = new Map();
  for (const id of runs) {
    const { actor, how, method } = messages[id];
    const line = method === "hold"
      ? "held"
      : how !== "direct" && method === "work" && "plain";
    if (!line) continue;
    const key = `${line} ${actor.id}`;
    assert.ok(
      !(last.get(key) > id),
      `${key}: ${id} ran after ${last.get(key)}`,
    );
    last.set(key, id);
  }
}

for (let seed = 1; seed <= SEEDS; seed++) {
  Deno.test(`every message is accounted for through crashes, exits and kills, seed ${seed}`, async () => {
    account(await stress(seed));
  });
}
