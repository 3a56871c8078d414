import type { Cell } from "../cell.ts";
import { hashString } from "../hash.ts";
import { Lanes } from "../mailbox/lanes.ts";
import type { Target } from "../ref/target.ts";
import type { MemberStats } from "./types.ts";

/** The most members of one pool or group. Routing a message may look at each. */
export const MAX_MEMBERS = 10_000;

/** All that routing knows of a recipient, however it was made and wherever it runs. */
export class Member {
  /** Its place in consistent hashing. */
  readonly seed: number;
  routed = 0;
  /** Calls through the router that it has yet to answer, where the router follows them. */
  unanswered = 0;
  reachable = true;

  /** Members of one `identity` get the same keys. `cell` is the actor, if it is on this node. */
  constructor(
    readonly target: Target,
    identity: string,
    public cell: Cell | undefined,
  ) {
    this.seed = hashString(identity);
  }

  get status(): MemberStats["status"] {
    const { cell } = this;
    if (!this.reachable) return "unreachable";
    if (cell === undefined) return "ready";
    if (cell.doomed || cell.closing?.drain) return "stopping";
    if (cell.mailbox instanceof Lanes && cell.mailbox.full) return "full";
    const running = cell.status === "ready" || cell.status === "busy";
    return running && cell.closing === null ? "ready" : "starting";
  }

  get load(): number {
    const { cell, unanswered } = this;
    if (cell === undefined) return unanswered;
    // A member that is itself a pool queues nothing, and shows only in its calls.
    return Math.max(unanswered, cell.mailbox.size + (cell.envelope ? 1 : 0));
  }

  stats(): MemberStats {
    const { target: { ref }, status, load, routed, cell } = this;
    const restarts = cell && (cell.extras?.restarts ?? 0);
    return { ref, status, load, routed, restarts };
  }
}
