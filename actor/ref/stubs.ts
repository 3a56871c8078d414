// What `ref.tell`, `ref.send` and `ref.ask` are.

import { isMessageName } from "../behaviour.ts";
import { call } from "./call.ts";
import type { Cell } from "../cell.ts";
import { bounce, Envelope, MARKS } from "../envelope.ts";
import type { RefOptions } from "./ref_types.ts";
import type { Target } from "./target.ts";
import { post } from "../turn/tenure.ts";
import { currentActor } from "../turn/current.ts";

/** Past this many method names, stubs are made per use: names may come from input. */
const MAX_CACHED_NAMES = 4096;

type Post = (
  target: Target,
  method: string,
  args: unknown[],
  options: RefOptions | undefined,
) => unknown;

type StubClass = new (
  target: Target,
  options: RefOptions | undefined,
) => object;

// Private fields would be other names in each of the three classes, which makes their shared code slow.
const TARGET = Symbol();
const OPTIONS = Symbol();

/**
 * Behind the class's prototype stands a proxy that defines each method on first
 * use. From then on a message costs an ordinary call, and a ref needs no
 * knowledge of its actor.
 */
function stubClass(mode: string, send: Post): StubClass {
  class Stub {
    readonly [TARGET]: Target;
    readonly [OPTIONS]: RefOptions | undefined;

    constructor(target: Target, options: RefOptions | undefined) {
      this[TARGET] = target;
      this[OPTIONS] = options;
    }

    [Symbol.for("nodejs.util.inspect.custom")](): string {
      return `Ref(${this[TARGET].ref}).${mode}`;
    }
  }

  let cached = 0;
  const get = (base: object, name: string | symbol, stub: unknown) => {
    if (!isMessageName(name)) return Reflect.get(base, name, stub);
    const value = function (this: Stub | undefined, ...args: unknown[]) {
      if (this === undefined) throw detachedMethod(mode, name);
      return send(this[TARGET], name, args, this[OPTIONS]);
    };
    if (cached++ < MAX_CACHED_NAMES) {
      Object.defineProperty(Stub.prototype, name, { value });
    }
    return value;
  };
  Object.setPrototypeOf(Stub.prototype, new Proxy({}, { get }));
  return Stub;
}

function detachedMethod(mode: string, name: string): TypeError {
  return new TypeError(
    `Cannot ${mode} ${name}: the method was taken off its ref. Pass (...args) => ref.${mode}.${name}(...args)`,
  );
}

export const Tell: StubClass = stubClass("tell", tell);
export const Send: StubClass = stubClass(
  "send",
  (target, method, args, options) =>
    call(target, "send", method, args, options),
);
export const Ask: StubClass = stubClass(
  "ask",
  (target, method, args, options) => call(target, "ask", method, args, options),
);

function tell(
  target: Target,
  method: string,
  args: unknown[],
  options: RefOptions | undefined,
): void {
  const { system } = target;
  const sender = currentActor(system);
  // Only spans and a durable sender, which is guarded, need `post`. It costs ping-pong a tenth.
  if (options === undefined && system.spans === null && !sender?.guarded) {
    target.deliver(new Envelope("tell", method, args, sender, null, "normal"));
  } else postTell(target, method, args, sender, options);
}

function postTell(
  target: Target,
  method: string,
  args: unknown[],
  sender: Cell | null,
  { priority = "normal", delivery, signal }: RefOptions = {},
): void {
  const envelope = new Envelope("tell", method, args, sender, null, priority);
  if (delivery) envelope.marks = MARKS[delivery];
  if (!signal?.aborted) post(sender, target, envelope);
  else bounce(target, envelope, "aborted", "the ref's signal has aborted");
}
