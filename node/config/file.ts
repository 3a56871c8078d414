import { fileURLToPath } from "node:url";
import { checkFunction, checkKeys, invalid } from "../../actor/mod.ts";
import { Place, type Survey } from "./place.ts";
import type { Shape } from "./shape.ts";
import { readText } from "./text_file.ts";

/** How a configuration file is read. */
export interface ConfigOptions {
  /** Turns the text into data, as `parse` of `@std/yaml` does. By default `js-yaml`, which reads JSON too. */
  parse?: (text: string) => unknown;
  /** The values of `${NAME}`, in place of the environment. */
  env?: Readonly<Record<string, string | undefined>>;
}

/** Reads a YAML or JSON file of that `shape`. An error names the file, the key and the fix, and holds no secret. */
export async function readConfigFile<T>(
  path: string | URL,
  shape: Shape<T>,
  options: ConfigOptions = {},
  survey?: Survey,
): Promise<T> {
  const action = "load a configuration";
  if (!(path instanceof URL) && (typeof path !== "string" || path === "")) {
    invalid(action, "path", "the path of a file", path);
  }
  checkKeys(action, options, ["parse", "env"]);
  const { parse = await yamlParser(), env } = options;
  checkFunction(action, "parse", parse);
  if (env !== undefined && (typeof env !== "object" || env === null)) {
    throw new TypeError(`Cannot ${action}: "env" must be an object`);
  }
  const at: Place = new Place({
    file: path instanceof URL ? fileURLToPath(path) : path,
    survey,
    env: (name) => env === undefined ? Deno.env.get(name) : ownValue(env, name),
  });
  const text = readText(at.source.file, (problem) => at.fail(problem));
  let data: unknown;
  try {
    data = await parse(text);
  } catch (error) {
    at.fail(syntaxProblem(error, text));
  }
  // A file that is being rewritten is empty for a moment, and must not pass for one with no settings.
  if (data === undefined || data === null) {
    at.fail("is empty. Write {} for no settings");
  }
  return shape.read(data, at);
}

function ownValue(env: object, name: string): string | undefined {
  const value = Object.hasOwn(env, name) ? Reflect.get(env, name) : undefined;
  return value === undefined ? undefined : String(value);
}

async function yamlParser(): Promise<(text: string) => unknown> {
  const { CORE_SCHEMA, loadAll, mergeTag } = await import("js-yaml");
  const options = { schema: CORE_SCHEMA.withTags(mergeTag), maxAliases: 100 };
  return (text) => {
    const line = commentLine(text);
    if (line) {
      throw {
        reason:
          `JSON has no comments, as at line ${line}. Start a comment with #`,
      };
    }
    const documents = loadAll(text, options).filter((each) => each !== null);
    if (documents.length <= 1) return documents[0];
    throw { reason: 'it holds several documents. Remove the "---" between' };
  };
}

/** Where a JSON file has a comment of JavaScript's, which YAML would take into a key or a value. */
function commentLine(text: string): number | undefined {
  if (!/^\s*(\{|\/[/*])/.test(text)) return undefined;
  const comment = text
    .matchAll(/"(?:[^"\\]|\\.)*"|'[^'\n]*'|(?<!\S)#.*|(?<![:/])\/[/*]/g)
    .find(([token]) => token.startsWith("/"));
  return comment && text.slice(0, comment.index).split("\n").length;
}

/** A parser's message quotes the line, which may hold a secret, so only its position and reason are kept. */
function syntaxProblem(error: unknown, text: string): string {
  const { reason, mark, message } = Object(error);
  const [, line, column] = mark
    ? [, mark.line + 1, mark.column + 1]
    : /\bline (\d+),? column (\d+)/.exec(String(message)) ?? [];
  const where = line ? ` at line ${line}, column ${column}` : "";
  const why = typeof reason !== "string"
    ? ""
    : `: ${mark ? reason.split(/ ?["!:]/)[0] : reason}`;
  const upTo = text.split("\n").slice(0, line ?? 0).slice(-2).join("\n");
  const [, fix] = FIXES.find(([sign]) => sign.test(`${why}\n${upTo}`)) ?? [];
  return `is not valid YAML or JSON${where}${why}${line ? `. ${fix}` : ""}`;
}

/** By what is in the reason, the line at fault or the one before it. */
const FIXES: readonly [RegExp, string][] = [
  [/^: duplicated/, "Keep one of the two"],
  [/^: tab /, "Indent with spaces"],
  [/\u00a0/, "Replace the non-breaking space with a plain one"],
  [/^\s*\/[/*]/m, "Start a comment with #"],
  [/^```/m, "Remove the lines of backticks"],
  [/[[{].*\$\{.*$/, 'Within [ ] or { }, put "${NAME}" in quotes'],
  [
    /^/,
    "Check the indentation and commas, and quote a value that has punctuation",
  ],
];
