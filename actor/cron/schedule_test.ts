import assert from "node:assert/strict";
import fc from "fast-check";
import { startNode } from "@troupe/actors";

/** The coming times as local clocks show them, with their offsets. */
async function local(pattern, timeZone, after, count) {
  await using node = await startNode();
  return node.cron
    .preview({ pattern, timeZone }, { after: new Date(after), count })
    .map((at) => at.toTemporalInstant().toZonedDateTimeISO(timeZone))
    .map((at) => `${at.toString().slice(5, 16)}${at.offset}`);
}

// deno-fmt-ignore
const CHANGES = {
  "a fixed time in the gap runs as the gap ends": [
    ["30 2 * * *", "America/New_York", "2027-03-14T00:00Z", "03-14T03:00-04:00", "03-15T02:30-04:00"],
    ["30 2 * * *", "Europe/Berlin", "2027-03-28T00:00Z", "03-28T03:00+02:00", "03-29T02:30+02:00"],
    ["30 2,14 * * *", "Europe/Berlin", "2027-03-28T00:00Z", "03-28T03:00+02:00", "03-28T14:30+02:00"],
    ["15 2 * * *", "Australia/Lord_Howe", "2027-10-02T00:00Z", "10-03T02:30+11:00", "10-04T02:15+11:00"],
    ["@daily", "America/Santiago", "2027-09-04T12:00Z", "09-05T01:00-03:00", "09-06T00:00-03:00"],
  ],
  "several fixed times in one gap make one run": [
    ["0,30 2,3 * * *", "Europe/Berlin", "2027-03-28T00:00Z", "03-28T03:00+02:00", "03-28T03:30+02:00"],
  ],
  "a fixed time in a gap that ends at midnight is not moved to the next date": [
    ["30 23 * * *", "America/Nuuk", "2027-03-26T12:00Z", "03-26T23:30-02:00", "03-28T23:30-01:00"],
  ],
  "a fixed time that comes twice runs the first time only": [
    ["30 1 * * *", "America/New_York", "2027-11-07T00:00Z", "11-07T01:30-04:00", "11-08T01:30-05:00"],
    ["30 1 * * *", "America/New_York", "2027-11-07T06:10Z", "11-08T01:30-05:00"],
    ["30 2,14 * * *", "Europe/Berlin", "2027-10-31T00:00Z", "10-31T02:30+02:00", "10-31T14:30+01:00"],
    ["45 1 * * *", "Australia/Lord_Howe", "2027-04-03T00:00Z", "04-04T01:45+11:00", "04-05T01:45+10:30"],
    ["30 23 * * *", "America/Santiago", "2027-04-03T12:00Z", "04-03T23:30-03:00", "04-04T23:30-04:00"],
  ],
  "an interval leaves out the times in the gap": [
    ["30 * * * *", "Europe/Berlin", "2027-03-28T00:00Z", "03-28T01:30+01:00", "03-28T03:30+02:00"],
    ["*/30 2 * * *", "America/New_York", "2027-03-14T00:00Z", "03-15T02:00-04:00"],
  ],
  "an interval runs in both passes of a repeated hour": [
    ["30 * * * *", "Europe/Berlin", "2027-10-31T00:00Z", "10-31T02:30+02:00", "10-31T02:30+01:00", "10-31T03:30+01:00"],
    ["@hourly", "America/New_York", "2027-11-07T04:30Z", "11-07T01:00-04:00", "11-07T01:00-05:00", "11-07T02:00-05:00"],
  ],
  "patterns name last days, nearest and nth weekdays, and either or both of day and weekday": [
    ["0 0 L * *", "UTC", "2027-02-01T00:00Z", "02-28T00:00+00:00"],
    ["0 0 15W * *", "UTC", "2027-05-01T00:00Z", "05-14T00:00+00:00"],
    ["0 0 * * FRI#2", "UTC", "2027-01-01T00:00Z", "01-08T00:00+00:00"],
    ["0 0 13 * FRI", "UTC", "2027-01-02T00:00Z", "01-08T00:00+00:00", "01-13T00:00+00:00"],
    ["0 0 13 * +FRI", "UTC", "2027-01-02T00:00Z", "08-13T00:00+00:00"],
  ],
};

for (const [name, rows] of Object.entries(CHANGES)) {
  Deno.test(name, async () => {
    for (const [pattern, zone, after, ...times] of rows) {
      assert.deepEqual(await local(pattern, zone, after, times.length), times);
    }
  });
}

Deno.test("around a change of the clocks, a daily job runs once on each date", async () => {
  const changes = fc.constantFrom(
    ...["America/New_York", "Europe/London", "Australia/Lord_Howe"]
      .concat("America/Santiago", "Africa/Cairo", "Pacific/Chatham")
      .flatMap((zone) =>
        ["01", "07"].map((month) =>
          Temporal.ZonedDateTime.from(`2027-${month}-01[${zone}]`)
            .getTimeZoneTransition("next")
        )
      ),
  );
  const hours = fc.constantFrom(23, 0, 1, 2, 3);
  await fc.assert(
    fc.asyncProperty(changes, hours, fc.nat(59), async (at, hour, minute) => {
      const first = at.subtract({ days: 2 }).startOfDay();
      const after = first.epochMilliseconds - 1;
      const times = await local(
        `${minute} ${hour} * * *`,
        at.timeZoneId,
        after,
        4,
      );
      assert.deepEqual(
        times.map((time) => time.slice(0, 5)),
        [0, 1, 2, 3].map((days) => first.add({ days }).toString().slice(5, 10)),
      );
    }),
    { seed: 1, numRuns: 150 },
  );
});
