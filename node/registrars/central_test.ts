import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { selfSigned } from "@troupe/actors/links";
import { centralRegistrar, serveRegistrar } from "@troupe/actors/registrars";
import { freePort, listed, logInto, Rig, until } from "./fixtures/rig.ts";
import { registrarSuite } from "./fixtures/suite.ts";

const TOKEN = "t0ken".repeat(8);
const OTHER_TOKEN = "0ther".repeat(8);
const { one: { cert, key, ca } } = await selfSigned(["one"]);

/** A served file, in a folder with its certificate. */
async function central(settings = {}) {
  const folder = await Deno.makeTempDir();
  const path = `${folder}/registrar.yaml`;
  const address = `127.0.0.1:${freePort()}`;
  const logs = [];
  const put = (name, text) =>
    Deno.writeFile(`${folder}/${name}`, Buffer.from(text));
  const write = (changes) =>
    put(
      "registrar.yaml",
      JSON.stringify({
        listen: address,
        tls: { cert: "cert.pem", key: "key.pem" },
        token: "${TOKEN}",
        clusters: { troupe: null, other: null },
        ...changes,
      }),
    );
  let served;
  const start = async () => {
    served = await serveRegistrar(path, { env: { TOKEN }, log: logInto(logs) });
  };
  const remove = () => Deno.remove(folder, { recursive: true });
  await Promise.all([
    put("cert.pem", cert),
    put("key.pem", key),
    write(settings),
  ]);
  await start().catch(async (error) => {
    await remove();
    throw error;
  });
  const edit = (changes) => write(changes).then(() => served.reload());
  const client = (options) =>
    centralRegistrar({ address, token: TOKEN, ca, ...options });
  return {
    address,
    logs,
    put,
    write,
    edit,
    client,
    registrar: client(),
    service: {
      start,
      stop: () => served.close(),
      configure: (config, cluster, node) =>
        edit({
          config,
          clusters: {
            troupe: { config: cluster, nodes: { a: { config: node } } },
            other: {},
          },
        }),
    },
    [Symbol.asyncDispose]: () => served.close().then(remove),
  };
}

registrarSuite("central", central, { service: true });

Deno.test("an edit is picked up unasked, and a broken one keeps the last good file", async () => {
  await using server = await central({ config: { limit: 1 } });
  await using rig = new Rig({ registrar: server.registrar });
  const a = await rig.start("a");
  await server.put("registrar.yaml", `token: ${TOKEN}\n  clusters: [`);
  await until(() =>
    /registrar\.yaml.*line 2.*last good file stays/.test(server.logs)
  );
  assert.deepEqual((await rig.start("b")).discovery.config, { limit: 1 });

  const yaml = `\ufefflisten: ${server.address}
tls: { cert: cert.pem, key: key.pem }
token: \${TOKEN}
clusters:
  troupe:
    config: { limit: 2, name: café }
`.replaceAll("\n", "\r\n");
  await server.put("registrar.yaml", Buffer.from(yaml, "utf16le"));
  await until(() => a.discovery.config.limit === 2);
  assert.equal(a.discovery.config.name, "café");
  assert.doesNotMatch(`${server.logs}${rig.logs}`, /t0ken/);
});

Deno.test("an edit that undoes a reload is picked up", async () => {
  await using server = await central({ config: { limit: 1 } });
  await server.edit({ config: { limit: 2 } });
  await server.write({ config: { limit: 1 } });
  await using rig = new Rig({ registrar: server.registrar });
  const a = await rig.start("a");
  await until(() => a.discovery.config.limit === 1);
});

Deno.test("a cluster whose last token is struck out is not opened to the file's", async () => {
  await using server = await central();
  await assert.rejects(
    server.edit({ clusters: { troupe: { token: null } } }),
    /"clusters.troupe.token" is empty. Give one, or remove the key/,
  );
});

