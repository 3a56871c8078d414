// Questions to an isolate's informant. Its code is not trusted, so of each
// answer only known fields are taken, each as its type and within a bound.

import { ActorError, MAX_TIES } from "../../actor/mod.ts";
import { type Isolate, MAX_TENANTS } from "../../transport/mod.ts";
import type { Informant, Question } from "./informant.ts";
import { ORDER_TIMEOUT_MS } from "./order.ts";

const MAX_TEXT_LENGTH = 4_096;
/** The longest list is of tenants. A page has fewer rows. */
const MAX_ITEMS = MAX_TENANTS;
const PATIENCE_MS = 1_000;

type Answer<Q extends Question> = Awaited<ReturnType<Informant[Q]>>;
type Reader<T> = (given: unknown) => T;

/** For what the veil will copy. */
const anything: Reader<unknown> = (given) => given;
const flag: Reader<boolean> = (given) => given === true;
const number: Reader<number> = (given) =>
  Number.isFinite(given) ? given as number : 0;
const text = upTo(MAX_TEXT_LENGTH);
/** Longer than the veil shows, since it does not know the half of a secret. */
const prose = upTo(4 * MAX_TEXT_LENGTH);

function upTo(length: number): Reader<string> {
  return (given) => typeof given === "string" ? given.slice(0, length) : "";
}

function optional<T>(read: Reader<T>): Reader<T | undefined> {
  return (given) => given === undefined ? undefined : read(given);
}

function list<T>(read: Reader<T>, most: number): Reader<T[]> {
  return (given) => Array.isArray(given) ? given.slice(0, most).map(read) : [];
}

function named<T>(read: Reader<T>): Reader<[string, T][]> {
  return list(
    (pair): [string, T] => [text(Object(pair)[0]), read(Object(pair)[1])],
    MAX_ITEMS,
  );
}

function record<T>(fields: { [K in keyof T]: Reader<T[K]> }): Reader<T> {
  const readers = Object.entries<Reader<unknown>>(fields);
  return (given) =>
    Object.fromEntries(
      readers.map(([name, read]) => [name, read(Object(given)[name])]),
    ) as T;
}

const LOAD = { rate: number, busy: number, backlog: number };
const ROW = {
  ...LOAD,
  id: number,
  path: text,
  class: text,
  status: text,
  method: optional(text),
  turnMs: optional(number),
  restarts: number,
  hasChildren: flag,
};
const PLACE = { node: text, path: text };
const places = list(record(PLACE), MAX_TIES);

const READERS: { [Q in Question]: Reader<Answer<Q>> } = {
  census: record({ actors: number, rate: number }),
  rank: record({
    total: number,
    matches: number,
    parents: list(text, MAX_ITEMS),
    best: list(
      record({ score: number, tie: number, row: record(ROW) }),
      MAX_ITEMS,
    ),
  }),
  portray: record({
    ...ROW,
    parent: optional(text),
    children: places,
    links: places,
    watches: places,
    waitsFor: list(record({ ...PLACE, method: text }), MAX_TIES),
    watchers: number,
    stashed: number,
    methods: list(text, MAX_TIES),
    logLevel: text,
    settings: named(anything),
    samples: list(record({ ...LOAD, time: number }), MAX_TIES),
    details: anything,
    trouble: optional(prose),
  }),
  tally: record({
    actors: named(number),
    backlogs: named(number),
    longestTurnMs: number,
  }),
  obey: record({ result: anything }),
};

const readReply = record({
  value: anything,
  failure: optional(record({ code: text, message: prose, safeToRetry: flag })),
});

/** Undefined if the isolate is silent. What failed over there is thrown. */
export async function askInside<Q extends Question>(
  isolate: Isolate,
  question: Q,
  ...args: Parameters<Informant[Q]>
): Promise<Answer<Q> | undefined> {
  const isOrder = question === "obey";
  // Or each look at the node would wait for it anew.
  if (isolate.silent && !isOrder) return undefined;
  const patienceMs = PATIENCE_MS + (isOrder ? ORDER_TIMEOUT_MS : 0);
  const reply = await isolate.consult([question, ...args], patienceMs);
  if (reply === undefined) return undefined;
  const { value, failure } = readReply(reply);
  if (failure === undefined) return READERS[question](value) as Answer<Q>;
  const { message, code, safeToRetry } = failure;
  throw new ActorError(message, { code: code || "internal", safeToRetry });
}

export function silence(action: string, isolate: Isolate): ActorError {
  return new ActorError(
    `Cannot ${action}: its ${isolate.isolation.in} did not answer. It may be in a method that does not yield`,
    { code: "timeout" },
  );
}
