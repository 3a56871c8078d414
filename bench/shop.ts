// The mixed workload: a shop of fourteen classes. shop.erl is the same in Erlang.

import assert from "node:assert/strict";
import { Actor, type Node, type Ref } from "@troupe/actors";
import {
  blanksOf,
  makeOrder,
  type Order,
  priceOf,
  SHOPPERS,
  totalsAfter,
  unitsOf,
} from "./order.ts";

/** Each keeps a total of its work, for the check. */
abstract class Service extends Actor {
  protected total = 0;

  take(): number {
    const { total } = this;
    this.total = 0;
    return total;
  }
}

class Auth extends Service {
  verify(customer: number): boolean {
    this.total++;
    return customer >= 0;
  }
}

class Catalog extends Service {
  price(order: Order): number {
    const net = priceOf(order);
    this.total += net;
    return net;
  }
}

class Tax extends Service {
  levy(net: number): number {
    this.total += net / 5;
    return net / 5;
  }
}

class Inventory extends Service {
  reserve(order: Order): void {
    this.total += unitsOf(order);
  }
}

class History extends Service {
  readonly #visits = new Map<number, number>();

  visit(customer: number): number {
    const visits = (this.#visits.get(customer) ?? 0) + 1;
    this.#visits.set(customer, visits);
    this.total++;
    return visits;
  }
}

class Fraud extends Service {
  constructor(readonly history: Ref<History>) {
    super();
  }

  async screen(order: Order): Promise<boolean> {
    const visits = await this.history.ask.visit(order.customer);
    this.total++;
    return visits > 0;
  }
}

class Ledger extends Service {
  post(amount: number): number {
    this.total += amount;
    return amount;
  }
}

class Payment extends Service {
  constructor(readonly ledger: Ref<Ledger>) {
    super();
  }

  async charge(id: number, amount: number): Promise<Receipt> {
    const paid = await this.ledger.ask.post(amount);
    this.total++;
    return { id, paid };
  }
}

class Mailer extends Service {
  confirm(order: Order): void {
    this.total += order.note.length;
  }
}

class Shipping extends Service {
  constructor(readonly mailer: Ref<Mailer>) {
    super();
  }

  ship(order: Order): void {
    this.total += unitsOf(order);
    this.mailer.tell.confirm(order);
  }
}

class Audit extends Service {
  record(order: Order): void {
    this.total += blanksOf(order);
  }
}

class Metrics extends Service {
  readonly #counts = new Map<string, number>();

  count(event: string): void {
    this.#counts.set(event, (this.#counts.get(event) ?? 0) + 1);
    this.total++;
  }
}

interface Receipt {
  id: number;
  paid: number;
}

/** Lives for one order. */
class Checkout extends Actor {
  constructor(readonly shop: Shop) {
    super();
  }

  async place(order: Order): Promise<Receipt> {
    const { shop } = this;
    assert.ok(await shop.auth.ask.verify(order.customer));
    const net = await shop.catalog.ask.price(order);
    const tax = await shop.tax.ask.levy(net);
    shop.inventory.tell.reserve(order);
    assert.ok(await shop.fraud.ask.screen(order));
    const receipt = await shop.payment.ask.charge(order.id, net + tax);
    shop.shipping.tell.ship(order);
    shop.audit.tell.record(order);
    shop.metrics.tell.count("sold");
    this.ctx.stop();
    return receipt;
  }
}

class Shopper extends Actor {
  /** Places its share of `orders`, one at a time, and returns what it paid. */
  async buy(shop: Shop, first: number, orders: number): Promise<number> {
    let paid = 0;
    for (let id = first; id < orders; id += SHOPPERS) {
      const checkout = this.ctx.spawn(Checkout, { args: [shop] });
      const receipt = await checkout.ask.place(makeOrder(id));
      assert.equal(receipt.id, id);
      paid += receipt.paid;
    }
    this.ctx.stop();
    return paid;
  }
}

export type Shop = ReturnType<typeof openShop>;

/** Spawns the twelve services. */
export function openShop(node: Node) {
  const history = node.spawn(History);
  const ledger = node.spawn(Ledger);
  const mailer = node.spawn(Mailer);
  return {
    auth: node.spawn(Auth),
    catalog: node.spawn(Catalog),
    tax: node.spawn(Tax),
    inventory: node.spawn(Inventory),
    fraud: node.spawn(Fraud, { args: [history] }),
    history,
    payment: node.spawn(Payment, { args: [ledger] }),
    ledger,
    shipping: node.spawn(Shipping, { args: [mailer] }),
    mailer,
    audit: node.spawn(Audit),
    metrics: node.spawn(Metrics),
  };
}

/** Has shoppers on `node` place `orders` orders, checks every total, and returns how many were sold. */
export async function sell(
  node: Node,
  shop: Shop,
  orders: number,
): Promise<number> {
  const paid = await Promise.all(Array.from(
    { length: SHOPPERS },
    (_, first) =>
      node.spawn(Shopper).with({ timeoutMs: 120_000 })
        .ask.buy(shop, first, orders),
  ));
  const expected = totalsAfter(orders);
  assert.equal(paid.reduce((a, b) => a + b), expected.ledger);
  const totals = { ...expected };
  for (const name of Object.keys(totals) as (keyof Shop)[]) {
    totals[name] = await shop[name].ask.take();
  }
  assert.deepEqual(totals, expected);
  return totals.metrics;
}
