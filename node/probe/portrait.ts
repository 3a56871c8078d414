import {
  Cell,
  detailsOf,
  type Inspection,
  type Place,
  type Target,
  type Ties,
  tiesOf,
} from "../../actor/mod.ts";
import { type Row, rowOf } from "./ranking.ts";
import { settingsOf } from "./veil.ts";
import type { ActorSample, Vigil } from "./vigil.ts";
import { pathOf } from "./walk.ts";

/** The most children and methods that are named. */
const MAX_LISTED = 100;

/** All that an actor's own thread knows of it. It has yet to pass the veil. */
export interface Portrait
  extends Row, Ties, Pick<Inspection, "details" | "trouble"> {
  readonly parent: string | undefined;
  readonly children: Place[];
  readonly watchers: number;
  readonly methods: string[];
  readonly logLevel: string;
  readonly settings: [name: string, value: unknown][];
  readonly samples: ActorSample[];
}

/** `exposed` names the settings whose values are given. */
export function portray(
  cell: Cell,
  vigil: Vigil,
  exposed: readonly string[],
): Portrait {
  const { extras, parent, system } = cell;
  return {
    ...rowOf(cell, vigil.meter),
    ...tiesOf(cell, placeOf),
    ...detailsOf(cell),
    parent: parent?.parent ? pathOf(parent) : undefined,
    children: cell.children().take(MAX_LISTED).map(placeOf).toArray(),
    watchers: extras?.watchers?.size ?? 0,
    methods: cell.behaviour.messages.slice(0, MAX_LISTED),
    logLevel: (extras?.log ?? system.log).level,
    settings: settingsOf(cell, exposed),
    samples: vigil.follow(cell),
  };
}

function placeOf(target: Target): Place {
  return target instanceof Cell
    ? { node: target.system.name, path: pathOf(target) }
    : { node: target.address.node, path: target.address.path };
}
