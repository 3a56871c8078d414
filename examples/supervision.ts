// A database and the web server that depends on it, under one supervisor.

import { Actor, child, type Ref, startNode, Supervisor } from "@troupe/actors";

class Part extends Actor {
  constructor(readonly label: string) {
    super();
  }
  override onStart(): void {
    console.log(`${this.label} starts`);
  }
  override onStop(): void {
    console.log(`${this.label} stops`);
  }
  ping(): string {
    return `${this.label} answers`;
  }
  fail(): never {
    throw new Error("connection lost");
  }
}

class Shop extends Supervisor {
  constructor() {
    super({
      // Whoever starts after a child depends on it, and restarts with it.
      strategy: "rest-for-one",
      children: ["config", "db", "web"].map((name) =>
        child(Part, { name, args: [name] })
      ),
    });
  }
}

await using node = await startNode();
const shop = node.spawn(Shop, { name: "shop" });
const db = await shop.ask.getChild("db") as Ref<Part>;
const web = await shop.ask.getChild("web") as Ref<Part>;

await db.ask.fail().catch((error) => console.log(`The ask ${error.code}`));
// Both refs still work: messages wait in the mailbox for the next instance.
console.log(await db.ask.ping());
console.log(await web.ask.ping());

for (const { child, error, decision } of await shop.ask.history()) {
  console.log(`History: ${child} threw "${error}", so: ${decision}`);
}
