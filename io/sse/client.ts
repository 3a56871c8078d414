import {
  checkKeys,
  type Context,
  describe,
  type Exit,
  invalid,
  type Ref,
} from "../../actor/mod.ts";
import { Explained, socketError } from "../../node/mod.ts";
import { Bridge, closed, type Wire } from "../bridge.ts";
import { TooLarge } from "../bytes.ts";
import { checkPeriod, forLog, maxBytesOf, urlOf } from "../check.ts";
import { checkHandlers } from "../handlers.ts";
import { Owner, pause } from "../owner.ts";
import type { Connection, ConnectionOptions } from "../types.ts";
import { idToHeader, type SseEvent, SseParser } from "./format.ts";

/** Options for {@linkcode connectSse}. */
export interface ConnectSseOptions<Data = undefined>
  extends Pick<ConnectionOptions<SseEvent, never, Data>, "handler" | "data"> {
  /** Headers for each request. */
  headers?: HeadersInit;
  /** The id to resume from. */
  lastEventId?: string;
  /** The wait before a reconnect, until the server names one. 1,000 by default. */
  retryMs?: number;
  /** Reconnects if not even a comment comes for this long. Never by default. */
  idleTimeoutMs?: number;
  /** How long each attempt to connect may take. 5,000 by default. */
  connectTimeoutMs?: number;
  /** The most data in one event. 1 MiB by default. */
  maxBytes?: number;
}

const PERIODS = ["retryMs", "idleTimeoutMs", "connectTimeoutMs"] as const;
const KEYS = ["handler", "data", "headers", "lastEventId", "maxBytes"];
/** A server cannot make its clients spin. */
const MIN_RETRY_MS = 10;
const MAX_BACKOFF_MS = 30_000;
const NOT_IN_A_HEADER = /[^\t -~\x80-\uffff]/;

/** An answer that asking again would not change. */
class Final extends Explained {}

/**
 * Follows a stream of server-sent events. It rejects if the first request
 * fails. From then on it reconnects, with `Last-Event-ID`, and `opened` is
 * called each time.
 */
export async function connectSse<Data = undefined>(
  ctx: Context,
  url: string | URL,
  options: ConnectSseOptions<Data>,
): Promise<Ref<Connection<never>>> {
  const action = "follow events";
  const owner = Owner.of(action, ctx);
  checkKeys(action, options, [...KEYS, ...PERIODS]);
  checkHandlers(action, options.handler);
  for (const name of PERIODS) checkPeriod(action, name, options[name]);
  const { lastEventId: id = "" } = options;
  if (typeof id !== "string" || /\p{Cc}/u.test(id)) {
    invalid(action, "lastEventId", "text with no control character", id);
  }
  const { href } = urlOf(action, url, ["http", "https"]);
  const wire = new Follower(owner, href, options, maxBytesOf(action, options));
  await wire.connect();
  return new Bridge(owner, wire, options.handler).ref as Ref<Connection<never>>;
}

type Settings = Omit<ConnectSseOptions<unknown>, "handler">;

class Follower implements Wire {
  readonly kind = "sse";
  readonly label: string;
  readonly messages = {};
  readonly last = closed;
  readonly #owner: Owner;
  readonly #url: string;
  readonly #settings: Settings;
  readonly #maxBytes: number;
  readonly #headers: Headers;
  readonly #stopped = new AbortController();
  /** Held, since Deno lets a body outlive its signal once this has been collected as garbage. */
  #response: Response | undefined;
  /** Ends the present request. */
  #request = new AbortController();
  /** Null if the server said, with 204, that there is no more. */
  #body: ReadableStream<Uint8Array> | null = null;
  #lastEventId: string;
  #retryMs: number;

  constructor(owner: Owner, url: string, settings: Settings, maxBytes: number) {
    this.label = `the event stream at ${forLog(url)}`;
    this.#owner = owner;
    this.#url = url;
    this.#settings = settings;
    this.#maxBytes = maxBytes;
    this.#headers = new Headers(settings.headers);
    this.#headers.set("accept", "text/event-stream");
    this.#lastEventId = settings.lastEventId ?? "";
    this.#retryMs = settings.retryMs ?? 1_000;
  }

