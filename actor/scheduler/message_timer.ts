import type { Handler } from "../behaviour.ts";
import type { Task } from "../cell.ts";
import type { Life } from "../life.ts";
import { nothingToCancel } from "../ref/target.ts";
import type { Cancel } from "./timers.ts";

const KEEP_ALIVE = { keepAlive: true };

/** Beside the instances, so that one without such timers has no field for them. */
const tables = new WeakMap<Life, Set<MessageTimer>>();

/** The instance's message timers that are still to run, oldest first. */
export function timersOf(life: Life): MessageTimer[] {
  return [...tables.get(life) ?? []];
}

/** A timer's arguments are the actor's own, so no schema comes between. */
export function timerHandler(
  { cell: { behaviour }, instance }: Life,
  action: string,
  method: string,
): Handler {
  const handler = behaviour.handler(method) ??
    behaviour.guarded.get(method)?.handler;
  if (handler !== undefined) return handler;
  const why = behaviour.whyUnknown(method, instance);
  throw new TypeError(`Cannot ${action} for ${String(method)}: ${why}`);
}

/** A timer that is all data, a method's name and its arguments, and so can be in a checkpoint. */
export class MessageTimer implements Task {
  /** Whether a tick waits in the mailbox. */
  queued = false;
  cancel: Cancel = nothingToCancel;
  readonly #life: Life;
  readonly #handler: Handler;
  #live = true;
  #firstAt = 0;
  #unset: Cancel = nothingToCancel;

  constructor(
    life: Life,
    readonly method: string,
    readonly args: unknown[],
    readonly periodMs: number | null,
  ) {
    this.#life = life;
    this.#handler = timerHandler(life, "set a timer", method);
  }

  /** Until it is next due. */
  get remainingMs(): number {
    const { periodMs } = this;
    const left = this.#firstAt - this.#life.cell.system.timers.now();
    if (left > 0) return left;
    return periodMs === null ? 0 : periodMs + left % periodMs;
  }

  start(delayMs: number): Cancel {
    const life = this.#life;
    if (life.ended) return nothingToCancel;
    const { timers } = life.cell.system;
    const table = tables.get(life) ?? new Set();
    tables.set(life, table.add(this));
    this.#firstAt = timers.now() + delayMs;
    this.#unset = timers.after(delayMs, () => {
      if (this.periodMs !== null) {
        this.#unset = timers.every(this.periodMs, this.#fire, KEEP_ALIVE);
      }
      this.#fire();
    }, KEEP_ALIVE);
    const messageTimer = (): void => {
      this.#live = false;
      this.#unset();
      table.delete(this);
    };
    return this.cancel = life.own(messageTimer);
  }

  claim(): Handler | undefined {
    if (!this.#live) return undefined;
    this.queued = false;
    if (this.periodMs === null) this.cancel();
    return this.#handler;
  }

  readonly #fire = (): void => {
    if (!this.queued) this.#life.cell.enqueue(this.method, this);
    this.queued = true;
  };
}
