// The workloads that Troupe shares with Erlang/OTP, XState and Moleculer.

import { erlang, moleculer, troupe, xstate } from "./sides.ts";
import { heading, ratio, row, verdict, whole } from "./table.ts";

const RUNS = 3;
const MAX_IDLE_BYTES = 400;

/** Each workload's size, and the least ratio to Erlang that it aims for. */
export const WORKLOADS: Record<string, [size: number, target?: number]> = {
  tell: [2_000_000, 1],
  ping_pong: [6_000_000, 6],
  ring: [6_000_000, 6],
  ask: [500_000, 4],
  skynet: [1_111_111, 3],
  idle: [200_000],
  mixed: [30_000],
  remote_tell: [500_000, 3],
  remote_ask: [102_400, 6],
  remote_ask_one: [5_000, 0.5],
  remote_ask_one_insecure: [5_000, 0.85],
  remote_mixed: [5_000],
};

/** The size at which each runs a workload in a second or less, or why it cannot run it. */
const PEERS: Record<
  string,
  [xstate: number | string, moleculer: number | string]
> = {
  tell: [2_000_000, 500_000],
  ping_pong: [2_000_000, 200_000],
  ring: [2_000_000, 200_000],
  ask: [500_000, 500_000],
  skynet: [111_111, 1_111],
  idle: [20_000, 2_000],
  mixed: [30_000, 30_000],
  remote_tell: ["has no remoting", 20_000],
  remote_ask: ["has no remoting", 10_240],
  remote_ask_one: ["has no remoting", 2_000],
  remote_mixed: ["has no remoting", 1_000],
};

/** Those of this run, so that a second row need not measure them again. */
const figures = new Map<string, number>();

async function once(key: string, measure: () => Promise<number>) {
  if (!figures.has(key)) figures.set(key, await measure());
  return figures.get(key)!;
}

function ourFigure(name: string): Promise<number> {
  return once(`troupe ${name}`, () => troupe(name, WORKLOADS[name][0], RUNS));
}

/** Prints one row. `folder` holds Erlang's compiled side, if there is one. */
export async function besideErlang(
  name: string,
  folder: string | false,
): Promise<void> {
  const [size, target] = WORKLOADS[name];
  const ours = await ourFigure(name);
  const best = name === "idle" ? Math.min : Math.max;
  // Erlang's side is never encrypted.
  const same = name.replace("_insecure", "");
  const theirs = folder && await once(
    `erlang ${same}`,
    async () => best(...await erlang(folder, same, size, RUNS)),
  );
  const note = name === "idle"
    ? verdict(
      `bytes an actor, at most ${MAX_IDLE_BYTES}`,
      ours <= MAX_IDLE_BYTES,
    )
    : theirs && target
    ? verdict(`${target}×`, ours >= target * theirs)
    : "";
  const cells = theirs ? [whole(theirs), ratio(ours, theirs)] : ["", ""];
  row(name, [whole(ours), ...cells], note);
}

/** Prints a table. */
export async function besidePeers(): Promise<void> {
  const sides = [["XState", xstate], ["Moleculer", moleculer]] as const;
  const columns = sides.flatMap(([peer]) => [peer, "ratio"]);
  heading("per second", ["Troupe", ...columns]);
  for (const [name, sizes] of Object.entries(PEERS)) {
    const ours = await ourFigure(name);
    const cells = [whole(ours)];
    const notes = name === "idle" ? ["bytes an actor"] : [];
    for (const [at, [peer, run]] of sides.entries()) {
      const size = sizes[at];
      if (typeof size === "string") {
        cells.push("-", "-");
        notes.push(`${peer} ${size}`);
        continue;
      }
      const theirs = await run(name, size, RUNS);
      cells.push(whole(theirs), ratio(ours, theirs));
      if (size < WORKLOADS[name][0]) {
        notes.push(`${peer} at a size of ${whole(size)}`);
      }
    }
    row(name, cells, notes.join("; "));
  }
}
