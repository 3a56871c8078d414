// Applications start after their dependencies, roll back a failed start, and stop in reverse.

import { Actor, child, startNode } from "@troupe/actors";

class Part extends Actor {
  override onStart(): void {
    console.log("started", this.ctx.self.path);
  }
  override onStop(): void {
    console.log("stopped", this.ctx.self.path);
  }
}

class Prices extends Part {
  of(item: string): string {
    return `${item}: 12 ${this.ctx.env.get<string>("currency")}`;
  }
}

class Broken extends Actor {
  override onStart(): void {
    throw new Error("No mail server");
  }
}

await using node = await startNode({ env: { CURRENCY: "USD" } });
const { applications } = node;

applications.define("storage", {
  mode: "permanent",
  members: [child(Part, { name: "db" })],
});
const prices = child(Prices, { name: "prices", restart: "permanent" });
const shop = applications.define("shop", {
  dependsOn: ["storage"],
  members: [prices, child(Part, { name: "web" })],
  roles: { prices },
  tags: ["eu"],
  env: { currency: "EUR" },
});
applications.define("mail", {
  members: [child(Part, { name: "queue" }), child(Broken, { name: "smtp" })],
});

await applications.start("shop");
console.log(await shop.roles.prices.ask.of("book"));
await applications.start("mail").catch((error) => console.log(error.message));
console.table(applications.list(), ["name", "status", "mode", "tags"]);
