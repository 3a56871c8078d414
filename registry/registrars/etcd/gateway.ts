// etcd's JSON gateway. Keys and values are base64, integers are strings, and
// whatever has its default value is left out.

import { Buffer } from "node:buffer";
import { describe, escapeControls, Refusal } from "../../../actor/mod.ts";
import type { After } from "../line.ts";
import type { EtcdRegistrarOptions } from "./options.ts";

/** Room for the most registrations there can be, in base64. */
const MAX_RESPONSE_BYTES = 64 * 1024 * 1024;
const NOT_FOUND = 5;
const NEWLINE = 10;

/** HTTP, handed in. */
export interface Http {
  post(
    url: string,
    init: {
      body: string;
      headers: Record<string, string>;
      signal: AbortSignal;
    },
  ): Promise<Response>;
  close(): void;
}

/** Where a registrar's sessions and elections find etcd. */
export interface Site {
  readonly options: EtcdRegistrarOptions;
  openHttp(): Http;
  /** Which endpoint is in use. */
  endpoint: number;
  /** The watches that are open on it. */
  readonly watches: Set<AbortController>;
}

export interface Entry {
  readonly key: string;
  readonly value: string;
  readonly lease: string | undefined;
  readonly created: number;
  readonly modified: number;
}

/** One key or, with `prefix`, all that start with it. */
export interface Span {
  readonly key: string;
  readonly prefix?: boolean;
}

/** That a key was created or last modified at that revision; 0 for one that does not exist. */
export type Condition = [key: string, "CREATE" | "MOD", revision: number];

// deno-lint-ignore no-explicit-any -- the gateway's JSON, read field by field
type Json = any;

class EtcdError extends Error {
  constructor(message: string, readonly code: unknown) {
    super(message);
  }
}

/** The calls that Troupe makes of etcd. All end when `signal` aborts. */
export class Gateway {
  readonly #site: Site;
  readonly #http: Http;
  readonly #after: After;
  readonly #timeoutMs: number;
  readonly #signal: AbortSignal;
  #token: string | undefined;

