import { deno, ROOT, scratchFolder } from "../../tools/checks/project.ts";

const PROGRAM = `
import { Actor, type Ref } from "@troupe/actors";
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
// @ts-expect-error: what is captured is typed
export const wrong: number = id;
`;

Deno.test("the kit's types follow the actor's and the probes'", async () => {
  using folder = scratchFolder();
  await Deno.writeTextFile(`${folder.path}/types.ts`, PROGRAM);
  await deno(["check", `--config=${ROOT}deno.json`, `${folder.path}/types.ts`]);
});
