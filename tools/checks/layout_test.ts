import assert from "node:assert/strict";
import { ENTRIES, filesEndingIn, read, sourceFiles } from "./project.ts";
import { importGraph, namesIn, reachedFrom } from "./source_graph.ts";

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
const UNPUBLISHED = ["examples", "bench", "tools", "docs"];

/** The files that touch real time, randomness or sockets. All others are handed them. */
const ADAPTERS = [
  /^cli\/secret\.ts$/,
  /^node\/isolation\//,
  /^node\/(platform|sockets|socket_\w+|datagram_socket)\.ts$/,
  /^node\/links\/(tls|quic|handshakes|self_signed)\w*\.ts$/,
  /^node\/log\/\w*file\w*\.ts$/,
  /^io\/(tcp|udp|tls|program|sse\/client|web_socket\/\w+)\.ts$/,
  /^io\/http\/(listener|socket|connection|exchange|request)\.ts$/,
  /^node\/registrars\/(tls|etcd)\.ts$/,
  /^observer\/serve\.ts$/,
  /^storage\/(sqlite|postgres)_store\.ts$/,
  /^testing\/processes\//,
];

const REAL = [
  /^(Date\.now|new Date\(\)|performance\.now|Temporal\.Now)$/,
  /^(set(Timeout|Interval|Immediate)|AbortSignal\.timeout)$/,
  /^(Math\.random|getRandomValues|random(Bytes|UUID|Fill|FillSync)|crypto\.randomInt|generateKey(Pair)?(Sync)?)$/,
  /^(Deno\.(listen|connect|serve|startTls|Quic)\w*|WebSocket|globalThis\.fetch)$/,
  /^node:(dgram|tls|https?|http2|timers|perf_hooks)\b/,
  // `node:net` also parses addresses, so it is judged by what is taken from it.
  /^(createServer|createConnection|Socket|net\.connect)$/,
];

const MAX_LINES = 400;

const folderOf = (path) => path.split("/")[0];
const rowOf = (path) => ROWS.findIndex((row) => row.includes(folderOf(path)));
const isLocal = (to) => !/^(npm|node|jsr|https?|data):/.test(to);

const graph = await importGraph(filesEndingIn(".ts"));
const importsOf = (path) => graph.get(path).map(({ to }) => to);
const published = sourceFiles()
  .filter((path) => !/\/(fixtures|testdata)\//.test(path))
  .filter((path) => !UNPUBLISHED.includes(folderOf(path)));

/** An entry that is no folder's mod.ts, such as a storage driver, is paid for only by those who import it. */
const optional = ENTRIES.filter((path) => !/^(\w+\/)?mod\.ts$/.test(path));

Deno.test("a folder imports only from the rows above it, through their mod.ts", () => {
  const wrong = published.flatMap((path) => {
    assert.ok(rowOf(path) >= 0, `${path} is in no row of the layout`);
    return importsOf(path)
      .filter((to) => isLocal(to) && folderOf(to) !== folderOf(path))
      .filter((to) =>
        rowOf(to) < 0 || rowOf(to) >= rowOf(path) ||
        !(to === `${folderOf(to)}/mod.ts` || ENTRIES.includes(to) ||
          // No other mod.ts may lead to the Erlang protocol, or all would load it.
          (path === "node/erlang.ts" && to === "transport/erlang/mod.ts") ||
          // Nor to the kinds of registrar.
          (path.startsWith("node/registrars/") &&
            to === "registry/registrars/mod.ts") ||
          // The root passes on the public part of `actor/` whole.
          (path === "mod.ts" && to === "actor/public.ts"))
      )
      .map((to) => `${path} imports ${to}`);
  });
  assert.ok(importsOf("node/start_node.ts").includes("actor/mod.ts"));
  assert.deepEqual(wrong, []);
});

Deno.test("no mod.ts passes on an optional entry", () => {
  const wrong = published.filter((path) => /(^|\/)mod\.ts$/.test(path))
    .flatMap((path) =>
      importsOf(path).filter((to) => optional.includes(to))
        .map((to) => `${path} imports ${to}`)
    );
  assert.deepEqual(wrong, []);
});

Deno.test("every published file is reached from an entry, so no fixture ships", () => {
  const reached = ENTRIES.flatMap((entry) => reachedFrom(graph, entry));
  assert.deepEqual(published.filter((path) => !reached.includes(path)), []);
});

Deno.test("the local runtime uses nothing of Deno's", () => {
  const wrong = published.filter((path) =>
    folderOf(path) === "actor" && namesIn(path).includes("Deno")
  );
  assert.ok(namesIn("node/sockets.ts").includes("Deno"));
  assert.deepEqual(wrong, []);
});

Deno.test("only the adapters touch real time, randomness or sockets", () => {
  const realIn = (path) =>
    [...namesIn(path), ...importsOf(path)]
      .filter((name) => REAL.some((real) => real.test(name)))
      .map((name) => `${path} uses ${name}`);
  const others = published
    .filter((path) => !ADAPTERS.some((adapter) => adapter.test(path)));
  assert.notDeepEqual(realIn("node/platform.ts"), []);
  assert.deepEqual(others.flatMap(realIn), []);
});

Deno.test("importing the package loads no web framework, driver or test code", () => {
  // A configuration file names drivers, which this one file imports when it does.
  const drivers = "node/config/drivers.ts";
  const eager = graph.get(drivers).filter(({ isDynamic }) => !isDynamic);
  const loaded = reachedFrom(new Map(graph).set(drivers, eager), "mod.ts");
  assert.ok(loaded.includes("actor/cell.ts"));
  const heavy =
    /^npm:\/?(hono|prom-client|postgres|xstate|fast-check|playwright)|^node:(sqlite|test)|^(observer|testing|cli|transport\/erlang)\/|_test\.ts$/;
  const wrong = loaded.filter((to) => heavy.test(to) || optional.includes(to));
  assert.deepEqual(wrong, []);
});

Deno.test("nothing is imported from JSR, and no lock file names a registry", () => {
  const imports = [
    ...[...graph.values()].flat().map(({ written }) => written),
    ...Object.values(JSON.parse(read("deno.json")).imports),
  ];
  assert.deepEqual(imports.filter((to) => to.startsWith("jsr:")), []);
  for (const lock of filesEndingIn(".lock")) {
    assert.doesNotMatch(read(lock), /"tarball"/);
  }
});

Deno.test("examples and benchmarks use only the public API, by its package name", () => {
  const wrong = sourceFiles()
    .filter((path) => ["examples", "bench"].includes(folderOf(path)))
    .flatMap((path) =>
      graph.get(path)
        .filter(({ written, to }) =>
          written.startsWith(".") && folderOf(to) !== folderOf(path)
        )
        .map(({ to }) => `${path} imports ${to}`)
    );
  assert.deepEqual(wrong, []);
});

Deno.test(`no source file is over ${MAX_LINES} lines`, () => {
  const long = sourceFiles()
    .filter((path) => read(path).trimEnd().split("\n").length > MAX_LINES);
  assert.deepEqual(long, []);
});
