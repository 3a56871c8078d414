import { deno, ROOT, scratchFolder } from "../../tools/checks/project.ts";

const PROGRAM = `
import { Actor, type Deferred, defineActor, type Node, type Ref } from "@troupe/actors";

class Counter extends Actor {
  field = 1;
  constructor(readonly start: number) { super(); }
  add(n: number): number {
    this.ctx.self.tell.add(1);
    // @ts-expect-error: a string is no number
    this.ctx.self.tell.add("1");
    return n;
  }
  async meet(other: Ref<Friend>): Promise<string> { return await other.ask.greet(this.ctx.self); }
  later(): Deferred<string> { return this.ctx.defer<string>(); }
  pass(other: Ref<Counter>): number { return this.ctx.forward(other, "add", 1); }
  passOn(other: Ref<Counter>, friend: Ref<Friend>): string {
    // @ts-expect-error: those are another method's arguments
    this.ctx.forward(other, "meet", 1);
    return this.ctx.forward(other, "meet", friend);
  }
  passWrongly(other: Ref<Counter>): void {
    // @ts-expect-error: the arguments are those of the method
    this.ctx.forward(other, "add", "1");
    // @ts-expect-error: no such method
    this.ctx.forward(other, "nope");
  }
  _helper(): void {}
  onThing(): void {}
  override onStart(): void {}
}
class Friend extends Actor {
  greet(from: Ref<Counter>): string { return from.path; }
}

export async function use(node: Node): Promise<[number, string, string]> {
  // @ts-expect-error: args is required
  node.spawn(Counter);
  // @ts-expect-error: args is typed
  node.spawn(Counter, { args: ["1"] });
  const ref = node.spawn(Counter, { args: [1] });
  // @ts-expect-error: reserved
  ref.tell._helper();
  // @ts-expect-error: reserved
  ref.tell.onThing();
  // @ts-expect-error: no method
  ref.tell.field;
  // @ts-expect-error: another actor's ref
  const friend: Ref<Friend> = ref;
  // @ts-expect-error: reserved
  ref.tell.onStart();
  // @ts-expect-error: the result is a number
  const text: string = await ref.ask.add(1);
  // @ts-expect-error: a send has no result
  const sum: number = await ref.send.add(1);

  const Plain = defineActor({
    state: (count: number) => ({ count }),
    add(n: number): number { return this.state.count += n; },
  });
  // @ts-expect-error: args is that of state
  node.spawn(Plain);
  const plain = node.spawn(Plain, { args: [1] });
  await plain.ask.add(1) satisfies number;
  // @ts-expect-error: a string is no number
  plain.tell.add("1");
  // @ts-expect-error: reserved
  plain.tell.state;
  return [await ref.ask.add(1), await ref.ask.meet(friend), await ref.ask.later()];
}
`;

Deno.test("the types accept and refuse what the runtime does", async () => {
  using folder = scratchFolder();
  await Deno.writeTextFile(`${folder.path}/types.ts`, PROGRAM);
  await deno(["check", `--config=${ROOT}deno.json`, `${folder.path}/types.ts`]);
});
