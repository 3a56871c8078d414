// Jobs that send and spawn, a failure recipient, and a preview across a change of the clocks.

import { Actor, type CronFailure, Refusal, startNode } from "@troupe/actors";

const alerted = Promise.withResolvers<void>();

class Stock extends Actor {
  #left = 2;
  take(): void {
    if (this.#left === 0) throw new Refusal("Out of stock");
    console.log(`Took one, ${--this.#left} left`);
  }
}

class Audit extends Actor {
  constructor(readonly at: Date) {
    super();
  }
  override onStart(): void {
    console.log(`Audited ${this.at.toISOString()}`);
    this.ctx.stop();
  }
}

class Alerts extends Actor {
  cronFailed({ job, error }: CronFailure): void {
    console.log(`Alert from "${job}": ${error}`);
    this.ctx.node.cron.pause(job);
    alerted.resolve();
  }
}

await using node = await startNode();
const stock = node.spawn(Stock);

node.cron.add("take", {
  pattern: "* * * * * *", // every second
  action: () => stock.ask.take(),
  onFailure: node.spawn(Alerts),
});
node.cron.add("audit", {
  pattern: "*/2 * * * * *",
  action: ({ node, scheduledAt }) => node.spawn(Audit, { args: [scheduledAt] }),
});

await alerted.promise;
console.table(node.cron.list(), ["name", "status", "runs", "failures"]);

// Berlin has no 02:30 on 28 March 2027, so that day's run is at 03:00.
const timeZone = "Europe/Berlin";
const nights = node.cron.preview({ pattern: "30 2 * * *", timeZone }, {
  after: new Date("2027-03-27T00:00Z"),
  count: 3,
});
for (const at of nights) console.log(at.toLocaleString("en-GB", { timeZone }));
