// A supervisor's decisions, with no clock and no actors. Events come in by
// method, and actions are taken out with `next`, one at a time: each is chosen
// from the state of that moment, so none is stale when it is carried out.

import { type Exit, isFailure } from "../exit.ts";
import { Budget } from "../supervision.ts";
import type { Restart } from "./child_spec.ts";
import type { Rules } from "./options.ts";
import type { ChildStatus, SupervisorDecision } from "./views.ts";

/** What a child is once its instance has gone. `waiting` leads to a new one. */
type Fate = "waiting" | "stopped" | "disabled" | "removed";

/** What the machine knows of a child. */
export class Member {
  status: ChildStatus | "removed" = "waiting";
  fate: Fate = "waiting";
  /** Until its first start has succeeded: what follows if that fails. */
  ifStartFails: Fate | "give-up" | null = null;
  /** Whether it is to restart with a sibling, so that its own exit decides nothing. */
  condemned = false;
  /** Its own recent restarts, which its back-off grows with. */
  recent: Budget | null = null;

  constructor(readonly restart: Restart, readonly significant: boolean) {}
}

export type Action<M> =
  /** Give it an instance; `started` or `judge` follows. */
  | { do: "start"; member: M }
  /** End its instance and keep its mailbox; `down` follows. */
  | { do: "stop"; member: M }
  /** End it for good; `down` follows. */
  | { do: "retire"; member: M }
  /** Back off, for one child or for the group; `resume` follows. */
  | { do: "pause"; member: M | null; attempt: number }
  /** The first children have all started. */
  | { do: "ready" }
  | Outcome<M>;

/** How the supervisor ends, and because of whom. */
interface Outcome<M> {
  do: "fail-start" | "give-up" | "shut-down";
  member: M;
  exit: Exit;
}

export class Machine<M extends Member> {
  readonly #rules: Rules;
  readonly #budget: Budget;
  /** Whether children restart together, and so share the line below. */
  readonly #grouped: boolean;
  /** In the order of starting. */
  readonly #members = new Set<M>();
  /** The significant children that have yet to end. */
  readonly #significant = new Set<M>();
  #booting = true;
  #outcome: Outcome<M> | null = null;
  #over = false;

  /** Actions that wait for nothing, from `#taken` on. */
  readonly #due: Action<M>[] = [];
  #taken = 0;

  // The line, whose steps wait for each other: stop, pause, start. Lists are taken from the end.
  #toStop: M[] = [];
  readonly #leaving = new Set<M>();
  #pauseDue = false;
  #pauses = 0;
  #toStart: M[];
  #lastStarted: M | null = null;

  constructor(rules: Rules, first: readonly M[]) {
    const { strategy, maxRestarts, withinMs } = rules;
    this.#rules = rules;
    this.#budget = new Budget(maxRestarts, withinMs);
    this.#grouped = strategy === "one-for-all" || strategy === "rest-for-one";
    for (const member of first) this.#enlist(member, "give-up");
    this.#toStart = first.toReversed();
  }

