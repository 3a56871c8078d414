import assert from "node:assert/strict";
import { readConfigFile } from "./file.ts";
import * as is from "./shape.ts";
import { duration, size } from "./units.ts";

const SHAPE = is.fields({
  name: is.text,
  token: is.text,
  port: is.count(1),
  open: is.flag,
  mode: is.choice("fast", "careful"),
  waitMs: duration,
  maxBytes: size,
  seeds: is.words,
  peers: is.list(is.fields({ address: is.text }, ["address"])),
  extra: is.data,
});

async function read(content, options = { env: {} }) {
  const path = Deno.makeTempFileSync({ suffix: "-app.yaml" });
  try {
    Deno.writeFileSync(path, Buffer.from(content));
    return await readConfigFile(path, SHAPE, options);
  } finally {
    Deno.removeSync(path);
  }
}

const YAML = "name: Zoë\nport: 80\nopen: true\nextra: |\n  a\n  b\n";
const MEANT = { name: "Zoë", port: 80, open: true, extra: "a\nb\n" };

Deno.test("a file reads the same however it was saved", async () => {
  const quoted = YAML.replace("80", '"80"').replace("true", "'True'");
  for (const text of [YAML, quoted, JSON.stringify(MEANT, null, "\t")]) {
    for (const mark of ["", "\uFEFF"]) {
      for (const end of ["\n", "\r\n", "\r"]) {
        const saved = mark + text.replaceAll("\n", end);
        const wide = () => Buffer.from(saved, "utf16le");
        for (const bytes of [saved, wide(), wide().swap16()]) {
          assert.deepEqual(await read(bytes), MEANT);
        }
      }
    }
  }
});

Deno.test("durations and sizes take units", async () => {
  const durations = { 250: 250, "200ms": 200, "1.5 s": 1500, "1m30s": 90_000 };
  for (const [text, waitMs] of Object.entries(durations)) {
    assert.deepEqual(await read(`waitMs: ${text}`), { waitMs });
  }
  const sizes = { 7: 7, "512B": 512, "64KB": 65_536, "1.5 MiB": 1_572_864 };
  for (const [text, maxBytes] of Object.entries(sizes)) {
    assert.deepEqual(await read(`maxBytes: ${text}`), { maxBytes });
  }
});

Deno.test("variables fill values, and cannot add keys or name other variables", async () => {
  const env = { A: "x\nopen: ${B}", B: "", PORT: "81", SEEDS: "a:1, b:2" };
  const text = [
    "name: <${A}>",
    "token: ${B:-none} $${A} $5",
    "port: ${PORT:-80}",
    "mode: ${UNSET:-}",
    "seeds: ${SEEDS}",
    "extra: { list: ['${PORT}', 1] } # ${IN_A_COMMENT}",
  ].join("\n");
  assert.deepEqual(await read(text, { env }), {
    name: "<x\nopen: ${B}>",
    token: "none ${A} $5",
    port: 81,
    seeds: ["a:1", "b:2"],
    extra: { list: ["81", 1] },
  });
});

Deno.test("an error names the file, the key and the fix", async () => {
  const errors = [
    ["prot: 1", /"prot" is not a setting. Did you mean "port"\?/],
    ["wait: 1s", /Did you mean "waitMs"\?/],
    ["max_bytes: 1", /Did you mean "maxBytes"\?/],
    ["colour: 1", /Use one of: name, token/],
    ["__proto__: {}", /"__proto__" is not a setting/],
    ["port: 1,000", /"port" must be a whole number, 1 or more, not "1,000"/],
    ["name: 007", /"name" must be text, not a number. Put it in quotes/],
    ["mode: carefull", /Did you mean "careful"\?/],
    ["waitMs: 5 weeks", /"waitMs" must be a duration such as 200ms/],
    ["peers: [{ address: a }, {}]", /"peers\[1\].address" is missing/],
    ["name: ${WHO}", /"name" needs the variable WHO, which is not set. Set/],
    ["name: ${toString}", /variable toString, which is not set/],
    ["name: ${WHO-x}", /"name" has a "\$\{" that starts no variable/],
    ["seeds: [${A}]", /line 1, column 10.*put "\$\{NAME\}" in quotes/],
    ["name: a\nname: b", /line 2, column 1: duplicated mapping key/],
    ["extra:\n\ta: 1", /line 2.*Indent with spaces/],
    ["name: a\n---\nname: b", /several documents/],
    ["extra: &a [*a]", /"extra" is over 32 levels deep/],
    ["name: a\nport:\u00a01\nopen: no", /Replace the non-breaking space/],
    ['{\n// note\n"name": "a"\n}', /Start a comment with #/],
    ['{"extra": {\n// note\n"a": 1}}', /line 2. Start a comment with #/],
    ['{"extra": {"a": 1 /* note */}}', /line 1. Start a comment with #/],
    ['// note\n{"name": "a"}', /line 1. Start a comment with #/],
    ["# nothing", /it is empty/],
    ["- a", /it must be a mapping, not a list/],
    [Buffer.from("\nname: Zoë", "latin1"), /at line 2. Save it as UTF-8/],
    ["#".repeat(2 ** 20 + 1), /over 1 MiB/],
  ];
  for (const [text, expected] of errors) {
    await assert.rejects(read(text), ({ message }) => {
      assert.match(message, /^Cannot load .*-app\.yaml: /);
      assert.match(message, expected);
      return true;
    });
  }
  await assert.rejects(
    readConfigFile("no-such.yaml", SHAPE),
    /Cannot load no-such.yaml: it does not exist/,
  );
});

Deno.test("no error holds a secret, wherever it was put", async () => {
  const secret = "hunter2".repeat(5);
  const texts = [
    ...["*", "!", '"', "[", "@"].map((start) => `token: ${start}${secret}`),
    `token: ${secret}\n  oops: 1`,
    `{ token:${secret} }`,
    `${secret}: 1`,
    `token ${secret}`,
    `port: ${secret}`,
    "port: ${SECRET}",
    `{ "token": ${secret}, ] }`,
  ];
  for (const parse of [undefined, JSON.parse]) {
    for (const text of texts) {
      const options = { parse, env: { SECRET: secret } };
      await assert.rejects(read(text, options), (error) => {
        assert.doesNotMatch(Deno.inspect(error), /hunter2/);
        return true;
      });
    }
  }
});

Deno.test("slashes in JSON's text, or after a #, start no comment", async () => {
  const text = `{"name": "a \\" // b", # or /* c\n seeds: [tls://d:1, ' /*']}`;
  assert.deepEqual(await read(text), {
    name: 'a " // b',
    seeds: ["tls://d:1", "/*"],
  });
});

Deno.test("another parser gets the decoded text", async () => {
  const parse = (text) => ({ name: JSON.stringify(text), port: "80" });
  assert.deepEqual(await read("\uFEFFa\r\nb", { parse }), {
    name: '"a\\nb"',
    port: 80,
  });
});
