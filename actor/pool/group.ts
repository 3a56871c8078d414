import { call } from "../ref/call.ts";
import type { Cell } from "../cell.ts";
import { checkKeys, invalid } from "../check.ts";
import type { ActorError } from "../errors.ts";
import { close } from "../lifecycle.ts";
import { localCell } from "../ref/names.ts";
import { ActorRef, targetOf } from "../ref/ref.ts";
import type { Ref } from "../ref/ref_types.ts";
import { spawn } from "../spawn.ts";
import { backoffMs } from "../supervision.ts";
import { addressKey, type Target } from "../ref/target.ts";
import type { Cancel } from "../scheduler/timers.ts";
import { MAX_MEMBERS, Member } from "./member.ts";
import { checkRouting, Router, RouterActor } from "./router.ts";
import type { Group, GroupOptions, PoolStats } from "./types.ts";

const PROBE_BACKOFF = { initialMs: 100, maxMs: 2_000, jitter: 0.25 };

/** Keeps a group's members up to date: who has ended, who is out of reach, and who is back. */
class Roster {
  readonly #cell: Cell;
  readonly #router: Router;
  /** Each member's watch, or else its next probe. */
  readonly #pending = new Map<Member, Cancel>();

  constructor(cell: Cell, router: Router) {
    this.#cell = cell;
    this.#router = router;
    cell.watch(() => this.#pending.forEach((cancel) => cancel()));
  }

  admit(member: Member): void {
    const { target } = member;
    member.reachable = true;
    member.cell = localCell(this.#cell.system, target.ref, "start a group");
    let lost = false;
    const cancel = target.watch(({ reason }) => {
      lost = true;
      if (reason !== "unreachable" && isPinned(target)) {
        return this.#drop(member);
      }
      member.reachable = false;
      member.cell = undefined;
      if (reason !== "shutdown" && reason !== "normal") {
        this.#cell.log.warn(
          `Lost ${target.label} (${reason}), until it answers again`,
        );
      }
      this.#probeLater(member, 1);
    });
    if (!lost) this.#pending.set(member, cancel);
  }

  #probeLater(member: Member, attempt: number): void {
    const { timers, random } = this.#cell.system;
    const delayMs = backoffMs(PROBE_BACKOFF, attempt, random.next());
    const cancel = timers.after(delayMs, () => this.#probe(member, attempt));
    this.#pending.set(member, cancel);
  }

  #probe(member: Member, attempt: number): void {
    const { target } = member;
    const abort = new AbortController();
    const { signal } = abort;
    this.#pending.set(member, () => abort.abort());
    call(target, "ready", "ready", [], { signal }).then(
      () => signal.aborted || this.admit(member),
      ({ code }: ActorError) => {
        if (signal.aborted) return;
        const ended = code === "no-actor" || code === "stale-ref";
        if (ended && isPinned(target)) this.#drop(member);
        else this.#probeLater(member, attempt + 1);
      },
    );
  }

  #drop(member: Member): void {
    const router = this.#router;
    this.#pending.delete(member);
    router.members = router.members.filter((other) => other !== member);
    if (router.members.length > 0 || this.#cell.doomed) return;
    const exit = { reason: "no-members" };
    close(this.#cell, { exit, drain: false, final: false });
  }
}

/** A ref from `lookup` never ends for good: another actor can take its path. */
function isPinned({ address }: Target): boolean {
  return address.boot !== undefined;
}

class GroupRef extends ActorRef implements Group<unknown> {
  readonly #router: Router;

  constructor(cell: Cell, router: Router) {
    super(cell);
    this.#router = router;
  }

  stats(): PoolStats {
    return this.#router.stats();
  }
}

/** Makes a group under `parent`. It owns none of its members. */
export function createGroup<A>(
  parent: Cell,
  refs: readonly Ref<A>[],
  options: GroupOptions = {},
): Group<A> {
  const action = "start a group";
  if (!Array.isArray(refs) || refs.length < 1 || refs.length > MAX_MEMBERS) {
    invalid(action, "refs", `an array of 1 to ${MAX_MEMBERS} refs`, refs);
  }
  checkKeys(action, options, ["name", "routing", "key"]);
  checkRouting(action, options);
  const targets = new Map<string, Target>();
  for (const [index, ref] of refs.entries()) {
    const target = targetOf(ref, action, `refs[${index}]`);
    targets.set(addressKey(target.address), target);
  }

  const { name, routing, key } = options;
  const cell = spawn(parent, RouterActor, { name });
  const router = cell.mailbox = new Router(cell, {
    routing,
    key,
    follow: true,
    overflow: false,
  });
  // By node and path, so that groups over the same actors agree on every key.
  router.members = [...targets.values()].map((target) =>
    new Member(target, String(target.ref), undefined)
  );
  const roster = new Roster(cell, router);
  for (const member of router.members) roster.admit(member);
  return new GroupRef(cell, router) as Group<unknown> as Group<A>;
}
