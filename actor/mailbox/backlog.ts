// What a mailbox does once it has grown long.

import type { Cell } from "../cell.ts";
import type { Envelope } from "../envelope.ts";
import { Queue } from "./mailbox.ts";

/** From this size on, a mailbox packs its tells. */
export const LONG_BACKLOG = 1024;
/** A mailbox warns at this size, and at each power of ten above. */
const FIRST_WARNING = 10_000;

export function joinBacklog(cell: Cell, envelope: Envelope): void {
  const { mailbox, system } = cell;
  // Spans know a message by its `args`, which a pack does not keep.
  if (system.spans === null && mailbox instanceof Queue) mailbox.pack(envelope);
  else mailbox.put(envelope);
  if (mailbox.size % FIRST_WARNING === 0) warn(cell, mailbox.size);
}

function warn({ system, path }: Cell, size: number): void {
  if (!Number.isInteger(Math.log10(size))) return;
  system.throttle.warn(
    `backlog ${size}`,
    `${size} messages wait for ${path}. Pace its senders, or bound its mailbox`,
    { path, backlog: size },
  );
}
