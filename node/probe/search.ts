import type { Cell } from "../../actor/mod.ts";
import { nameOf, pathOf } from "./walk.ts";

/** A test for each actor of one walk. */
export type Search = (cell: Cell, depth: number) => boolean;

/** Finds `q` in the path, entity key or class of the actors below `top`. */
export function searchOf(q: string, top: Cell): Search | undefined {
  if (q === "") return undefined;
  const text = q.toWellFormed();
  // An entity's path has its key encoded. A "/" or a "$" may be of the key, or of the path around it.
  const spellings = [
    q,
    text.replace(/[^/$]+/g, encodeURIComponent),
    encodeURIComponent(text),
  ];
  return [...new Set(spellings)]
    .map((spelling) => searchFor(spelling.toLowerCase(), top))
    // Each must see every actor, to know the path above the next.
    .reduce((a, b) => (cell, depth) => +a(cell, depth) + +b(cell, depth) > 0);
}

/** Tests each actor of a walk for `q` in its path or class, without building the path. */
function searchFor(q: string, top: Cell): Search {
  // By depth: true if the parent's path has `q`, and else as much of its end as a match could begin in.
  const endOf = (path: string) => path.includes(q) || path.slice(-q.length);
  const above = [endOf(top.parent ? `${pathOf(top).toLowerCase()}/` : "/")];
  const fitsUnnamed = /(\$\d*|^\d+)\/?$/.test(q);
  const classes = new Map<object, boolean>();
  return (cell, depth) => {
    const before = above[depth];
    const { behaviour } = cell;
    if (before === true) return above[depth + 1] = true;
    if (cell.name !== null || fitsUnnamed || cell.lastChild !== null) {
      const path = before + nameOf(cell).toLowerCase();
      if (cell.lastChild !== null) above[depth + 1] = endOf(`${path}/`);
      if (path.includes(q)) return true;
    }
    let fits = classes.get(behaviour);
    if (fits === undefined) {
      classes.set(behaviour, fits = behaviour.name.toLowerCase().includes(q));
    }
    return fits;
  };
}
