import { ActorError, type Ref } from "@troupe/actors";
import { report } from "./protocol.ts";

interface Wait {
  readonly kind: string;
  readonly began: number;
  readonly timeoutMs: number;
  readonly starvedBeforeMs: number;
}

/** What one member has seen of its own load. */
export class Diary {
  /** What has worked since this was last cleared, such as `"ask n2"`. */
  readonly working = new Set<string>();
  readonly #waits = new Set<Wait>();
  #counts: Record<string, number> = {};

  /** How many asks are open. */
  get open(): number {
    return this.#waits.size;
  }

  count(what: string): void {
    this.#counts[what] = (this.#counts[what] ?? 0) + 1;
  }

  /** Counts a success of `kind`, on the way to or from `where`. */
  worked(kind: string, where: string | number): void {
    this.count(kind);
    this.working.add(`${kind} ${where}`);
  }

  /** Times one ask of `ref`, and gives its answer or its failure. */
  async ask<A, T>(
    kind: string,
    ref: Ref<A>,
    timeoutMs: number,
    ask: (ref: Ref<A>) => Promise<T>,
  ): Promise<T | ActorError> {
    const wait = {
      kind,
      timeoutMs,
      began: Date.now(),
      starvedBeforeMs: starvedMs(),
    };
    this.#waits.add(wait);
    try {
      return await ask(ref.with({ timeoutMs }));
    } catch (error) {
      if (!(error instanceof ActorError)) throw error;
      this.count(`${kind} failed: ${error.code}`);
      return error;
    } finally {
      this.#waits.delete(wait);
      reportIfOverdue(wait);
    }
  }

  /** Reports the counts, and the ask that is furthest past its timeout: one that hangs never reports itself. */
  flush(): void {
    report({ counts: this.#counts });
    this.#counts = {};
    const due = ({ began, timeoutMs }: Wait) => began + timeoutMs;
    if (this.open === 0) return;
    reportIfOverdue(
      this.#waits.values().reduce((a, b) => due(a) <= due(b) ? a : b),
    );
  }
}

/** How long this thread has waited for a processor so far. */
function starvedMs(): number {
  const [, waitedNs] = Deno.readTextFileSync("/proc/thread-self/schedstat")
    .split(" ");
  return Math.round(Number(waitedNs) / 1e6);
}

function reportIfOverdue({ starvedBeforeMs, ...wait }: Wait): void {
  const until = Date.now();
  if (until > wait.began + wait.timeoutMs) {
    report({
      overdue: { ...wait, until, starvedMs: starvedMs() - starvedBeforeMs },
    });
  }
}
