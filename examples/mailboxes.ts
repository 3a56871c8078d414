// A bounded mailbox, a priority, a stash and a deferred reply.

import { Actor, type Deferred, startNode } from "@troupe/actors";

class Kitchen extends Actor {
  #open = false;

  open(): void {
    this.#open = true;
    this.ctx.unstash();
  }

  order(dish: string): Deferred<string> {
    if (!this.#open) return this.ctx.stash();
    const reply = this.ctx.defer<string>();
    this.ctx.after(10, () => reply.resolve(`${dish} is ready`));
    return reply;
  }
}

await using node = await startNode();
const kitchen = node.spawn(Kitchen, {
  mailbox: { capacity: 2, overflow: "fail" },
});

const orders = ["soup", "pie", "tea"].map((dish) =>
  kitchen.ask.order(dish).catch((error) => `${dish}: ${error.code}`)
);
await orders[2]; // There was no room for it. The others are stashed by now.
kitchen.with({ priority: "urgent" }).tell.open();
console.log(await Promise.all(orders));
