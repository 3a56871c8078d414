// What the soak's members tell its driver. Times are of the wall clock, which all share.

/** A durable write whose fate its caller was told. */
export interface Write {
  readonly key: string;
  readonly item: string;
  readonly exactlyOnce: boolean;
  /** Its place in the log, from 1, or 0 if the caller was told that it surely did not run. */
  readonly place: number;
}

/** An ask that was still open at `until`, which is past its timeout. */
export interface Overdue {
  readonly kind: string;
  readonly began: number;
  readonly timeoutMs: number;
  readonly until: number;
  /** How long in between its process was ready to run, and had no processor. */
  readonly starvedMs: number;
}

/** Printed as it happens, so that a kill does not take it along. */
export type Report =
  | { readonly write: Write }
  | { readonly overdue: Overdue }
  /** How often each thing has happened since the last such report. */
  | { readonly counts: Record<string, number> }
  | { readonly breach: string };

/** What must level off. */
export const GAUGES = ["heapKb", "timers", "descriptors"] as const;

export type Gauges = Readonly<Record<typeof GAUGES[number], number>>;

/** Begins the line of a report. */
export const REPORT = "report ";

export function report(what: Report): void {
  console.log(REPORT + JSON.stringify(what));
}
