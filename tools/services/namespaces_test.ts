// Five real processes, each with a network of its own, cut by nftables and signalled.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { makeNamespaces } from "./namespaces.ts";

const PORT = 7946;
const DEADLINE_MS = 90_000;
/** These must learn which address the others reach them at. n1 is the seed. */
const ON_ANY_ADDRESS = ["n1", "n3", "n4"];

const ignore = Deno.build.os !== "linux" || Deno.uid() !== 0;
if (ignore) {
  console.warn(
    "Skipping the test in network namespaces: it needs root on Linux. Run it with sudo",
  );
}

Deno.test(
  "five processes keep their guarantees through a partition, a kill and a pause",
  { ignore },
  async () => {
    const [log, sightings] = [[], []];
    await using hosts = await makeNamespaces(5, {
      module: new URL("./namespaces_node.ts", import.meta.url),
      flags: ["--allow-net", "--allow-ffi"],
      onLine(name, line) {
        if (!line.startsWith("lease ")) log.push(`${name}: ${line}`);
        else sightings.push({ name, ...JSON.parse(line.slice(6)) });
      },
    });
    try {
      await scenario(hosts);
      checkLeases(sightings);
    } catch (error) {
      console.log(log.slice(-200).join("\n"));
      throw error;
    }
  },
);

async function scenario(hosts) {
  const all = hosts.names;
  const but = (...names) => all.filter((name) => !names.includes(name));
  const at = (name) => `${hosts.addressOf(name)}:${PORT}`;
  const secret = crypto.randomUUID();
  const start = (name) =>
    hosts.start(name, {
      listen: ON_ANY_ADDRESS.includes(name) ? `0.0.0.0:${PORT}` : at(name),
      seeds: [at("n1"), at("n2")],
      secret,
      expectedSize: 5,
      gossip: { preset: "local", probeIntervalMs: 300, syncIntervalMs: 5_000 },
    });
  const askEach = (names, command) =>
    Promise.all(names.map((name) => hosts.ask(name, command)));

  /** Waits until all give one answer, which is `wanted` or passes it. */
  async function agree(names, command, wanted) {
    const fits = typeof wanted === "function"
      ? wanted
      : (answer) => isDeepStrictEqual(answer, wanted);
    for (const began = performance.now();; await sleep(50)) {
      const answers = await askEach(names, command);
      const [first] = answers;
      if (
        answers.every((one) => isDeepStrictEqual(one, first)) && fits(first)
      ) {
        return first;
      }
      assert.ok(
        performance.now() - began < DEADLINE_MS,
        `${names} answer "${command}" with ${
          JSON.stringify(answers)
        }, not ${wanted}`,
      );
    }
  }
  const leaderOf = (names) =>
    agree(names, "leader", (name) => names.includes(name));

  let changes = 0;
  async function change(names) {
    await askEach(names, "change");
    changes += names.length;
  }
  /** Waits for one cluster, with `holder` behind the name, and gives its leader. */
  async function whole(holder) {
    await agree(all, "members", all.map((name) => `${name} ${at(name)}`));
    await agree(all, "write", "written");
    await agree(all, "data", [changes, 5]);
    await agree(all, "holder", holder);
    return await leaderOf(all);
  }
  /** The others go on without `gone`. Gives their leader. */
  async function carryOn(gone) {
    const rest = but(...gone);
    await agree(rest, "unreachable", gone.toSorted());
    await agree(rest, "side", "majority");
    await agree(rest, "write", "written");
    await change(rest);
    return await leaderOf(rest);
  }
  async function register(name, among) {
    await agree([name], "register", "registered");
    await agree(among, "holder", name);
  }

  await Promise.all(all.map(start));
  await change(all);
  const first = await leaderOf(all);
  await whole("no-actor");
  await register(first, all);

  // A partition, with the leader and the name's holder in the minority.
  const minority = [first, but(first)[0]];
  const majority = but(...minority);
  await hosts.split(minority, majority);
  await agree(minority, "side", "minority");
  for (const command of ["write", "register"]) {
    assert.deepEqual(await askEach(minority, command), [
      "no-quorum",
      "no-quorum",
    ]);
  }
  await agree(minority, "leader", null);
  const usurper = await carryOn(minority);
  await register(usurper, majority);
  await agree(minority, "holder", first);

  await hosts.split(...minority.map((name) => [name]), majority);
  await agree(minority, "side", "isolated");
  await change(minority);

  await hosts.split(all);
  const killed = await whole(first);
  await agree([usurper], "timesTold", 1);
  await agree(but(usurper), "timesTold", 0);

  // SIGKILL of the leader. The name goes with it if it was the holder.
  await hosts.kill(killed);
  await carryOn([killed]);
  await start(killed);
  const paused = await whole(killed === first ? "no-actor" : first);

  // SIGSTOP of the leader.
  hosts.signal(paused, "SIGSTOP");
  await carryOn([paused]);
  // Asked while it is stopped, so that it can answer before it hears of anything.
  const belief = hosts.ask(paused, "leader");
  hosts.signal(paused, "SIGCONT");
  assert.notEqual(await belief, paused);
  await whole(killed === first ? "no-actor" : first);
}

/** Each says that a lease was held in `term` at some instant between `before` and `after`. */
function checkLeases(sightings) {
  const reigns = [...Map.groupBy(sightings, ({ term }) => term)]
    .sort(([a], [b]) => a - b)
    .map(([term, seen]) => {
      assert.ok(
        seen.every(({ name }) => name === seen[0].name),
        `Term ${term} had two leaders`,
      );
      return { term, beganBy: seen[0].after, lastedTo: seen.at(-1).before };
    });
  assert.ok(reigns.length >= 4, "Each fault should have cost a term");
  reigns.slice(1).forEach(({ term, beganBy }, at) => {
    assert.ok(
      reigns[at].lastedTo < beganBy,
      `Term ${term} began before an earlier one had ended`,
    );
  });
}
