import assert from "node:assert/strict";
import { Machine, Member } from "./machine.ts";
import { rulesOf } from "./options.ts";

class Named extends Member {
  constructor(name, kind = "") {
    super(kind.replace("!", "") || "permanent", kind.endsWith("!"));
    this.name = name;
  }
}

/**
 * Plays lines of "event: the actions that follow" against children a, b and c.
 * In `kinds`, "!" marks a significant child.
 */
function play({ kinds = {}, boot = true, ...options }, lines) {
  const members = Object.fromEntries(
    ["a", "b", "c", "d"].map((name) => [name, new Named(name, kinds[name])]),
  );
  const { a, b, c } = members;
  const machine = new Machine(rulesOf(options), [a, b, c]);
  let now = 0;
  const events = {
    begin: () => {},
    started: (member) => machine.started(member),
    down: (member) => machine.down(member, member.fate !== "waiting"),
    resume: (member) => machine.resume(member ?? null),
    add: (member) => machine.add(member),
    disable: (member) => machine.retire(member, "disabled"),
    later: () => now += 5_000,
  };
  const booting = [
    "begin: start a",
    "started a: start b",
    "started b: start c",
    "started c: ready",
  ];
  for (const line of [...(boot ? booting : []), ...lines]) {
    const [inputs, expected] = line.split(":");
    for (const input of inputs.split(", ")) {
      const [event, name] = input.split(" ");
      if (events[event]) events[event](members[name]);
      else machine.judge(members[name], { reason: event }, now);
    }
    const actions = [];
    for (let action; (action = machine.next());) {
      const words = [action.do, action.member?.name, action.attempt];
      actions.push(words.filter(Boolean).join(" "));
    }
    assert.equal(actions.join(", "), expected.trim(), line);
  }
}

const ALL = { strategy: "one-for-all" };
const REST = { strategy: "rest-for-one" };

// deno-fmt-ignore
const TABLE = [
  ["one-for-one restarts only the child, once it is down", {},
    ["crashed b:", "down b: start b", "started b:"]],
  ["one-for-one restarts do not wait for each other", {},
    ["crashed a, crashed b, down b, down a: start b, start a"]],
  ["one-for-all stops the others in reverse and starts all in order", ALL,
    ["crashed b:", "down b: stop c", "shutdown c, down c: stop a", "shutdown a, down a: start a",
      "started a: start b", "started b: start c", "started c:"]],
  ["siblings can stop in parallel", { ...ALL, stopOrder: "parallel" },
    ["crashed b: stop c, stop a", "down a, down c:", "down b: start a"]],
  ["rest-for-one leaves earlier children alone", REST,
    ["crashed b, down b: stop c", "down c: start b", "started b: start c"]],
  ["an earlier crash widens a restart that is under way", REST,
    ["crashed c, down c: start c", "crashed a, down a: stop c", "started c:", "down c: stop b", "down b: start a"]],
  ["a sibling that crashes on its way down costs no restart", { ...ALL, maxRestarts: 1 },
    ["crashed b, down b: stop c", "crashed a, down a:", "crashed c, down c: start a"]],
  ["a failed restart begins the group's restart again", ALL,
    ["crashed a, down a: stop c", "down c: stop b", "down b: start a", "started a: start b",
      "crashed b, down b: stop a", "down a: start a"]],
  ["one end that is judged twice costs one restart", { maxRestarts: 1 },
    ["crashed a, killed a, down a: start a"]],
  ["a permanent child returns after a normal exit", {}, ["normal a, down a: start a"]],
  ["a transient child returns only after a failure", { kinds: { a: "transient" } },
    ["killed a, down a: start a", "started a, normal a, down a:"]],
  ["a child that stays down leaves its siblings alone", { ...ALL, kinds: { a: "temporary" } },
    ["crashed a, down a:"]],
  ["a temporary sibling stops with the group and stays down", { ...REST, kinds: { c: "temporary" } },
    ["crashed b, down b: stop c", "down c: start b", "started b:"]],
  ["it gives up past the limit, once the child is down", { maxRestarts: 1 },
    ["crashed a, down a: start a", "crashed b:", "down b: give-up b", "crashed c, down c:"]],
  ["restarts outside the window are forgotten", { maxRestarts: 1 },
    ["crashed a, down a: start a", "later, crashed b, down b: start b"]],
  ["back-off grows for each child by itself", { backoff: {} },
    ["crashed a, down a: pause a 1", "resume a: start a", "crashed a, down a: pause a 2", "crashed b, down b: pause b 1"]],
  ["a group backs off between stopping and starting", { ...REST, backoff: {} },
    ["crashed b, down b: stop c", "down c: pause 1", "resume: start b"]],
  ["a failed first start fails the supervisor", { boot: false },
    ["begin: start a", "started a: start b", "crashed b, down b: fail-start b"]],
  ["a child that has started restarts while later ones start", { boot: false },
    ["begin: start a", "started a: start b", "crashed a, down a: start a", "started b: start c"]],
  ["any significant child shuts it down", { kinds: { a: "transient!", b: "transient!" } },
    ["crashed a, down a: start a", "started a, normal a, down a: shut-down a"]],
  ["all significant children shut it down", { autoShutdown: "all-significant", kinds: { a: "transient!", b: "temporary!" } },
    ["normal a, down a:", "crashed b, down b: shut-down b"]],
  ["a shutdown waits for the start to finish", { boot: false, kinds: { a: "temporary!" } },
    ["begin: start a", "started a, normal a, down a: start b", "started b: start c", "started c: ready, shut-down a"]],
  ["disabling a significant child shuts nothing down", { kinds: { a: "transient!" } },
    ["disable a: retire a", "down a:", "add a: start a"]],
  ["a child disabled in its back-off stays down", { backoff: {} },
    ["crashed a, down a: pause a 1", "disable a: retire a", "down a, resume a:"]],
  ["an added child that fails to start costs nothing", { ...ALL, maxRestarts: 0 },
    ["add d: start d", "crashed d, down d:"]],
  ["a child added during a restart waits its turn", REST,
    ["crashed c, down c: start c", "add d:", "started c: start d"]],
];

for (const [name, options, lines] of TABLE) {
  Deno.test(name, () => play(options, lines));
}
