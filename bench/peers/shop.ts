// The mixed workload's shop as plain functions, for a peer to put behind its own messages.

import assert from "node:assert/strict";
import {
  blanksOf,
  makeOrder,
  type Order,
  priceOf,
  SHOPPERS,
  totalsAfter,
  unitsOf,
} from "../order.ts";

type Totals = ReturnType<typeof totalsAfter>;
export type Service = keyof Totals | "books";

/** A peer's way to reach a service. */
export interface Post {
  ask<Answer>(service: Service, body?: unknown): Promise<Answer>;
  tell(service: Service, body: unknown): void;
}

export interface Receipt {
  id: number;
  paid: number;
}

/** What each service does with a message. `books` hands out the totals of the others. */
export function services(
  post: Post,
): Record<Service, (body: never) => unknown> {
  let totals = totalsAfter(0);
  const visits = new Map<number, number>();
  const counts = new Map<string, number>();
  const bump = <Key>(map: Map<Key, number>, key: Key) =>
    map.set(key, (map.get(key) ?? 0) + 1).get(key);
  return {
    auth: (customer: number) => (totals.auth++, customer >= 0),
    catalog(order: Order) {
      const net = priceOf(order);
      totals.catalog += net;
      return net;
    },
    tax: (net: number) => (totals.tax += net / 5, net / 5),
    inventory: (order: Order) => totals.inventory += unitsOf(order),
    history: (customer: number) => (totals.history++, bump(visits, customer)),
    async fraud(order: Order) {
      const visits = await post.ask<number>("history", order.customer);
      totals.fraud++;
      return visits > 0;
    },
    ledger: (amount: number) => (totals.ledger += amount, amount),
    async payment([id, amount]: [number, number]): Promise<Receipt> {
      const paid = await post.ask<number>("ledger", amount);
      totals.payment++;
      return { id, paid };
    },
    mailer: (order: Order) => totals.mailer += order.note.length,
    shipping(order: Order) {
      totals.shipping += unitsOf(order);
      post.tell("mailer", order);
    },
    audit: (order: Order) => totals.audit += blanksOf(order),
    metrics: (event: string) => (totals.metrics++, bump(counts, event)),
    books() {
      const taken = totals;
      totals = totalsAfter(0);
      return taken;
    },
  };
}

/** What a checkout does. */
export async function place(post: Post, order: Order): Promise<Receipt> {
  assert.ok(await post.ask("auth", order.customer));
  const net = await post.ask<number>("catalog", order);
  const tax = await post.ask<number>("tax", net);
  post.tell("inventory", order);
  assert.ok(await post.ask("fraud", order));
  const receipt = await post.ask<Receipt>("payment", [order.id, net + tax]);
  post.tell("shipping", order);
  post.tell("audit", order);
  post.tell("metrics", "sold");
  return receipt;
}

/** Has shoppers take `orders` orders to `checkout`, checks every total, and returns how many were sold. */
export async function sell(
  post: Post,
  orders: number,
  checkout: (order: Order) => Promise<Receipt>,
): Promise<number> {
  let paid = 0;
  await Promise.all(Array.from({ length: SHOPPERS }, async (_, first) => {
    for (let id = first; id < orders; id += SHOPPERS) {
      const receipt = await checkout(makeOrder(id));
      assert.equal(receipt.id, id);
      paid += receipt.paid;
    }
  }));
  const totals = await post.ask<Totals>("books");
  assert.deepEqual(totals, totalsAfter(orders));
  assert.equal(paid, totals.ledger);
  return totals.metrics;
}
