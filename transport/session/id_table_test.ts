import assert from "node:assert/strict";
import fc from "fast-check";
import { IdTable } from "./id_table.ts";

Deno.test("a table of ids behaves as a Map, whatever ids a peer picks", () => {
  const id = fc.oneof(
    fc.integer({ min: -4, max: 40 }),
    fc.integer({ min: 0, max: 9 }).map((n) => n * 4096 + 1),
    fc.integer({ min: 0, max: 3 }).map((n) => n * 2 ** 32 + 1),
  );
  fc.assert(
    fc.property(fc.array(id, { size: "large" }), (ids) => {
      const table = new IdTable(), model = new Map();
      for (const id of ids) {
        assert.equal(table.get(id), model.get(id));
        if (model.has(id)) {
          assert.equal(table.take(id), model.get(id));
          assert.equal(table.take(id), undefined);
          model.delete(id);
        } else table.add(model.set(id, { id }).get(id));
      }
      const left = [...model.values()].sort((a, b) => a.id - b.id);
      assert.deepEqual([...table.drain()], left);
      assert.deepEqual([...table.drain()], []);
    }),
    { seed: 1 },
  );
});

Deno.test("a table of ids holds more entries than it has slots", () => {
  const table = new IdTable();
  for (let id = 1; id <= 10_000; id++) table.add({ id });
  for (let id = 1; id <= 10_000; id++) assert.equal(table.take(id).id, id);
});
