import { SeededRandom } from "../../../testing/seeded_random.ts";

/** Never killed, so that whatever they leak adds up. They are the seeds too. */
export const SURVIVORS: readonly string[] = ["n1", "n2"];

/** One fault, which begins `afterMs` into its round and is undone `forMs` later. */
export type Fault =
  & { readonly afterMs: number; readonly forMs: number }
  & (
    | {
      readonly kind: "kill";
      readonly name: string;
      readonly newPort: boolean;
    }
    | { readonly kind: "pause"; readonly name: string }
    | { readonly kind: "partition"; readonly sides: string[][] }
  );

/** On either side of what matters: a suspicion, a lease, a lock's timeout and a link's heartbeats. */
const LONGEST_MS = [1_000, 5_000, 12_000, 25_000];

/** Rounds of one to three faults that overlap. The first has one of each kind. */
export function* rounds(
  seed: number,
  names: readonly string[],
): Generator<Fault[], never> {
  const random = new SeededRandom(seed, "soak");
  const span = () => {
    const longest = random.pick(LONGEST_MS);
    return {
      afterMs: Math.round(random.between(0, 5_000)),
      forMs: Math.round(random.between(longest / 3, longest)),
    };
  };
  for (let chance = 1;; chance = 0.5) {
    const killed = random.pick(
      names.filter((name) => !SURVIVORS.includes(name)),
    );
    const paused = random.pick(names.filter((name) => name !== killed));
    const faults: Fault[] = [
      { kind: "kill", name: killed, newPort: random.next() < 0.5, ...span() },
      { kind: "pause", name: paused, ...span() },
      { kind: "partition", sides: sides(random, names), ...span() },
    ];
    const chosen = faults.filter(() => random.next() < chance);
    if (chosen.length > 0) yield chosen;
  }
}

/** Two sides or, less often, three, which may leave no majority. */
function sides(random: SeededRandom, names: readonly string[]): string[][] {
  const count = random.pick([2, 2, 2, 3]);
  for (;;) {
    const sides = Map.groupBy(
      names,
      () => Math.floor(random.between(0, count)),
    );
    if (sides.size === count) return [...sides.values()];
  }
}

export function describeFault(fault: Fault): string {
  const whom = fault.kind === "partition"
    ? fault.sides.map((side) => side.join(" ")).join(" | ")
    : fault.name;
  return `${fault.kind} ${whom} for ${(fault.forMs / 1_000).toFixed(1)} s`;
}