  async connect(): Promise<void> {
    const to = forLog(this.#url);
    const headers = new Headers(this.#headers);
    const id = this.#lastEventId;
    if (id) headers.set("last-event-id", idToHeader(id));
    const request = this.#request = new AbortController();
    const { connectTimeoutMs } = this.#settings;
    this.#body = await this.#owner.connect(to, connectTimeoutMs, (limit) => {
      limit.addEventListener("abort", () => request.abort(limit.reason));
      return globalThis.fetch(this.#url, { headers, signal: request.signal })
        .then((response) => bodyOf(this.#response = response))
        .catch((error) => {
          limit.throwIfAborted();
          throw socketError(`connect to ${to}`, error);
        });
    });
  }

  async read(bridge: Bridge): Promise<Exit | void> {
    while (this.#body !== null && !bridge.ending) {
      const lastEventId = this.#lastEventId;
      await bridge.offer("opened", bridge.ref, {
        address: this.#url,
        data: this.#settings.data,
        ...(lastEventId && { lastEventId }),
      });
      await this.#follow(bridge, this.#body.getReader()).catch((error) => {
        if (error instanceof TooLarge) throw error;
        this.#willRetry(error);
      });
      await this.#reconnect();
    }
  }

  abort(): void {
    this.#stopped.abort();
    this.#request.abort();
  }

  async #follow(
    bridge: Bridge,
    reader: ReadableStreamDefaultReader<Uint8Array>,
  ): Promise<void> {
    const parser = new SseParser(this.#maxBytes, this.#lastEventId);
    const { idleTimeoutMs = Infinity } = this.#settings;
    const { timers } = this.#owner.system;
    const idle = () =>
      this.#request.abort(new Error(`nothing came for ${idleTimeoutMs} ms`));
    for (;;) {
      const cancel = timers.after(idleTimeoutMs, idle);
      const { value } = await reader.read().finally(cancel);
      if (value === undefined) return;
      for (const event of parser.push(value)) {
        await bridge.emit("received", bridge.ref, event);
      }
      this.#lastEventId = parser.lastEventId;
      this.#retryMs = parser.retryMs ?? this.#retryMs;
    }
  }

  async #reconnect(): Promise<void> {
    const { system } = this.#owner;
    const { signal } = this.#stopped;
    if (NOT_IN_A_HEADER.test(this.#lastEventId)) {
      throw new Error(
        `Cannot resume ${this.label}: its last id has a control character, which no header can hold. Have the server escape it`,
      );
    }
    const firstMs = Math.max(this.#retryMs, MIN_RETRY_MS);
    const mostMs = Math.max(firstMs, MAX_BACKOFF_MS);
    for (let ms = firstMs;; ms = Math.min(2 * ms, mostMs)) {
      // Spread out, so that a server that comes back is not met by all at once.
      await pause(system, ms * (1 + system.random.next() / 4), signal);
      if (signal.aborted || this.#owner.life.ended) {
        this.#body = null;
        return;
      }
      try {
        return await this.connect();
      } catch (error) {
        if ((error as Error).cause instanceof Final) throw error;
        this.#willRetry(error);
      }
    }
  }

  #willRetry(error: unknown): void {
    if (this.#stopped.signal.aborted || this.#owner.life.ended) return;
    const message = `Lost ${this.label}, and will reconnect: ${
      describe(error)
    }`;
    this.#owner.warn("reconnect", message, error);
  }
}

async function bodyOf(
  { status, headers, body }: Response,
): Promise<ReadableStream<Uint8Array> | null> {
  const isStream = /^text\/event-stream\s*(;|$)/i
    .test(headers.get("content-type") ?? "");
  if (status === 200 && isStream) return body;
  await body?.cancel();
  if (status === 204) return null;
  if (status >= 500 || status === 408 || status === 429) {
    throw new Explained(`it answered ${status}. Try again later`);
  }
  const what = status === 200 ? "with no text/event-stream" : status;
  throw new Final(`it answered ${what}. Check the URL and the headers`);
}
