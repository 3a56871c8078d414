import assert from "node:assert/strict";
import { acceptSse, acceptWebSocket } from "@troupe/actors/io";
import { simulate } from "@troupe/actors/testing";
import { record } from "../fixtures/rig.ts";

const FRIEND = "https://friend.test";

// A plain request that is let in gets 426 from the one, and 200 from the other.
const ACCEPTS = [[acceptWebSocket, 426, { trustClients: true }], [
  acceptSse,
  200,
]];
for (const [accept, admitted, options] of ACCEPTS) {
  Deno.test(`${accept.name} admits the same origin, listed origins and clients that are no browsers`, () =>
    simulate({}, async (sim) => {
      const { ctx, ref: handler } = await record(await sim.start());
      const status = (headers, origins, url = "http://app.test/feed") =>
        accept(ctx, new Request(url, { headers }), {
          handler,
          origins,
          ...options,
        }).status;
      const table = [
        [true, {}],
        [true, { origin: "http://app.test" }],
        [true, { origin: "https://app.test" }],
        [true, { "sec-fetch-site": "same-origin" }],
        [true, { origin: FRIEND }, [FRIEND]],
        [true, { origin: FRIEND }, "any"],
        [false, { origin: FRIEND }],
        [false, { origin: "null" }, [FRIEND]],
        [false, { origin: "http://app.test:81" }],
        [false, { origin: "http://app.test.evil.test" }],
        [false, { origin: "http://app.test" }, [], "https://app.test/"],
        [false, { "sec-fetch-site": "cross-site" }],
      ];
      for (const [allowed, ...args] of table) {
        assert.equal(
          status(...args),
          allowed ? admitted : 403,
          JSON.stringify(args),
        );
      }
      assert.throws(() => status({}, [`${FRIEND}/`]), /with no path/);
      assert.throws(() => accept(ctx, {}, { handler }), /c.req.raw/);
      await handler.stop();
      assert.equal(status({}), 503);
    }));
}

Deno.test("only a listed origin may read events with cookies, and a full owner answers 503", () =>
  simulate({}, async (sim) => {
    const { ctx, ref: handler } = await record(await sim.start());
    const request = new Request("http://app.test/", {
      headers: { origin: FRIEND },
    });
    const cors = (origins) => {
      const { headers } = acceptSse(ctx, request, { handler, origins });
      return ["origin", "credentials"].map((name) =>
        headers.get(`access-control-allow-${name}`)
      );
    };
    assert.deepEqual(cors([FRIEND]), [FRIEND, "true"]);
    assert.deepEqual(cors("any"), ["*", null]);
    assert.equal(
      acceptSse(ctx, request, { handler, origins: "any", maxConnections: 2 })
        .status,
      503,
    );
  }));
