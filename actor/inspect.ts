import type { Cell } from "./cell.ts";
import { describe } from "./errors.ts";
import type { Ref } from "./ref/ref_types.ts";
import { StandIn } from "./stand_in.ts";
import { detached } from "./turn/current.ts";

/** A look at one actor, from `node.inspect`. */
export interface Inspection {
  /** The name of its class. */
  readonly class: string;
  /** `"busy"` is a turn that has not finished. */
  readonly status: "starting" | "ready" | "busy" | "restarting" | "stopping";
  /** The method or hook that it is in. */
  readonly method?: string;
  /** How many messages wait for it. */
  readonly backlog: number;
  /** How often it has restarted. */
  readonly restarts: number;
  /** Its 1,000 newest children. */
  readonly children: readonly Ref[];
  /** What its `onInspect` returned. */
  readonly details?: unknown;
  /** Why there are no `details`, if `onInspect` threw or could not be reached. */
  readonly trouble?: string;
}

/** The public words, which stay as they are when the runtime's change. */
export const STATUSES: Record<Cell["status"], Inspection["status"]> = {
  new: "starting",
  starting: "starting",
  ready: "ready",
  busy: "busy",
  held: "restarting",
  stopping: "stopping",
  dead: "stopping",
};

const MAX_CHILDREN = 1_000;

/** It takes no turn, so it also answers for an actor that is stuck in an async one. */
export async function inspect(cell: Cell): Promise<Inspection> {
  const instance = cell.life?.instance;
  const seen = glance(cell);
  return instance instanceof StandIn
    ? { ...seen, ...await instance._inspect() }
    : seen;
}

/** All of an inspection that this thread knows. */
export function glance(cell: Cell): Inspection {
  return {
    class: cell.behaviour.name,
    status: STATUSES[cell.status],
    method: cell.envelope?.method,
    backlog: cell.mailbox.size,
    restarts: cell.extras?.restarts ?? 0,
    children: cell.children().take(MAX_CHILDREN).map(({ ref }) => ref)
      .toArray(),
    ...detailsOf(cell),
  };
}

/** What its `onInspect` gives. */
export function detailsOf({ life, system }: Cell): Partial<Inspection> {
  try {
    const details = detached(system, () => life?.instance?.onInspect?.());
    if (!(details instanceof Promise)) return { details };
    details.catch(() => {});
    return { trouble: "onInspect returned a promise. Make it synchronous" };
  } catch (error) {
    return { trouble: `onInspect threw: ${describe(error)}` };
  }
}
