// What the mixed workload's shop sells, and what its services must add up to.

export const SHOPPERS = 50;
export const NOTE_BYTES = 1024;

export interface Order {
  id: number;
  customer: number;
  items: { sku: number; quantity: number }[];
  note: string;
}

export function makeOrder(id: number): Order {
  const items = [1, 2, 3].map((quantity) => ({
    sku: (id + quantity) % 50,
    quantity,
  }));
  return { id, customer: id % 100, items, note: `${id}`.padEnd(NOTE_BYTES) };
}

export function priceOf({ items }: Order): number {
  return items.reduce((sum, item) => sum + (item.sku + 1) * item.quantity, 0) *
    100;
}

export function unitsOf({ items }: Order): number {
  return items.reduce((sum, { quantity }) => sum + quantity, 0);
}

/** Reads the note from end to end, at every 64th character. */
export function blanksOf({ note }: Order): number {
  let blanks = 0;
  for (let at = 63; at < note.length; at += 64) {
    if (note.charCodeAt(at) === 32) blanks++;
  }
  return blanks;
}

/** Each service's total after `orders` orders, a multiple of 50. One that tells another comes before it. */
export function totalsAfter(orders: number) {
  // An order has 6 units, and in any 50 the prices 100 to 5,000 come up equally often.
  const net = orders * 6 * 2550;
  return {
    auth: orders,
    catalog: net,
    tax: net / 5,
    inventory: orders * 6,
    fraud: orders,
    history: orders,
    payment: orders,
    ledger: net + net / 5,
    shipping: orders * 6,
    mailer: orders * NOTE_BYTES,
    audit: orders * NOTE_BYTES / 64,
    metrics: orders,
  };
}
