import { type Overdue, REPORT, type Report, type Write } from "./protocol.ts";
import type { Pause, Sample } from "./verdicts.ts";

const KEPT_LINES = 40;

/** All that the driver has seen of a run. */
export class Records {
  readonly writes: Write[] = [];
  readonly overdue: (Overdue & { name: string })[] = [];
  readonly pauses: Pause[] = [];
  readonly samples: (Sample & { name: string })[] = [];
  readonly counts = new Map<string, number>();
  readonly breaches: string[] = [];
  /** The last lines of the members' logs. */
  readonly log: string[] = [];

  /** With `verbose`, the members' logs are printed as they come. */
  constructor(readonly verbose: boolean) {}

  count(what: string, times = 1): void {
    this.counts.set(what, (this.counts.get(what) ?? 0) + times);
  }

  /** Takes a line that a member has printed. */
  take(name: string, line: string): void {
    if (!line.startsWith(REPORT)) {
      if (this.verbose) console.log(`${name}: ${line}`);
      else if (this.log.push(`${name}: ${line}`) > KEPT_LINES) this.log.shift();
      return;
    }
    const report: Report = JSON.parse(line.slice(REPORT.length));
    if ("write" in report) this.writes.push(report.write);
    else if ("overdue" in report) {
      this.overdue.push({ name, ...report.overdue });
    } else if ("breach" in report) {
      this.breaches.push(`${name} ${report.breach}`);
    } else {
      for (const [what, times] of Object.entries(report.counts)) {
        this.count(what, times);
      }
    }
  }
}