  /** Whether the supervisor is about to end, and starts nothing more. */
  get ending(): boolean {
    return this.#outcome !== null &&
      !(this.#booting && this.#outcome.do === "shut-down");
  }

  /** A new child is wanted, or one that is stopped or disabled. */
  add(member: M): void {
    this.#enlist(member, this.#members.has(member) ? member.fate : "removed");
    if (this.#grouped) this.#lineUp();
    else this.#due.push({ do: "start", member });
  }

  /** The child is no longer wanted. */
  retire(member: M, fate: "disabled" | "removed"): void {
    if (member.fate !== "removed") member.fate = fate;
    member.status = "stopping";
    this.#significant.delete(member);
    this.#due.push({ do: "retire", member });
  }

  /** An instance has finished starting. Returns whether that was waited for. */
  started(member: M): boolean {
    if (member.status !== "starting") return false;
    member.status = "running";
    member.ifStartFails = null;
    return true;
  }

  /**
   * An instance begins to end, and `member.fate` says what follows. One end can
   * be judged again, as when a crash meets a kill, but decides only once.
   */
  judge(member: M, exit: Exit, now: number): SupervisorDecision | undefined {
    const { status, restart, ifStartFails } = member;
    const live = status === "starting" || status === "running";
    if (this.ending) return void this.#letGo(member, "stopped");
    if (member.fate !== "waiting") return undefined;
    if (!live || member.condemned) {
      // "shutdown" is the supervisor's own doing; "normal" never is.
      if (restart === "transient" && exit.reason === "normal") {
        return this.#finish(member, exit);
      }
      if (live) this.#recall(member);
      return undefined;
    }
    if (ifStartFails === "give-up") {
      return this.#fail("fail-start", member, exit);
    }
    if (ifStartFails !== null) return this.#letGo(member, ifStartFails);
    const wanted = restart === "permanent" ||
      (restart === "transient" && isFailure(exit));
    if (!wanted) return this.#finish(member, exit);
    if (!this.#budget.spend(now)) return this.#fail("give-up", member, exit);
    this.#recall(member);
    if (this.#grouped) this.#condemnSiblings(member);
    else if (this.#rules.backoff) {
      (member.recent ??= new Budget(Infinity, this.#rules.withinMs)).spend(now);
    }
    return "restart";
  }

  /** The instance has gone. The actor has too, or else it is held for a restart. */
  down(member: M, gone: boolean): void {
    const { status } = member;
    this.#leaving.delete(member);
    member.condemned = false;
    if (gone) {
      if (member.fate === "waiting") member.fate = "stopped";
      member.status = member.fate;
      if (member.fate === "removed") this.#members.delete(member);
      return;
    }
    if (member.fate !== "waiting" || status === "waiting") return;
    member.status = "waiting";
    if (this.#grouped) {
      // Its place in the line was used up by a start that came to nothing.
      if (status === "starting") this.#lineUp();
    } else if (member.recent) {
      this.#due.push({ do: "pause", member, attempt: member.recent.spent });
    } else this.#due.push({ do: "start", member });
  }

  /** A pause has passed. */
  resume(member: M | null): void {
    if (member === null) this.#pauses--;
    else this.#due.push({ do: "start", member });
  }

  /** What to do now, if anything. */
  next(): Action<M> | undefined {
    if (this.#over) return undefined;
    if (!this.ending) return this.#nextDue() ?? this.#nextInLine();
    // The child at the root of it ends first, whatever its place.
    if (this.#outcome!.member.status === "stopping") return undefined;
    this.#over = true;
    return this.#outcome!;
  }

  #nextDue(): Action<M> | undefined {
    while (this.#taken < this.#due.length) {
      const action = this.#due[this.#taken++] as Action<M> & { member: M };
      const { member } = action;
      const expected = action.do === "retire" ? "stopping" : "waiting";
      if (member.status !== expected) continue;
      if (action.do === "start") member.status = "starting";
      return action;
    }
    this.#due.length = this.#taken = 0;
  }

  #nextInLine(): Action<M> | undefined {
    const parallel = this.#rules.stopOrder === "parallel";
    while (this.#toStop.length > 0 && (parallel || this.#leaving.size === 0)) {
      const member = this.#toStop.pop()!;
      if (member.status !== "starting" && member.status !== "running") continue;
      this.#recall(member);
      return { do: "stop", member };
    }
    if (this.#leaving.size > 0) return undefined;
    if (this.#pauseDue) {
      this.#pauseDue = false;
      this.#pauses++;
      return { do: "pause", member: null, attempt: this.#budget.spent };
    }
    if (this.#pauses > 0 || this.#lastStarted?.status === "starting") return;
    while (this.#toStart.length > 0) {
      const member = this.#toStart.pop()!;
      if (member.status !== "waiting") continue;
      member.status = "starting";
      return { do: "start", member: this.#lastStarted = member };
    }
    this.#lastStarted = null;
    if (!this.#booting) return undefined;
    this.#booting = false;
    return { do: "ready" };
  }

  #enlist(member: M, ifStartFails: Fate | "give-up"): void {
    member.status = member.fate = "waiting";
    member.ifStartFails = ifStartFails;
    this.#members.add(member);
    if (member.significant) this.#significant.add(member);
  }

  #lineUp(): void {
    this.#toStart = [...this.#members].reverse();
  }

  /** Its instance ends as part of a restart. */
  #recall(member: M): void {
    member.status = "stopping";
    if (this.#grouped) this.#leaving.add(member);
    if (member.restart === "temporary") this.#letGo(member, "removed");
  }

  #condemnSiblings(failed: M): void {
    let reached = this.#rules.strategy === "one-for-all";
    this.#toStop = [];
    for (const member of this.#members) {
      reached ||= member === failed;
      if (member.status !== "starting" && member.status !== "running") continue;
      member.condemned ||= reached;
      if (member.condemned) this.#toStop.push(member);
    }
    this.#pauseDue = this.#rules.backoff !== undefined;
    this.#lineUp();
  }

  #letGo(member: M, fate: Fate): "stop" {
    member.status = "stopping";
    if (member.fate === "waiting") member.fate = fate;
    this.#significant.delete(member);
    return "stop";
  }

  /** It has ended by itself, and does not come back. */
  #finish(member: M, exit: Exit): SupervisorDecision {
    const { strategy, autoShutdown } = this.#rules;
    const kept = member.restart === "transient" && strategy !== "dynamic";
    this.#letGo(member, kept ? "stopped" : "removed");
    const enough = autoShutdown === "any-significant" ||
      this.#significant.size === 0;
    if (!member.significant || !enough) return "stop";
    this.#outcome = { do: "shut-down", member, exit };
    return "shut-down";
  }

  #fail(how: "fail-start" | "give-up", member: M, exit: Exit): "give-up" {
    this.#letGo(member, "stopped");
    this.#outcome = { do: how, member, exit };
    return "give-up";
  }
}
