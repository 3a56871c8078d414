import assert from "node:assert/strict";
import { posix } from "node:path";
import { deno, read, sourceFiles } from "./project.ts";

/** A folder imports only from the rows above its own. */
const ROWS = [
  ["actor"],
  ["transport", "storage"],
  ["cluster"],
  ["crdt"],
  ["registry"],
  ["node"],
  ["io", "agents"],
  ["observer", "testing"],
  ["cli"],
  ["mod.ts"],
];
const UNPUBLISHED = ["examples", "bench", "tools"];

/** The files that touch real time, randomness or sockets. All others are handed them. */
const ADAPTERS = [
  /^node\/(platform|sockets|socket_\w+|datagram_socket)\.ts$/,
  /^node\/log\/\w*file\w*\.ts$/,
  /^observer\/(serve|page\/script)\.ts$/,
  /^testing\/processes\//,
];

const folderOf = (path) => path.split("/")[0];
const rowOf = (path) => ROWS.findIndex((row) => row.includes(folderOf(path)));
const codeOf = (path) => read(path).replace(/\/\*[^]*?\*\/|^\s*\/\/.*$/gm, "");
const importsOf = (path) =>
  [...codeOf(path).matchAll(/(?:\bfrom|^import|\bimport\() ?"([^"\s]+)"/gm)]
    .map(([, to]) =>
      to.startsWith(".") ? `./${posix.join(posix.dirname(path), to)}` : to
    );
const published = sourceFiles()
  .filter((path) => !UNPUBLISHED.includes(folderOf(path)));

Deno.test("a folder imports only from the rows above it, through their mod.ts", () => {
  const wrong = published.flatMap((path) => {
    assert.ok(rowOf(path) >= 0, `${path} is in no row of the layout`);
    return importsOf(path)
      .filter((to) => to.startsWith("./")).map((to) => to.slice(2))
      .filter((to) => folderOf(to) !== folderOf(path))
      .filter((to) =>
        rowOf(to) < 0 || rowOf(to) >= rowOf(path) ||
        // The root passes on the public part of `actor/` whole.
        !(to === `${folderOf(to)}/mod.ts` ||
          (path === "mod.ts" && to === "actor/public.ts"))
      )
      .map((to) => `${path} imports ${to}`);
  });
  assert.ok(importsOf("node/start_node.ts").includes("./actor/mod.ts"));
  assert.deepEqual(wrong, []);
});

Deno.test("the local runtime uses nothing of Deno's", () => {
  const wrong = published.filter((path) =>
    folderOf(path) === "actor" && /\bDeno\./.test(codeOf(path))
  );
  assert.deepEqual(wrong, []);
});

Deno.test("only the adapters touch real time, randomness or sockets", () => {
  const real =
    /\b(Date\.now\(|new Date\(\)|performance\.now|set(Timeout|Interval|Immediate)\b|Math\.random\(|getRandomValues|randomBytes|Deno\.(listen|connect|serve)|node:dgram)/;
  const wrong = published.filter((path) =>
    real.test(codeOf(path)) && !ADAPTERS.some((adapter) => adapter.test(path))
  );
  assert.deepEqual(wrong, []);
});

Deno.test("importing the package loads no web framework and no test code", async () => {
  const { modules } = JSON.parse(await deno(["info", "--json", "mod.ts"]));
  const loaded = modules.map(({ specifier }) => specifier);
  assert.ok(loaded.some((url) => url.endsWith("/actor/cell.ts")));
  const heavy = /^npm:\/?(hono|fast-check)|\/(observer|testing)\/\w+\.ts$/;
  assert.deepEqual(loaded.filter((url) => heavy.test(url)), []);
});

Deno.test("the package imports nothing from JSR, and its lock file names no registry", () => {
  const imports = [
    ...published.flatMap(importsOf),
    ...Object.values(JSON.parse(read("deno.json")).imports),
  ];
  assert.deepEqual(imports.filter((to) => to.startsWith("jsr:")), []);
  assert.doesNotMatch(read("deno.lock"), /"tarball"/);
});

Deno.test("examples and benchmarks use only the public API", () => {
  const wrong = sourceFiles()
    .filter((path) => ["examples", "bench"].includes(folderOf(path)))
    .flatMap((path) =>
      importsOf(path)
        .filter((to) => to.startsWith("./") && rowOf(to.slice(2)) >= 0)
        .map((to) => `${path} imports ${to}`)
    );
  assert.deepEqual(wrong, []);
});
