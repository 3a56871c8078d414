import { deno, ROOT, scratchFolder } from "../../tools/checks/project.ts";

const PROGRAM = `
import { Actor, DurableActor, type Ref, startNode } from "@troupe/actors";
import { testActor } from "@troupe/actors/testing";

class Db extends Actor {
  async save(row: { id: string; n: number }): Promise<boolean> { return row.n > 0; }
  _helper(): void {}
}
class Cart extends Actor {
  constructor(readonly db: Ref<Db>, readonly limit: number) { super(); }
  add(item: string): number { return item.length; }
}

await testActor(Db);
await testActor(Db, { strict: true });
// @ts-expect-error: args is required
await testActor(Cart);
// @ts-expect-error: args is required
await testActor(Cart, { strict: true });
// @ts-expect-error: args is typed
await testActor(Cart, { args: ({ probe }) => [probe<Db>("db"), "1"] });
// @ts-expect-error: a probe of another actor
await testActor(Cart, { args: ({ probe }) => [probe<Cart>("db"), 1] });
const t = await testActor(Cart, { args: ({ probe }) => [probe("db"), 1] });
const db = t.probe<Db>("db");

db.on("save").returns(true).does(({ n }) => n > 1);
// @ts-expect-error: the answer is typed
db.on("save").returns("yes");
// @ts-expect-error: no message
db.on("_helper");
t.children(Db).on("save").returns(false);
t.children<Db>("db").on("save").returns(false);
// @ts-expect-error: the answer is typed
t.children(Db).on("save").returns(1);

const [{ id }] = t.expect.sent(db, "save").with({ id: /a/, n: (n) => n > 1 }).once();
t.expect.sent(db, "save").with((row) => row.n > 1).times(2);
t.expect.sent(db).never();
// @ts-expect-error: no such method
t.expect.sent(db, "load");
// @ts-expect-error: no such field
t.expect.sent(db, "save").with({ name: "a" });
// @ts-expect-error: a pattern matches only a string
t.expect.sent(db, "save").with({ n: /1/ });
// @ts-expect-error: the reply is typed
t.expect.replied("add").with("1");
// @ts-expect-error: no such operation
t.fail("fly");

const [, child] = t.expect.spawned(Db).with({ size: 2 }).once();
export const captured: [string, number, number, boolean] = [
  id,
  child.received("save")[0][0].n,
  await t.from(db).ask.add("a"),
  await child.ask.save({ id, n: 1 }),
];

class Account extends DurableActor<{ balance: number }> {
  state = { balance: 0 };
  credit(amount: number): number {
    this.ctx.node.entities<Account>("account").get("bob").tell.credit(1);
    return this.state.balance += amount;
  }
}
// @ts-expect-error: state must be declared
export class Stateless extends DurableActor<number> {}
const bank = await testActor(Account, { key: "alice" });
bank.expect.sent(bank.entity<Account>("account", "bob"), "credit").with(1).once();
// @ts-expect-error: the answer is typed
bank.singleton<Db>("db").on("save").returns(1);

const node = await startNode();
const alice = node.entities("account", Account, { idleTimeoutMs: 50 }).get("alice");
const voters = ["a"];
export const placed: [number, number, number, boolean, Date] = [
  await alice.ask.credit(1),
  await node.entities("cart", Cart, { args: [db, 1] }).get("k").ask.add("a"),
  await node.singleton("cart", Cart, { voters, args: [db, 1] }).ask.add("a"),
  await node.singleton("db", Db, { voters }).ask.save({ id, n: 1 }),
  bank.reminders()[0].at,
];
// @ts-expect-error: state is no message
alice.ask.state();
// @ts-expect-error: arguments are typed
alice.tell.credit("1");
// @ts-expect-error: args is required
node.entities("cart", Cart);
// @ts-expect-error: args is required
node.singleton("cart", Cart, { voters });
// @ts-expect-error: voters is required
node.singleton("db", Db, {});

// @ts-expect-error: what is captured is typed
export const wrong: number = id;
`;

Deno.test("the kit's types follow the actor's and the probes'", async () => {
  using folder = scratchFolder();
  await Deno.writeTextFile(`${folder.path}/types.ts`, PROGRAM);
  await deno(["check", `--config=${ROOT}deno.json`, `${folder.path}/types.ts`]);
});
