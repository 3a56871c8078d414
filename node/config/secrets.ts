// Values that a file can hold, or can leave to another file.

import { dirname, isAbsolute, join } from "node:path";
import { Place } from "./place.ts";
import { convert, either, fields, type Shape, text } from "./shape.ts";
import { readText } from "./text_file.ts";

/** A path, which is relative to the folder of the file that gives it. */
export const path: Shape<string> = convert(text, besideFile);

function besideFile(path: string, at: Place): string {
  return isAbsolute(path) ? path : join(dirname(at.source.file), path);
}

/** Text that was given, or the file that holds it. */
export interface Content {
  read(): string;
}

/** Text that should name a file. */
interface Name {
  readonly value: string;
  /** Whether it may be the secret itself, put where its file belongs. */
  readonly isSuspect: boolean;
}

const name: Shape<Name> = {
  schema: text.schema,
  read(written, at) {
    const value = text.read(written, at);
    const isVariable = /^\$\{[^}]*\}$/.test(String(written));
    const isLikePath = /^([./\\]|[a-z]:\\)|\.\w+$/i.test(value);
    const isLikeSecret = /:\/\/|=$|(^|\/)[\w+-]{32,}$/.test(value);
    return { value, isSuspect: isLikeSecret || (isVariable && !isLikePath) };
  },
};

function inFile({ value, isSuspect }: Name, at: Place): Content {
  const file = besideFile(value, at);
  const fail = (problem: string) =>
    at.fail(
      isSuspect
        ? `names a file, which ${
          problem.replaceAll(file, "FILE")
        }. The name is not shown, as it may be a secret`
        : `names the file ${file}, which ${problem}`,
    );
  at.source.survey?.files.add(file);
  return {
    read: () => readText(file, fail).trim() || fail("is empty. Fill it"),
  };
}

/** Text whose variables a survey does without. */
const hidden: Shape<string> = {
  schema: text.schema,
  read(value, at) {
    const { survey } = at.source;
    const source = survey ? { ...at.source, env: () => "unread" } : at.source;
    return text.read(value, new Place(source, at.key));
  },
};

function givenOrInFile(given: Shape<string>): Shape<Content> {
  return either(
    convert(given, (value) => ({ read: () => value })),
    convert(
      fields({ file: name }, ["file"]),
      ({ file }, at) => inFile(file, at),
    ),
  );
}

/** Text, most often `${NAME}`, or `{ file: PATH }`. */
export const secretText: Shape<Content> = givenOrInFile(hidden);

/** The same, for what even a survey must read, as it names a host. */
export const secretUrl: Shape<Content> = givenOrInFile(text);

/** The path of a PEM file, or its text. */
export const pem: Shape<Content> = convert(name, (file, at) => {
  const { value } = file;
  if (value.includes("-----BEGIN ")) return { read: () => value };
  // Errors show a path, and this may be a key that has lost its first line.
  if (/\n|[A-Za-z\d+=]{48}/.test(value) && !/\.\w{2,4}$/.test(value)) {
    at.fail('is neither a path nor PEM text. Start it with "-----BEGIN"');
  }
  return inFile(file, at);
});
