import { Cron } from "croner";
import { invalid, show } from "../check.ts";
import { describe } from "../errors.ts";
import type { CronSchedule } from "./types.ts";

const MAX_PATTERN_LENGTH = 1_000;

/** A pattern in a time zone: a pure function from one instant to the next that matches. */
export class Schedule {
  readonly pattern: string;
  readonly timeZone: string;
  /** Given no function, it sets no timer. */
  readonly #cron: Cron;

  constructor(action: string, { pattern, timeZone = "UTC" }: CronSchedule) {
    // With a colon, croner would take it for a date.
    if (
      typeof pattern !== "string" || pattern.includes(":") ||
      pattern.length > MAX_PATTERN_LENGTH
    ) {
      const expected =
        `a cron pattern such as "30 9 * * MON", of at most ${MAX_PATTERN_LENGTH} characters`;
      invalid(action, "pattern", expected, pattern);
    }
    if (!isTimeZone(timeZone)) {
      const expected = 'an IANA time zone such as "Europe/Berlin"';
      invalid(action, "timeZone", expected, timeZone);
    }
    this.pattern = pattern;
    this.timeZone = timeZone;
    try {
      // By croner's default rule, "30 2,14 * * *" would lose a run in spring.
      const fixedTimeRule = "no-wildcard";
      this.#cron = new Cron(pattern, { timezone: timeZone, fixedTimeRule });
    } catch (cause) {
      const why = describe(cause).replace(/^CronPattern: |\.$/g, "");
      throw new TypeError(
        `Cannot ${action}: the pattern ${
          show(pattern)
        } is invalid: ${why}. Write "minute hour day month weekday", such as "30 9 * * MON"`,
        { cause },
      );
    }
  }

  /** The first time later than `time`, both in milliseconds since the epoch. */
  after(time: number): number | undefined {
    return this.#cron.nextRun(new Date(time))?.getTime();
  }
}

function isTimeZone(timeZone: unknown): boolean {
  if (typeof timeZone !== "string") return false;
  try {
    new Intl.DateTimeFormat("en-US", { timeZone });
    return true;
  } catch {
    return false;
  }
}