Deno.test("a token opens only its own clusters, and is in no error or log", async () => {
  await using server = await central({
    clusters: { troupe: {}, other: { token: OTHER_TOKEN } },
  });
  await using rig = new Rig({ registrar: server.registrar });
  const registrar = server.client({ token: OTHER_TOKEN });
  const closed = /Cannot use the registrar at .*: the token does not open/;
  await assert.rejects(rig.start("a", { registrar }), closed);
  await assert.rejects(rig.start("a", { clusterName: "other" }), closed);
  await assert.rejects(
    rig.start("a", { registrar, clusterName: "no" }),
    closed,
  );
  await assert.rejects(
    rig.start("a", { clusterName: "constructor" }),
    /there is no cluster "constructor"/,
  );
  assert.equal(
    listed(await rig.start("x", { registrar, clusterName: "other" })),
    "x",
  );
  assert.match(`${server.logs}`, /Refused the node at 127/);
  assert.doesNotMatch(`${server.logs}${rig.logs}`, /t0ken|0ther/);
});

Deno.test("tokens rotate, and the sessions of one that is withdrawn end", async () => {
  await using server = await central({ token: [TOKEN, OTHER_TOKEN] });
  await using rig = new Rig({ registrar: server.registrar });
  const a = await rig.start("a");
  const b = await rig.start("b", {
    registrar: server.client({ token: OTHER_TOKEN }),
  });
  await server.edit({ token: OTHER_TOKEN });
  await until(() => listed(b) === "b" && !a.discovery.connected);
  assert.ok(rig.logged(/the token does not open/));
  assert.equal(b.cluster.members().length, 2);
});

Deno.test("a renewed certificate is served, and no session drops", async () => {
  await using server = await central();
  await using rig = new Rig({ registrar: server.registrar });
  const a = await rig.start("a");
  const { two } = await selfSigned(["two"]);
  await server.put("cert.pem", two.cert);
  await assert.rejects(server.edit(), /"tls" is not a certificate and its key/);
  await server.put("key.pem", two.key);
  await server.edit();
  await rig.start("b", { registrar: server.client({ ca: two.ca }) });
  await until(() => listed(a) === "a,b");
  assert.ok(!rig.logged(/Out of touch/));

  assert.equal((await rig.start("c")).discovery.connected, false);
  assert.ok(rig.logged(/TLS failed: .*Check "ca"/));
});

Deno.test("an address that cannot be had leaves the registrar where it was", async () => {
  using taken = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  await using server = await central();
  await using rig = new Rig({ registrar: server.registrar });
  const listen = `127.0.0.1:${taken.addr.port}`;
  await assert.rejects(server.edit({ listen }), /the port is in use/);
  assert.equal(listed(await rig.start("a")), "a");
});

Deno.test("both ends must say insecure to do without TLS", async () => {
  await using server = await central();
  const plain = server.client({ ca: undefined, insecure: true });
  await using rig = new Rig({ registrar: plain });
  const a = await rig.start("a");
  assert.equal(a.discovery.connected, false);
  assert.ok(rig.logged(/it speaks TLS/));
  await server.edit({ tls: undefined, insecure: true });
  await until(() => a.discovery.connected);
  const b = await rig.start("b", { registrar: server.registrar });
  assert.equal(b.discovery.connected, false);
});

Deno.test("a wrong file names the key and the fix", async () => {
  for (
    const [settings, error] of [
      [{ tls: undefined }, /"tls" is missing.*insecure: true/],
      [{ insecure: true }, /"insecure" turns off "tls"/],
      [{ token: "short" }, /"token" is under 32 characters/],
      [{ token: [] }, /"clusters.troupe" has no token/],
      [{ listen: "nowhere" }, /"listen" must be a host and a port/],
      [{ config: [1] }, /"config" is no configuration: it is not an object/],
      [{ config: { a: "x".repeat(70_000) } }, /it is over 65536 bytes/],
      [{ clusters: { a: { confg: {} } } }, /Did you mean "config"/],
      [{ clusters: { a: { nodes: { "a b": {} } } } }, /is no node's name/],
    ]
  ) await assert.rejects(central(settings), error);
});

Deno.test("wrong options of a central registrar are named, and no token shown", () => {
  const good = { address: "127.0.0.1:1", token: TOKEN };
  for (
    const [options, error] of [
      [{ address: "host" }, /not a host and a port/],
      [
        { token: [TOKEN] },
        /"token" must be one of the tokens in the registrar's file$/,
      ],
      [{ ca: "ca.pem" }, /Pass the PEM text/],
      [{ ca, insecure: true }, /"ca" would go unused/],
    ]
  ) assert.throws(() => centralRegistrar({ ...good, ...options }), error);
});
