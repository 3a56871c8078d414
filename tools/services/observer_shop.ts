// What each node of the observer's browser test runs: a small shop, with some of everything.

import { setTimeout as sleep } from "node:timers/promises";
import {
  Actor,
  child,
  type Node,
  ORSet,
  PNCounter,
  type Ref,
} from "@troupe/actors";

/** A name that would run, if the page took it for markup. */
export const MARKUP = "<img src=x onerror=document.title='run'>";

class Cart extends Actor {
  #items = 0;

  add(): number {
    return ++this.#items;
  }
}

class Bank extends Actor {
  /** Answers only when its instance ends. */
  async charge(): Promise<void> {
    await new Promise((resolve) => this.ctx.signal.onabort = resolve);
  }
}

class Checkout extends Actor {
  /** It tries again if the bank has yet to open, or a link drops, as on a busy machine. */
  async pay(bank: Ref<Bank>): Promise<void> {
    const { signal } = this.ctx;
    while (!signal.aborted) {
      await bank.with({ timeoutMs: 3_600_000, signal }).ask.charge()
        .catch((error) => {
          if (!["no-actor", "unreachable"].includes(error.code)) throw error;
          this.ctx.log.warn(`Pays again: ${error.message}`);
          return sleep(100);
        });
    }
  }

  override onInspect(): unknown {
    return { order: 1042, total: 59.9, note: MARKUP, apiKey: "sk-do-not-show" };
  }
}

class Stock extends Actor {
  #count = 0;

  add(n: number): number {
    return this.#count += n;
  }

  reserve(item: string): void {
    throw new RangeError(`No shelf holds ${item}`);
  }
}

class Picker extends Actor {
  pick(): void {}
}

class Traffic extends Actor {
  #ticks = 0;

  override onStart(): void {
    const { ctx } = this;
    const carts = ctx.node.entities<Cart>("cart");
    const pickers = ctx.pool(Picker, { name: "pickers", size: 3 });
    ctx.every(100, () => {
      const tick = ++this.#ticks;
      for (let i = 0; i < 20 + 12 * Math.sin(tick / 25); i++) {
        // An ask is given up in time. Tells would pile up while a node stalls, and then swamp it.
        carts.get(`customer-${(tick * 7 + i * 13) % 240}`).ask.add()
          .catch(() => {});
        pickers.tell.pick();
      }
      if (tick % 5 !== 0) return;
      ctx.log.info(`Shipped order ${tick}`, { parcels: tick % 3 + 1 });
      if (tick % 20 === 0) ctx.node.lookup<Picker>("/user/mailer").tell.pick();
    });
  }
}

/** `voters` elect the leader, and the first of them has the bank. */
export default function openShop(
  node: Node,
  voters: string[] = ["n1", "n2", "n3"],
): void {
  const orders = node.replicate("orders", PNCounter);
  node.replicate("regions", ORSet<string>).add(node.name);
  node.entities("cart", Cart);
  node.cluster.election("scheduler", { voters });
  node.cron.add("tally", {
    pattern: "* * * * * *",
    action: () => orders.increment(7),
  });
  node.spawn(Traffic, { name: "traffic" });
  node.spawn(Picker, { name: MARKUP });
  node.spawn(Picker, { name: "long".repeat(50) });
  node.spawn(Stock, { name: "stock" }).tell.reserve("teapot");
  node.applications.define("payments", {
    members: [child(Bank, { name: "bank" })],
  });
  node.applications.start("payments").then(async () => {
    if (node.name !== voters[0]) return;
    await node.cluster.whenSize(voters.length);
    const bank = node.remote(voters[1]).lookup<Bank>("/user/payments/bank");
    const checkout = node.spawn(Checkout, { name: "checkout" });
    for (let i = 0; i < 13; i++) checkout.tell.pay(bank);
  });
}
