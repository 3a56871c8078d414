import { isMessageName, type LogThreshold, RANK } from "../../actor/mod.ts";
import { askInside, silence } from "./inside.ts";
import { ACTION, carryOut, type Order } from "./order.ts";
import { Query } from "./query.ts";
import type { Subject } from "./subject.ts";
import type { Veil } from "./veil.ts";

const ORDERS = ["send", "ask", "stop", "kill", "log-level"] as const;
const LEVELS = Object.keys(RANK) as LogThreshold[];

/** Carries out an order of the observer on the node `from`, and logs that. */
export async function obey(
  { system, isolates }: Subject,
  veil: Veil,
  from: string,
  given: unknown,
): Promise<object> {
  const order = readOrder(given);
  const { action, path = "" } = order;
  const announce = () =>
    system.log.warn(`The observer on ${from} ${wordsFor(order)}`, {
      from,
      action,
    });

  const isolate = isolates?.covering(path);
  let outcome;
  if (isolate?.begot(path)) {
    announce();
    outcome = await askInside(isolate, "obey", order);
    if (outcome === undefined) throw silence(`control ${path}`, isolate);
  } else outcome = await carryOut(system, order, announce);
  return action === "ask" ? { result: veil.value(outcome.result) } : {};
}

function readOrder(given: unknown): Order {
  const keys = ["action", "path", "method", "args", "level"];
  const query = new Query(ACTION, given, keys);
  const action = query.choice("action", ORDERS);
  if (action === "log-level") {
    const path = query.has("path") ? query.text("path") : undefined;
    return { action, path, level: query.choice("level", LEVELS) };
  }
  const path = query.text("path");
  if (action === "stop" || action === "kill") return { action, path };
  const method = query.text("method");
  if (!isMessageName(method)) query.invalid("method", "the name of a message");
  return { action, path, method, args: query.list("args") };
}

function wordsFor(order: Order): string {
  const { action, path = "the node" } = order;
  if ("level" in order) {
    return `sets the log level of ${path} to ${order.level}`;
  }
  if (!("method" in order)) return `${action}s ${path}`;
  return `${action}s ${order.method} ${action === "ask" ? "of" : "to"} ${path}`;
}
