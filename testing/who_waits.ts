import { describeStraggler, stragglers } from "../actor/mod.ts";
import type { Machine } from "./machine.ts";

const MAX_LINES = 40;

/** Who waits on whom, across every node, a line each. */
export function whoWaits(machines: Iterable<Machine>): string[] {
  const lines: string[] = [];
  for (const { name, process, clock } of machines) {
    if (process === undefined) lines.push(`${name} is down`);
    if (process === undefined) continue;
    if (clock.paused) lines.push(`${name} is paused`);
    const { system } = process;
    for (const { caller, target, kind, method } of system.calls()) {
      const { node, path } = target.address;
      if (path.startsWith("/system/")) continue;
      const who = caller
        ? `${caller.path} on ${caller.system.name}, in ${caller.activity},`
        : `The scenario, through ${name},`;
      const what = kind === method ? kind : `${kind} ${method}`;
      lines.push(`${who} waits for ${path} on ${node} (${what})`);
    }
    for (const straggler of stragglers(system.user)) {
      lines.push(`Busy on ${name}: ${describeStraggler(straggler)}`);
    }
  }
  if (lines.length === 0) {
    return [
      "No actor is busy and no ask is pending: the scenario waits for something else",
    ];
  }
  if (lines.length <= MAX_LINES) return lines;
  return [
    ...lines.slice(0, MAX_LINES),
    `… and ${lines.length - MAX_LINES} more`,
  ];
}