  constructor(
    site: Site,
    after: After,
    timeoutMs: number,
    signal: AbortSignal,
  ) {
    signal.throwIfAborted();
    this.#site = site;
    this.#http = site.openHttp();
    this.#after = after;
    this.#timeoutMs = timeoutMs;
    this.#signal = signal;
    signal.addEventListener("abort", () => this.#http.close());
  }

  /** etcd may grant more than was asked for. */
  async grant(leaseMs: number): Promise<{ id: string; ttlMs: number }> {
    const TTL = Math.ceil(leaseMs / 1000);
    const lease = await this.#call("lease/grant", { TTL });
    return { id: String(lease.ID), ttlMs: integer(lease.TTL) * 1000 };
  }

  /** Gives how long the lease now lasts: 0 if it has expired. */
  async keepAlive(ID: string): Promise<number> {
    return integer((await this.#call("lease/keepalive", { ID })).TTL) * 1000;
  }

  async revoke(ID: string): Promise<void> {
    await this.#call("lease/revoke", { ID }).catch((error) => {
      if (error?.code !== NOT_FOUND) throw error;
    });
  }

  /** Gives whether the conditions held, and so the value was written. */
  async put(
    { key, value, lease }: { key: string; value: string; lease?: string },
    conditions: readonly Condition[] = [],
  ): Promise<boolean> {
    const { succeeded } = await this.#call("kv/txn", {
      compare: conditions.map(([key, target, revision]) => ({
        key: base64(key),
        target,
        [`${target.toLowerCase()}_revision`]: revision,
      })),
      success: [{
        request_put: { key: base64(key), value: base64(value), lease },
      }],
    });
    return succeeded === true;
  }

  /** A linearizable read of all `spans`, at one revision. */
  async read(
    spans: readonly Span[],
  ): Promise<{ revision: number; entries: Entry[] }> {
    const { header, responses = [] } = await this.#call("kv/txn", {
      success: spans.map((span) => ({ request_range: rangeOf(span) })),
    });
    const entries = responses.flatMap((each: Json) =>
      (each.response_range?.kvs ?? []).map(entryOf)
    );
    return { revision: integer(header.revision), entries };
  }

  /**
   * Calls `take` with the changes after `revision`, or from now; a deleted key
   * has `created` 0. It resolves if they have been compacted away, if a call
   * gives up on the endpoint, or if `signal` aborts.
   */
  async watch(
    span: Span,
    revision: number | undefined,
    signal: AbortSignal,
    take: (entries: Entry[]) => void,
  ): Promise<void> {
    const start_revision = revision === undefined ? 0 : revision + 1;
    const create_request = { ...rangeOf(span), start_revision };
    const left = new AbortController();
    const ends = [signal, left.signal];
    this.#site.watches.add(left);
    try {
      for await (const news of this.#post("watch", { create_request }, ends)) {
        if (integer(news.compact_revision) > 0) return;
        if (news.canceled) throw failure({ message: news.cancel_reason });
        if (news.events) take(news.events.map(({ kv }: Json) => entryOf(kv)));
      }
      throw new Error("it ended a watch");
    } catch (error) {
      if (!ends.some(({ aborted }) => aborted)) throw error;
    } finally {
      this.#site.watches.delete(left);
    }
  }

  /** Tries each endpoint once. Every call here is safe to repeat. */
  async #call(path: string, request: object): Promise<Json> {
    const { options: { endpoints, username, password } } = this.#site;
    let renewed = false;
    for (let left = endpoints.length;;) {
      const { endpoint } = this.#site;
      try {
        if (username !== undefined && this.#token === undefined) {
          renewed = true;
          const login = { name: username, password };
          this.#token = (await this.#once("auth/authenticate", login)).token;
        }
        return await this.#once(path, request);
      } catch (error) {
        this.#signal.throwIfAborted();
        const { code, name } = Object(error);
        if (error instanceof Refusal || code === NOT_FOUND) throw error;
        if (name === "NotCapable") throw error;
        // A token expires, and a JWT is outdated by any change to the users, which has no code of its own.
        if (error instanceof EtcdError && username !== undefined && !renewed) {
          this.#token = undefined;
          continue;
        }
        // Unless another call has moved on already.
        if (this.#site.endpoint === endpoint) {
          this.#site.endpoint = (endpoint + 1) % endpoints.length;
          // On a member that hangs they would stay open, and say nothing.
          for (const watch of this.#site.watches) watch.abort();
        }
        if (--left === 0) throw error;
      }
    }
  }

  async #once(path: string, request: object): Promise<Json> {
    const timeout = new AbortController();
    const why = `it did not answer within ${this.#timeoutMs} ms`;
    const cancel = this.#after(
      this.#timeoutMs,
      () => timeout.abort(new Error(why)),
    );
    try {
      // To the end, so that the connection can be used again.
      const [answer] = await Array.fromAsync(
        this.#post(path, request, [timeout.signal], 1),
      );
      if (answer?.header) return answer;
      throw new Error(NOT_ETCD);
    } finally {
      cancel();
    }
  }

  /** The messages of a response, of which there may be `most`. */
  async *#post(
    path: string,
    request: object,
    ends: readonly AbortSignal[],
    most = Infinity,
  ): AsyncGenerator<Json> {
    // Not `AbortSignal.any`, which would leave a trace of each call on a signal that lasts for months.
    const either = new AbortController();
    using cleanUp = new DisposableStack();
    for (const signal of [this.#signal, ...ends]) {
      signal.throwIfAborted();
      const abort = () => either.abort(signal.reason);
      signal.addEventListener("abort", abort);
      cleanUp.defer(() => signal.removeEventListener("abort", abort));
    }
    const { options: { endpoints }, endpoint } = this.#site;
    const { body, status } = await this.#http.post(
      new URL(`/v3/${path}`, endpoints[endpoint]).href,
      {
        body: JSON.stringify(request),
        headers: {
          // Or a member that is cut off would keep a watch open, and say nothing.
          "grpc-metadata-hasleader": "true",
          ...this.#token && { authorization: this.#token },
        },
        signal: either.signal,
      },
    );
    // Once its Response has been collected as garbage, Deno lets a body outlive the signal.
    const chunks = body?.pipeThrough(new TransformStream(), {
      signal: either.signal,
    });
    for await (const line of linesOf(chunks)) {
      let message;
      try {
        message = Object(JSON.parse(line));
      } catch {
        throw new Error(`${NOT_ETCD} (HTTP ${status})`);
      }
      if (message.error) {
        throw failure(message.error.message ? message.error : message);
      }
      if (status !== 200) throw failure(message);
      if (most-- === 0) throw new Error(NOT_ETCD);
      yield message.result ?? message;
    }
  }
}

const NOT_ETCD = "its answer is not that of etcd 3.4 or later";

function failure({ message, code, grpc_code }: Json): Error {
  const text = escapeControls(describe(message ?? NOT_ETCD).slice(0, 300));
  return /authentication (failed|is not)|permission denied|user name is empty/
      .test(text)
    ? new Refusal(`${text}. Check "username", "password" and the user's role`)
    : new EtcdError(text, grpc_code ?? code);
}

async function* linesOf(
  body: ReadableStream<Uint8Array> | undefined,
): AsyncGenerator<string> {
  let parts: Uint8Array[] = [];
  let size = 0;
  for await (let chunk of body ?? []) {
    for (let end; (end = chunk.indexOf(NEWLINE)) >= 0; parts = [], size = 0) {
      yield Buffer.concat([...parts, chunk.subarray(0, end)]).toString();
      chunk = chunk.subarray(end + 1);
    }
    parts.push(chunk);
    if ((size += chunk.length) > MAX_RESPONSE_BYTES) {
      throw new RangeError(`its answer is over ${MAX_RESPONSE_BYTES} bytes`);
    }
  }
  if (size > 0) yield Buffer.concat(parts).toString();
}

function base64(text: string): string {
  return Buffer.from(text).toString("base64");
}

function rangeOf({ key, prefix }: Span): object {
  if (!prefix) return { key: base64(key) };
  const end = Buffer.from(key);
  // No byte of UTF-8 is 0xff, so this cannot carry.
  end[end.length - 1]++;
  return { key: base64(key), range_end: end.toString("base64") };
}

function entryOf(kv: Json): Entry {
  const text = (field = "") => Buffer.from(field, "base64").toString();
  return {
    key: text(kv.key),
    value: text(kv.value),
    lease: kv.lease,
    created: integer(kv.create_revision),
    modified: integer(kv.mod_revision),
  };
}

function integer(text: unknown = 0): number {
  if (Number.isSafeInteger(Number(text))) return Number(text);
  throw new Error(NOT_ETCD);
}
