// JSON lines with scoped fields, a level changed live, and an actor as a sink.

import { Actor, type LogRecord, startNode } from "@troupe/actors";
import { actorSink, jsonSink } from "@troupe/actors/log";

class Checkout extends Actor {
  pay(order: number): void {
    const log = this.ctx.log.with({ order });
    log.debug("Charging the card");
    log.warn("The card was declined");
  }
}

class Pager extends Actor {
  log(record: LogRecord): void {
    console.log(`Paging someone about order ${record.fields.order}`);
  }
}

await using node = await startNode({ log: jsonSink() });
node.log.addSink(actorSink(node.spawn(Pager), { level: "warn" }));

const checkout = node.spawn(Checkout, { name: "checkout" });
await checkout.ask.pay(1);
node.setLogLevel(checkout, "debug");
await checkout.ask.pay(2);
