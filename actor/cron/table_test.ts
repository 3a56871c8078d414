import assert from "node:assert/strict";
import { Actor, Refusal } from "@troupe/actors";
import { simulate } from "@troupe/actors/testing";
import { bothWays } from "../../tools/both_ways.ts";

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const clock = (date) => date.toISOString().slice(11, 16);

class Inbox extends Actor {
  #got = [];
  put(value) {
    this.#got.push(value);
  }
  cronFailed(failure) {
    this.#got.push(failure);
  }
  refuse() {
    throw new Refusal("No");
  }
  all() {
    return this.#got;
  }
}

/** `add` makes a job that notes in `due` when each run was due. It starts at midnight. */
function test(name, body, options = {}) {
  Deno.test(name, () =>
    simulate(options, async (sim) => {
      const node = await sim.start({ name: "n1" });
      const due = [];
      const action = ({ scheduledAt }) => due.push(clock(scheduledAt));
      const add = (pattern, more) =>
        node.cron.add("job", { pattern, action, ...more });
      const job = () => node.cron.list()[0];
      await body({ sim, node, due, add, job });
    }));
}

test("a job runs at each of its times in UTC, and never early", async ({ sim, due, add, job }) => {
  add("*/20 * * * *");
  await sim.advance(20 * MINUTE - 1 - sim.now);
  assert.deepEqual(due, []);
  await sim.advance(40 * MINUTE + 1);
  assert.deepEqual(due, ["00:20", "00:40", "01:00"]);
  assert.deepEqual(job(), {
    name: "job",
    pattern: "*/20 * * * *",
    timeZone: "UTC",
    status: "active",
    running: false,
    nextAt: new Date("2030-01-01T01:20Z"),
    lastAt: new Date("2030-01-01T01:00Z"),
    runs: 3,
    failures: 0,
    lastFailure: undefined,
  });
});

for (
  const [season, start, times] of [
    ["spring", "2027-03-27", ["01:30", "01:00", "00:30"]],
    ["autumn", "2027-10-30", ["00:30", "00:30", "01:30"]],
  ]
) {
  test(
    `a nightly job runs once a night, as previewed, when the clocks change in ${season}`,
    async ({ sim, node, due, add }) => {
      add("30 2 * * *", { timeZone: "Europe/Berlin" });
      assert.deepEqual(
        node.cron.preview("job", { count: 3 }).map(clock),
        times,
      );
      await sim.advance(3 * DAY);
      assert.deepEqual(due, times);
    },
    { startTime: new Date(start) },
  );
}

test("a wait past 24.8 days ends on time, and a job with no time left is finished", async ({ sim, node, due, add, job }) => {
  add("0 0 12 27 1 * 2030");
  assert.equal(node.cron.preview("job").length, 1);
  await sim.advance(26.5 * DAY - 1 - sim.now);
  assert.deepEqual(due, []);
  await sim.advance(1);
  assert.deepEqual([due, job().status], [["12:00"], "finished"]);
});

for (
  const [what, lose] of Object.entries({
    "a stall": async (sim) => {
      sim.pause("n1");
      await sim.advance(5.5 * HOUR);
      sim.resume("n1");
    },
    "a jump forward": (sim) => sim.skew("n1", { offsetMs: 5.5 * HOUR }),
  })
) {
  test(`after ${what}, one run is made up and the rest are reported as missed`, async ({ sim, due, add, job }) => {
    add("@hourly");
    await lose(sim);
    await sim.advance(MINUTE);
    assert.deepEqual(due, ["01:00"]);
    const { failures, lastFailure: { reason, scheduledAt } } = job();
    assert.deepEqual([failures, reason, clock(scheduledAt)], [
      1,
      "missed",
      "02:00",
    ]);
    await sim.advance(HOUR);
    assert.deepEqual(due, ["01:00", "06:00"]);
  });
}

test("a clock set back repeats no run, even through a pause", async ({ sim, node, due, add }) => {
  add("@hourly");
  await sim.advance(2.5 * HOUR);
  sim.skew("n1", { offsetMs: -2 * HOUR });
  await sim.advance(10 * MINUTE);
  node.cron.pause("job");
  node.cron.resume("job");
  await sim.advance(2 * HOUR);
  assert.deepEqual(due, ["01:00", "02:00"]);
  await sim.advance(HOUR);
  assert.deepEqual(due, ["01:00", "02:00", "03:00"]);
});

test("a clock corrected by a year does not silence a job for a year", async ({ sim, due, add }) => {
  add("@hourly");
  await sim.advance(1.5 * HOUR);
  sim.skew("n1", { offsetMs: -365 * DAY });
  await sim.advance(HOUR);
  assert.deepEqual(due, ["01:00", "02:00"]);
});

test("a run is skipped and reported while the one before has not ended", async ({ sim, node, add, job }) => {
  const inbox = node.spawn(Inbox);
  add("* * * * *", {
    action: () => sim.advance(1.5 * MINUTE),
    onFailure: inbox,
  });
  await sim.advance(4.2 * MINUTE);
  assert.deepEqual([job().runs, job().running], [2, true]);
  assert.deepEqual(
    (await inbox.ask.all()).map((f) => `${f.reason} ${clock(f.scheduledAt)}`),
    ["overlap 00:02", "overlap 00:04"],
  );
});

test("what falls due in a pause is not run, and resuming twice doubles nothing", async ({ sim, node, due, add, job }) => {
  add("* * * * *");
  node.cron.pause("job");
  await sim.advance(2.5 * MINUTE);
  assert.deepEqual([job().status, job().nextAt], ["paused", undefined]);
  node.cron.resume("job");
  node.cron.resume("job");
  await sim.advance(MINUTE);
  assert.deepEqual([due, job().failures], [["00:03"], 0]);
});

