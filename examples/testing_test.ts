// deno test examples/testing_test.ts

import assert from "node:assert/strict";
import { Actor, type Ref, Refusal } from "@troupe/actors";
import { testActor } from "@troupe/actors/testing";

interface Bank {
  charge(payment: { id: string; cents: number }): void;
}

class Courier extends Actor {
  deliver(orderId: string): string {
    return `parcel-${orderId}`;
  }
}

class Checkout extends Actor {
  constructor(readonly bank: Ref<Bank>) {
    super();
  }

  async buy(cents: number): Promise<string> {
    const id = crypto.randomUUID();
    await this.bank.ask.charge({ id, cents });
    // The buyer has an hour to think again.
    this.ctx.after(3_600_000, async () => {
      const parcel = await this.ctx.spawn(Courier).ask.deliver(id);
      this.ctx.log.info("Shipped", { parcel });
    });
    return id;
  }
}

const start = () =>
  testActor(Checkout, { args: ({ probe }) => [probe("bank")], strict: true });

Deno.test("an order is charged at once, and shipped an hour later", async () => {
  await using t = await start();
  const bank = t.probe<Bank>("bank");
  bank.on("charge").returns();
  t.children(Courier).on("deliver").returns("parcel-1");

  await t.ref.ask.buy(250);
  const [{ id }] = t.expect.sent(bank, "charge").with({ cents: 250 }).once();
  t.expect.spawned(Courier).never();

  await t.advance(3_600_000);
  const [, courier] = t.expect.spawned(Courier).once();
  t.expect.sent(courier, "deliver").with(id).once();
  t.expect.logged("info").with("Shipped", { parcel: "parcel-1" }).once();
});

Deno.test("a declined card is the buyer's answer, and no crash", async () => {
  await using t = await start();
  const declined = new Refusal("Declined", { code: "declined" });
  t.probe<Bank>("bank").on("charge").throws(declined);

  await assert.rejects(t.ref.ask.buy(250), { code: "declined" });
  t.expect.timer().never();
  t.expect.exited().never();
});

Deno.test("the checkout recovers from a bank that was out of reach", async () => {
  await using t = await start();
  t.probe<Bank>("bank").on("charge").returns();
  t.fail("ask", { times: 1 });

  await assert.rejects(t.ref.ask.buy(250), { code: "crashed" });
  await t.ref.ask.buy(250);
  t.expect.exited().with({ error: { code: "unreachable" } }).once();
});
