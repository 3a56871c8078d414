import assert from "node:assert/strict";
import { Actor, startNode } from "@troupe/actors";

const listen = "127.0.0.1:0";
const secret = "hush".repeat(8);

Deno.test(
  "a wrong option is named before any socket opens, and no error holds the secret",
  { permissions: "none" },
  async () => {
    for (
      const [options, message] of [
        [null, /"options" must be an object/],
        [{ seed: [] }, /no option "seed"/],
        [{ name: "a b" }, /"name" must be/],
        [{ gossip: "fast" }, /"gossip" must be one of/],
        [{ meta: { text: "x".repeat(600) } }, /512/],
        [{ links: { nope: 1 } }, /no option "nope"/],
        [{ codec: {} }, /"codec" must be/],
        [{ log: {} }, /sink/],
        [{ logLevel: "loud" }, /"loud"/],
        [{ env: 1 }, /"env" must be/],
        [{ observe: { control: ["ops-*"] } }, /with no "\*", not "ops-\*"/],
        [{ seeds: listen }, /"seeds" must be/],
        [{ seeds: ["127.0.0.1:1"] }, /no secret is set/],
        [{ listen: "127.0.0.1", secret }, /port/],
        [{ listen }, /^Cannot listen on 127.0.0.1:0: no secret is set/],
        [{ listen, insecure: "yes" }, /"insecure" must be/],
        [{ listen, secret: secret.slice(1) }, /too short/],
        [{ listen, secret, insecure: true }, /Remove one/],
      ]
    ) {
      await assert.rejects(startNode(options), (error) => {
        assert.match(error.message, message);
        assert.doesNotMatch(error.message, /hush/);
        return true;
      });
    }
  },
);

Deno.test("a pattern among the nodes that are allowed is refused", async () => {
  await using node = await startNode();
  const options = { from: ["a", "web-*"] };
  for (
    const allow of [
      () => node.allowSpawn("one", class extends Actor {}, options),
      () => node.allowMigration("one", class extends Actor {}, options),
      () => node.allowStart("one", options),
    ]
  ) assert.throws(allow, /"from" must be whole names of nodes.*"web-\*"/);
});

Deno.test("a class in place of a name, or options with no class, are explained", async () => {
  await using node = await startNode({ name: "a" });
  assert.throws(
    () => node.remote("b").spawn(class extends Actor {}),
    /is no name. Pass the one that b has allowed/,
  );
  for (
    const host of [
      () => node.entities("cart", undefined, { idleTimeoutMs: 100 }),
      () => node.singleton("clock", undefined, { voters: ["a"] }),
    ]
  ) assert.throws(host, /"Class" must be a class/);
});