test("an action can remove its own job", async ({ sim, node, add }) => {
  const removed = [];
  add("* * * * *", {
    action: ({ node, job }) => removed.push(node.cron.remove(job)),
  });
  await sim.advance(3 * MINUTE);
  assert.deepEqual([removed, node.cron.remove("job")], [[true], false]);
});

test("stopping the node aborts a run, which is no failure, and refuses new jobs", async ({ sim, node, add }) => {
  let signal;
  add("* * * * *", {
    action: (run) =>
      new Promise((_, reject) => {
        signal = run.signal;
        signal.onabort = () => reject(signal.reason);
      }),
  });
  await sim.advance(MINUTE);
  const stopped = node.stop();
  assert.throws(() => add("* * * * *"), { code: "no-actor" });
  await stopped;
  assert.equal(signal.aborted, true);
  assert.deepEqual(sim.logs.filter(({ level }) => level === "error"), []);
});

test("a job given ctx.signal ends with the instance, so a restart can add it again", async ({ sim, node, due }) => {
  class Owner extends Actor {
    onStart() {
      const { node, signal } = this.ctx;
      node.cron.add("job", {
        pattern: "* * * * *",
        action: () => due.push(1),
        signal,
      });
    }
    crash() {
      throw new Error("Boom");
    }
  }
  const owner = node.spawn(Owner);
  owner.tell.crash();
  await sim.advance(MINUTE);
  await owner.stop();
  assert.deepEqual([due, node.cron.list()], [[1], []]);
});

test("an old signal does not remove a later job of the same name", ({ node, add, job }) => {
  const old = new AbortController();
  add("@daily", { signal: old.signal });
  node.cron.remove("job");
  add("@hourly");
  old.abort();
  assert.equal(job().pattern, "@hourly");
});

bothWays(
  "an action sends, spawns and spawns by node name",
  async ({ sim, here, there, reach }) => {
    const inbox = await reach(there.spawn(Inbox));
    there.allowSpawn("inbox", Inbox);
    here.cron.add("job", {
      pattern: "1 0 * * *",
      async action({ node, job }) {
        await inbox.send.put(job);
        await inbox.send.put(node.spawn(Inbox).node);
        await inbox.send.put(
          (await node.remote(there.name).spawn("inbox")).node,
        );
      },
    });
    await sim.advance(2 * MINUTE);
    assert.deepEqual(await inbox.ask.all(), ["job", here.name, there.name]);
  },
);

bothWays(
  "a throw or a rejection reaches the recipient and the log, and the job goes on",
  async ({ sim, here, there, reach }) => {
    const inbox = await reach(there.spawn(Inbox));
    const actions = [
      ({ node }) => node.spawn(Inbox, { name: "a/b" }),
      () => inbox.ask.refuse(),
      ({ node }) => node.remote(there.name).spawn("forbidden"),
    ];
    const action = (run) => actions.shift()(run);
    here.cron.add("job", { pattern: "* * * * *", action, onFailure: inbox });
    await sim.until(() => here.cron.list()[0].failures === 3, {
      timeoutMs: 4 * MINUTE,
    });
    assert.deepEqual(
      (await inbox.ask.all()).map((
        f,
      ) => [f.node, f.job, f.reason, f.error.code ?? f.error.name]),
      ["TypeError", "refused", "not-allowed"].map((
        code,
      ) => [here.name, "job", "failed", code]),
    );
    assert.equal(
      sim.logs.filter((log) => /"job" failed/.test(log.message)).length,
      3,
    );
  },
);

test("bad input is refused with the reason", ({ node: { cron }, add }) => {
  assert.throws(
    () => add("61 * * * *"),
    /"61 \* \* \* \*" is invalid: .*minute: 61/,
  );
  assert.throws(() => add("@reboot"), /is invalid/);
  assert.throws(() => add("2031-01-01T00:00:00"), /must be a cron pattern/);
  assert.throws(() => add(undefined), /must be a cron pattern/);
  assert.throws(() => add("0 0 30 2 *"), /never fires/);
  assert.throws(() => add("0 0 0 1 1 * 2020"), /never fires/);
  for (const timeZone of ["Mars/Olympus", "", null]) {
    assert.throws(() => add("@daily", { timeZone }), /IANA time zone/);
  }
  assert.throws(
    () => add("@daily", { timezone: "UTC" }),
    /no option "timezone"/,
  );
  assert.throws(() => add("@daily", { action: 1 }), /"action" must be/);
  assert.throws(
    () => add("@daily", { onFailure: () => {} }),
    /"onFailure" must be a Ref/,
  );
  assert.throws(() => add("@daily", { signal: {} }), /"signal" must be/);
  assert.deepEqual(cron.list(), []);
  add("@daily");
  assert.throws(() => add("@daily"), { code: "name-taken" });
  assert.throws(() => cron.pause("other"), /none of that name/);
  assert.throws(() => cron.preview("@daily"), /pass \{ pattern \}/);
  assert.throws(() => cron.preview("job", { count: 1001 }), /1 to 1000/);
  assert.throws(
    () => cron.preview("job", { after: new Date(NaN) }),
    /valid Date/,
  );
});

Deno.test("an active job keeps the process alive, and a paused one does not", async () => {
  const program = `
    import { startNode } from "@troupe/actors";
    (await startNode()).cron.add("job", {
      pattern: "* * * * * *",
      action: ({ node, job }) => (console.log("ran"), node.cron.pause(job)),
    });`;
  const { code, stdout } = await new Deno.Command(Deno.execPath(), {
    args: ["eval", program],
    cwd: import.meta.dirname,
    signal: AbortSignal.timeout(60_000),
  }).output();
  assert.deepEqual([code, new TextDecoder().decode(stdout)], [0, "ran\n"]);
});
