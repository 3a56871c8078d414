// An observer's order, which the thread that has the actor carries out.

import {
  ActorError,
  call,
  describe,
  kill,
  KILLED,
  type LogThreshold,
  RANK,
  Refusal,
  type System,
  toPlain,
} from "../../actor/mod.ts";
import { cellAt } from "./walk.ts";

export const ACTION = "control an actor";
export const ORDER_TIMEOUT_MS = 10_000;

export type Order =
  | { action: "log-level"; path: string | undefined; level: LogThreshold }
  | { action: "stop" | "kill"; path: string }
  | { action: "send" | "ask"; path: string; method: string; args: unknown[] };

/** Calls `announce` once the order is known to be for an actor that may take it. */
export async function carryOut(
  system: System,
  order: Order,
  announce: () => void,
): Promise<{ result?: unknown }> {
  if (order.action === "log-level") {
    const { path, level } = order;
    const { log } = path === undefined
      ? system
      : await cellAt(system, path, ACTION);
    // Logged under whichever of the two levels lets more through.
    if (RANK[level] < log.rank) log.level = level;
    announce();
    log.level = level;
    return {};
  }

  const cell = await cellAt(system, order.path, ACTION);
  if (system.owns(cell)) {
    throw new ActorError(
      `Cannot ${order.action} ${cell.path}: it belongs to the node. Choose an actor of your own`,
      { code: "not-allowed", safeToRetry: true },
    );
  }
  announce();
  const options = { timeoutMs: ORDER_TIMEOUT_MS };
  if (!("method" in order)) {
    if (order.action === "kill") kill(cell, KILLED);
    else await call(cell, "stop", "stop", [], options);
    return {};
  }
  const { action, method, args } = order;
  // An entity's messages go the usual way, on which they keep it awake.
  const target = cell.extras?.tenure?.persona ?? cell;
  try {
    return {
      result: toPlain(await call(target, action, method, args, options)),
    };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    throw new ActorError(`${cell.path} refused ${method}: ${describe(error)}`, {
      code: "refused",
    });
  }
}
