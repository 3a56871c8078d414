import {
  ANYWHERE,
  type Cell,
  homeOf,
  type Place,
  StandIn,
  type System,
} from "../../actor/mod.ts";
import { askInside, silence } from "./inside.ts";
import { type Portrait, portray } from "./portrait.ts";
import { Query } from "./query.ts";
import type { Subject } from "./subject.ts";
import type { Veil } from "./veil.ts";
import type { Vigil } from "./vigil.ts";
import { cellAt } from "./walk.ts";

const ACTION = "inspect an actor";

/** All about one actor of the node, or of one of its isolates. */
export async function reportActor(
  subject: Subject,
  vigil: Vigil,
  veil: Veil,
  given: unknown,
): Promise<object> {
  const { system, isolates } = subject;
  const path = new Query(ACTION, given, ["path"]).text("path");
  const isolate = isolates?.covering(path);
  const look = async () =>
    isolate && await askInside(isolate, "portray", path, veil.exposed);

  if (isolate?.begot(path)) {
    const portrait = await look();
    if (portrait === undefined) throw silence(`inspect ${path}`, isolate);
    const marks = { path, isolated: true, isolate: isolate.name };
    return present({ ...portrait, ...marks }, subject, veil);
  }
  const cell = await cellAt(system, path, ACTION);
  if (!(cell.life?.instance instanceof StandIn)) {
    return present(portray(cell, vigil, veil.exposed), subject, veil);
  }
  const inner = await look().catch(() => undefined);
  const whole = join(cell, portray(cell, vigil, veil.exposed), inner);
  return { ...present(whole, subject, veil), isolated: true };
}

type Shown = Partial<Portrait> & Pick<Portrait, "path" | "settings">;

/** An isolated actor has its mailbox and its supervision here, and its instance there. */
function join({ status }: Cell, outer: Portrait, inner?: Portrait): Shown {
  const { children, links, watches, waitsFor, stashed, details, hasChildren } =
    inner ?? {};
  const there = { children, links, watches, waitsFor, stashed, details };
  if (inner === undefined) {
    const trouble =
      "Its worker or subprocess did not answer. It may be starting, or in a method that does not yield";
    return { ...outer, ...there, trouble };
  }
  const { method, turnMs, trouble } = inner;
  const started = status === "ready" || status === "busy";
  return {
    ...outer,
    ...there,
    hasChildren,
    method,
    turnMs,
    trouble,
    status: started ? inner.status : outer.status,
    backlog: outer.backlog + inner.backlog,
  };
}

function present(
  { settings, ...portrait }: Shown,
  subject: Subject,
  veil: Veil,
): object {
  const settle = <P extends Place>(places?: P[]) =>
    places?.map((place) => ({ ...place, ...whereabouts(subject, place) }));
  return {
    ...portrait,
    children: settle(portrait.children),
    links: settle(portrait.links),
    watches: settle(portrait.watches),
    waitsFor: settle(portrait.waitsFor),
    details: veil.value(portrait.details),
    trouble: veil.value(portrait.trouble),
    env: veil.env(settings),
    crashes: crashesOf(subject.system, veil, portrait.path),
  };
}

/** The node's recent crashes, or those of one path. */
export function crashesOf(system: System, veil: Veil, path?: string): object[] {
  return system.vitals.recentCrashes
    .filter((crash) => path === undefined || crash.path === path)
    .map((crash) => ({
      ...crash,
      message: veil.text(crash.message),
      stack: veil.text(crash.stack),
    }));
}

/** Where a ref of no one node leads at present, if that is to one actor. */
function whereabouts(
  { system, placement }: Subject,
  { node, path }: Place,
): Place {
  if (node !== ANYWHERE) return { node: homeOf(node), path };
  const name = /^\/names\/([^/]+)$/.exec(path)?.[1];
  try {
    const holder = name && system.clustering.cluster.names.holder(name);
    if (holder) return { node: holder.node, path: holder.path };
  } catch {
    // An isolate has made the name up.
  }
  return { node: placement.ownerOf(path) ?? node, path };
}
