import { type Handler, handlerOf } from "../behaviour.ts";
import { checkFunction } from "../check.ts";
import type { Life } from "../life.ts";
import { nothingToCancel } from "../ref/target.ts";
import type { Cancel } from "./timers.ts";

/** A timer of `life` that runs `fn` as a turn. At most one of its turns waits in the mailbox. */
export function startTaskTimer(
  life: Life,
  kind: "after" | "every",
  ms: number,
  fn: () => unknown,
): Cancel {
  checkFunction("set a timer", "task", fn);
  if (life.ended) return nothingToCancel;
  const handler = handlerOf(fn);
  let live = true;
  let queued = false;
  const claim = (): Handler | undefined => {
    if (!live) return undefined;
    queued = false;
    if (kind === "after") cancel();
    return handler;
  };
  const fire = (): void => {
    if (!queued) life.cell.enqueue("timer", { claim, args: [] });
    queued = true;
  };
  const unset = life.cell.system.timers[kind](ms, fire, { keepAlive: true });
  const timer = (): void => {
    live = false;
    unset();
  };
  const cancel = life.own(timer);
  return cancel;
}
