import type { Call } from "./call.ts";
import type { Cell } from "../cell.ts";
import type { Clock } from "../platform.ts";
import type { Turn } from "../turn/current.ts";

/** One actor waiting for another: through a call, or for a child to stop. */
export interface Wait {
  readonly from: Cell;
  readonly to: Cell;
  readonly call?: Call;
}

/**
 * Finds cycles of waiting actors on a node, and fails the call that closed each.
 *
 * The search waits for the microtasks to drain, since only then is it known
 * whether an async turn is waiting or has merely not been seen to end. That
 * also makes one search serve all the calls of a turn of the event loop.
 */
export class Deadlocks {
  readonly #clock: Clock;
  readonly #suspects = new Set<Cell>();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Records that an open turn made a call to a local actor. */
  note(turn: Turn, call: Call): void {
    let calls = turn.calls ??= [];
    if (calls.length >= turn.pruneAt) {
      calls = turn.calls = calls.filter((earlier) => !earlier.settled);
      turn.pruneAt = 2 * calls.length + 8;
    }
    calls.push(call);
    this.check(call.holder!);
  }

  /** Something began to wait for `cell`. That closes a cycle only if `cell` waits too. */
  check(cell: Cell): void {
    if (!cell.turn?.calls && cell.status !== "stopping") return;
    if (this.#suspects.size === 0) this.#clock.later(this.#search);
    this.#suspects.add(cell);
  }

  readonly #search = (): void => {
    const suspects = [...this.#suspects];
    this.#suspects.clear();
    const cleared = new Set<Cell>();
    for (const cell of suspects) {
      let cycle: Wait[] | undefined;
      while ((cycle = findCycle(cell, cleared))) breakCycle(cycle);
    }
  };
}

/** Whom the actor is waiting for. */
export function* waitsOf(from: Cell): Generator<Wait, undefined> {
  for (const call of from.turn?.calls ?? []) {
    if (!call.settled && call.holder) yield { from, to: call.holder, call };
  }
  if (from.status !== "stopping") return;
  for (const to of from.children()) yield { from, to };
}

/** Depth first, without recursion: a chain of waits can be as long as there are actors. */
function findCycle(start: Cell, cleared: Set<Cell>): Wait[] | undefined {
  if (cleared.has(start)) return undefined;
  const path: Wait[] = [];
  const depths = new Map([[start, 0]]);
  const branches = [waitsOf(start)];
  while (branches.length > 0) {
    const wait = branches.at(-1)!.next().value;
    if (wait === undefined) {
      branches.pop();
      cleared.add(path.pop()?.to ?? start);
    } else if (!cleared.has(wait.to)) {
      path.push(wait);
      if (depths.has(wait.to)) return path.slice(depths.get(wait.to));
      depths.set(wait.to, path.length);
      branches.push(waitsOf(wait.to));
    }
  }
}

function breakCycle(cycle: Wait[]): void {
  // Waits for children alone form a tree, so a cycle has at least one call.
  const order = ({ call }: Wait) => call?.order ?? -1;
  const newest = cycle.reduce((a, b) => order(b) > order(a) ? b : a);
  const at = cycle.indexOf(newest) + 1;
  const steps = [...cycle.slice(at), ...cycle.slice(0, at)].map(({ from }) =>
    `${from.path} (${from.activity})`
  );
  newest.call!.abandon(
    "deadlock",
    `these actors wait for each other: ${
      steps.join(" → ")
    } → ${newest.to.path}. Make one of these calls a tell`,
  );
}
