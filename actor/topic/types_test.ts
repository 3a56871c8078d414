import assert from "node:assert/strict";
import { Actor, type Ref, startNode, type Topic } from "@troupe/actors";

class Display extends Actor {
  async follow(topic: Topic<number>): Promise<void> {
    await topic.subscribe(this.ctx.self, "show");
  }
  show(_price: number): void {}
  label(_text: string): void {}
  pair(_price: number, _volume: number): void {}
}

function _misuses(topic: Topic<number>, ref: Ref<Display>): void {
  // @ts-expect-error: it takes a string
  topic.subscribe(ref, "label");
  // @ts-expect-error: it needs a second argument
  topic.subscribe(ref, "pair");
  // @ts-expect-error: there is no such method
  topic.subscribe(ref, "shwo");
  // @ts-expect-error: its events are numbers
  const _text: Topic<string> = topic;
}

Deno.test("a method that takes the event type can subscribe", async () => {
  await using node = await startNode();
  const subscribed = node.topic<number>("closed").subscribe(
    node.spawn(Display),
    "show",
  );
  await assert.rejects(subscribed, { code: "no-actor" });
});
