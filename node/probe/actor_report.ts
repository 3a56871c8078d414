import {
  ANYWHERE,
  Cell,
  detailsOf,
  type Inspection,
  type Place,
  StandIn,
  type System,
  type Target,
  tiesOf,
} from "../../actor/mod.ts";
import { lookInside } from "./inside.ts";
import { rowOf } from "./listing.ts";
import { Query } from "./query.ts";
import type { Subject } from "./subject.ts";
import type { Veil } from "./veil.ts";
import type { Vigil } from "./vigil.ts";
import { cellAt, noActor, pathOf } from "./walk.ts";

const ACTION = "inspect an actor";
/** The most children and methods that are named. */
const MAX_LISTED = 100;

/** All about one actor. `node` is this one, or one of its isolates. */
export async function reportActor(
  subject: Subject,
  vigil: Vigil,
  veil: Veil,
  node: string,
  given: unknown,
): Promise<object> {
  const { system, isolates } = subject;
  const path = new Query(ACTION, given, ["path"]).text("path");
  const settle = (place: Place) => whereabouts(subject, place);
  const inside = async (node: string | undefined, path: string) => {
    const seen = node && await lookInside(subject, { node, path }, settle);
    return seen ? { ...seen, ...veiled(seen, veil) } : undefined;
  };

  // An isolated actor's descendants have no cell here.
  const covering = isolates?.covering(path);
  const within = node === system.name ? covering : node;
  const placed = within === covering &&
    system.find({ node: system.name, path }) instanceof Cell;
  if (within && !placed) {
    const seen = await inside(within, path);
    if (seen === undefined) throw noActor(ACTION, within, path);
    const parent = path.slice(0, path.lastIndexOf("/"));
    return { path, parent, ...seen, isolated: true };
  }

  const cell = await cellAt(system, path, ACTION);
  const placeOf = (target: Target): Place =>
    target instanceof Cell
      ? { node: target.system.name, path: pathOf(target) }
      : settle(target.address);
  const isolated = cell.life?.instance instanceof StandIn;
  const seen = isolated &&
    await inside(isolates?.covering(cell.path), cell.path);
  const { extras, parent, status } = cell;
  const row = rowOf(cell, vigil.meter);
  const common = {
    parent: parent?.parent ? pathOf(parent) : undefined,
    watchers: extras?.watchers?.size ?? 0,
    methods: cell.behaviour.messages.slice(0, MAX_LISTED),
    logLevel: (extras?.log ?? system.log).level,
    env: veil.env(cell),
    crashes: crashesOf(system, veil, row.path),
    samples: vigil.follow(cell),
  };
  if (!isolated) {
    return {
      ...row,
      ...common,
      ...tiesOf(cell, placeOf),
      children: cell.children().take(MAX_LISTED).map(placeOf).toArray(),
      ...veiled(detailsOf(cell), veil),
    };
  }
  const started = status === "ready" || status === "busy";
  return {
    ...row,
    ...common,
    isolated,
    ...seen
      ? {
        ...seen,
        class: row.class,
        restarts: row.restarts,
        status: started ? seen.status : row.status,
        backlog: row.backlog + seen.backlog,
      }
      : {
        trouble:
          "Its worker or subprocess did not answer. It may be starting, or in a method that does not yield",
      },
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

function veiled(
  { details, trouble }: Pick<Inspection, "details" | "trouble">,
  veil: Veil,
): object {
  return { details: veil.value(details), trouble: veil.value(trouble) };
}

/** Where a ref of no one node leads at present, if that is to one actor. */
function whereabouts(
  { system, placement }: Subject,
  { node, path }: Place,
): Place {
  if (node !== ANYWHERE) return { node, path };
  const name = /^\/names\/([^/]+)$/.exec(path)?.[1];
  try {
    const holder = name && system.clustering.cluster.names.holder(name);
    if (holder) return { node: holder.node, path: holder.path };
  } catch {
    // An isolate has made the name up.
  }
  return { node: placement.ownerOf(path) ?? node, path };
}
