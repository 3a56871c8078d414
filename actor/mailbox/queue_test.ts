import assert from "node:assert/strict";
import fc from "fast-check";
import { Envelope } from "../envelope.ts";
import { Queue } from "./mailbox.ts";

const STEPS = ["put", "pack", "take", "take", "putBack", "first", "last"];
const plain = (envelope) => envelope && [envelope.method, envelope.args];

Deno.test("a queue behaves as an array, whatever is put, packed, taken, put back and removed", () => {
  const step = fc.tuple(fc.constantFrom(...STEPS), fc.nat(1), fc.nat(9));
  const property = fc.property(fc.array(step, { size: "large" }), (steps) => {
    const pairs = [0, 1].map(() => ({ queue: new Queue(), model: [] }));
    for (const [id, [name, which, n]] of steps.entries()) {
      const { queue, model } = pairs[which], other = pairs[1 - which];
      if (name === "put" || name === "pack") {
        // With nine arguments, it is too long for a pack.
        const args = new Array(n).fill(id);
        const message = new Envelope(
          "tell",
          `m${n}`,
          args,
          null,
          null,
          "normal",
        );
        queue[name](message);
        model.push({ message, packed: name === "pack" });
      } else if (name === "take") {
        const taken = queue.take();
        assert.deepEqual(plain(taken), plain(model.shift()?.message ?? null));
        assert.equal(taken?.next ?? null, null);
      } else if (name === "putBack") {
        queue.putBack(other.queue);
        model.unshift(...other.model.splice(0));
      } else if (!model.some(({ packed }) => packed)) {
        const test = ({ args }) => args.length <= n;
        const fits = model.filter(({ message }) => test(message));
        const found = fits.at(name === "first" ? 0 : -1);
        assert.equal(queue.remove(name, test), found?.message ?? null);
        if (found) model.splice(model.indexOf(found), 1);
      }
      for (const { queue, model } of pairs) {
        assert.equal(queue.size, model.length);
        assert.deepEqual(
          [...queue.waiting()].map(plain),
          model.map(({ message }) => plain(message)),
        );
      }
    }
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});
