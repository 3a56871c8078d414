import assert from "node:assert/strict";
import { Actor } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";
import { RunningNode } from "../../node/running_node.ts";
import { LENGTH_BYTES } from "../link/frames.ts";
import { readSignal } from "./control.ts";
import { Reassembler } from "./fragments.ts";
import { Local } from "./local.ts";
import { settingsOf } from "./options.ts";
import { atom, Pid } from "./terms.ts";
import { Ties } from "./ties.ts";

class Idle extends Actor {}

function localOf(node, maxPids) {
  const { system } = RunningNode.internalsOf(node);
  const settings = settingsOf({ name: "a@h", cookie: "biscuit" });
  return new Local({ system }, settings, 4, maxPids);
}

Deno.test("pids are bounded, and an actor that ends gives its own back", () =>
  simulate({}, async (sim) => {
    const node = await sim.start();
    const local = localOf(node, 2);
    const [first, second, extra] = [1, 2, 3].map(() => node.spawn(Idle));
    const pids = local.encode([first, second]);
    assert.throws(() => local.encode(extra), {
      code: "unencodable",
      message: /pids of 2 actors/,
    });
    assert.deepEqual(local.encode([first, second]), pids);
    await first.stop();
    assert.equal(
      local.decode({ atoms: [], bytes: local.encode(extra) }),
      extra,
    );
  }));

Deno.test("links and monitors past the limit fire with system_limit, until one is removed", () =>
  simulate({}, async (sim) => {
    const node = await sim.start();
    const local = localOf(node);
    const heard = [];
    function post({ bytes }) {
      const message = new Reassembler(1024).push(bytes.subarray(LENGTH_BYTES));
      const { signal, payload } = readSignal(message);
      heard.push([signal.op, signal.ref?.key, local.decode(payload)]);
    }
    const ties = new Ties(local, { post }, 2);
    const from = new Pid("b@h", 1, 0, 4);
    const [first, second, third, fourth] = [1, 2, 3, 4].map(() =>
      local.newReference()
    );
    for (const ref of [first, second, third]) {
      ties.monitor(from, local.pid, ref);
    }
    ties.link(from, local.pid);
    ties.demonitor(first);
    ties.monitor(from, local.pid, fourth);
    assert.deepEqual(heard, [
      ["down", third.key, atom("system_limit")],
      ["exit", undefined, atom("system_limit")],
    ]);
  }));
