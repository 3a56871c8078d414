import assert from "node:assert/strict";
import { simulate } from "@troupe/actors/testing";
import { etcd } from "./etcd.ts";

Deno.test("a short lease is renewed in time through another endpoint, when one hangs", () =>
  simulate({ seed: 1 }, async (sim) => {
    const renewals = [];
    let hung = "", kvs;
    function post(url, { signal, body }) {
      if (url.endsWith("watch") || new URL(url).host === hung) {
        return new Promise((_, reject) =>
          signal.addEventListener("abort", () => reject(signal.reason))
        );
      }
      if (url.includes("lease/")) renewals.push(sim.now);
      kvs ??= JSON.parse(body).success?.map((each) => each.request_put);
      const responses = [{ response_range: { kvs } }];
      return Response.json({ header: {}, ID: "7", TTL: "3", responses });
    }
    const registrar = etcd(() => ({ post, close() {} }), {
      endpoints: ["http://one", "http://two"],
      leaseMs: 3_000,
    });
    await sim.start({ name: "a", listen: "0.0.0.0:0", registrar });
    await sim.advance(5_500);
    hung = "one";
    await sim.advance(10_000);
    const gaps = renewals.slice(1).map((at, n) => at - renewals[n]);
    assert.ok(gaps.length > 10 && Math.max(...gaps) < 3_000, `${gaps}`);
  }));
