// A ticker publishes on one node. A late subscriber on another gets the
// replay, then live prices, then the news that the topic has closed.

import { Actor, type ExitNotice, startNode } from "@troupe/actors";

class Ticker extends Actor {
  #prices = this.ctx.openTopic<number>("prices", {
    replay: 2,
    onFirstSubscriber: () => console.log("ticker: someone is listening"),
  });

  quote(price: number): void {
    this.#prices.publish(price);
  }
}

class Display extends Actor {
  override async onStart(): Promise<void> {
    const prices = this.ctx.node.remote("exchange").topic<number>("prices");
    this.ctx.watch(prices);
    await prices.subscribe(this.ctx.self, "show");
  }

  show(price: number): void {
    console.log(`display: ${price}`);
  }

  override onTerminated({ exit }: ExitNotice): void {
    console.log(`display: the topic has closed (${exit.reason})`);
    finished.resolve();
  }
}

const finished = Promise.withResolvers<void>();
const options = { listen: "127.0.0.1:0", secret: crypto.randomUUID() };
await using exchange = await startNode({ ...options, name: "exchange" });
await using office = await startNode({
  ...options,
  name: "office",
  seeds: [exchange.address],
});
await office.cluster.whenSize(2);

const ticker = exchange.spawn(Ticker);
for (const price of [100, 101, 102]) await ticker.ask.quote(price);
await office.spawn(Display).ready();
ticker.tell.quote(103);
await ticker.stop();
await finished.promise;
