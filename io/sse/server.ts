import { checkCount, checkKeys, type Context } from "../../actor/mod.ts";
import { Bridge, checkBridge, closed, HOPELESS } from "../bridge.ts";
import { bytesOf } from "../bytes.ts";
import { checkPeriod, forLog } from "../check.ts";
import { giveUp, PIECE_BYTES } from "../http/body.ts";
import {
  ACCEPT_KEYS,
  type AcceptOptions,
  admit,
  neverOpened,
  OPEN_TIMEOUT_MS,
} from "../http/gate.ts";
import { offers } from "../http/offers.ts";
import type { ConnectionOptions } from "../types.ts";
import { formatEvent, idFromHeader, type SseEvent } from "./format.ts";

/** Options for {@linkcode acceptSse}. */
export interface AcceptSseOptions<Data = undefined> extends
  AcceptOptions,
  Pick<
    ConnectionOptions<never, string | SseEvent, Data>,
    "handler" | "data" | "maxQueueBytes"
  > {
  /** After this long with no event, a comment is sent, which clients ignore. 15,000 by default. */
  pingMs?: number;
  /** How long the client is asked to wait before it reconnects. Its own choice by default. */
  retryMs?: number;
}

const KEYS = ["handler", "data", "maxQueueBytes", "pingMs", "retryMs"];
/** What the keep-alive writes. No message can hold it. */
const PING = Symbol("ping");

/**
 * Answers a request of `listenHttp`, `Deno.serve` or Hono with server-sent
 * events. Return the result, which is a refusal if the request is not allowed.
 */
export function acceptSse<Data = undefined>(
  ctx: Context,
  request: Request,
  options: AcceptSseOptions<Data>,
): Response {
  const action = "serve events";
  checkKeys(action, options, [...KEYS, ...ACCEPT_KEYS]);
  checkBridge(action, options, formatEvent);
  const { handler, data, maxQueueBytes, retryMs, pingMs = 15_000 } = options;
  checkPeriod(action, "pingMs", pingMs);
  checkCount(action, "retryMs", retryMs, 0);
  const owner = admit(action, ctx, request, options);
  if (owner instanceof Response) return owner;

  const { url: address, headers } = request;
  const lastEventId = idFromHeader(headers.get("last-event-id") ?? "");
  const body = new Body();
  // Some proxies and clients see the headers only with the first bytes.
  const greeted = body.write(
    bytesOf(retryMs === undefined ? ":\n\n" : `retry: ${retryMs}\n\n`),
  ).then(() => true, () => false);
  let polite = false;

  const bridge = new Bridge(
    owner,
    {
      kind: "sse",
      label: `the event stream at ${forLog(address)}`,
      messages: {
        write(event) {
          const bytes = bytesOf(event === PING ? ":\n\n" : formatEvent(event));
          const run = () => greeted.then(() => body.write(bytes));
          return { bytes: bytes.length, run };
        },
      },
      async read(bridge) {
        const { timers } = owner.system;
        const fail = () =>
          bridge.end({ reason: "failed", error: neverOpened() });
        const cancel = timers.after(OPEN_TIMEOUT_MS, fail);
        greeted.then(cancel);
        const peer = { address, data, ...(lastEventId && { lastEventId }) };
        await bridge.emit("opened", bridge.ref, peer);
        await body.ended.promise;
      },
      close: ({ reason }) => polite = !HOPELESS.includes(reason),
      abort() {
        if (body.close()) return;
        // The server is still writing, perhaps for ever.
        const { promise: released, resolve } = body.released;
        owner.open++;
        released.then(() => owner.open--);
        if (!polite) giveUp(request, resolve);
      },
      last: closed,
    },
    handler,
    { maxQueueBytes, keepAlive: { everyMs: pingMs, data: PING } },
  );
  const offer = offers.get(request);
  if (offer) offer.end = () => bridge.end({ reason: "shutdown" });
  return new Response(body.stream, {
    headers: {
      "content-type": "text/event-stream",
      // Compression, and the buffer of nginx, would hold events back.
      "cache-control": "no-cache, no-transform",
      "x-accel-buffering": "no",
      ...corsHeaders(headers.get("origin"), options.origins),
    },
  });
}

/** Only an origin that is listed by name may read with the user's cookies. */
function corsHeaders(
  origin: string | null,
  origins: AcceptOptions["origins"],
): Record<string, string> {
  if (origins === "any") return { "access-control-allow-origin": "*" };
  if (origin === null || !origins?.includes(origin)) return {};
  return {
    "access-control-allow-origin": origin,
    "access-control-allow-credentials": "true",
    "vary": "origin",
  };
}

/** A response's body that holds nothing: each write waits until the server asks for more. */
class Body {
  readonly stream: ReadableStream<Uint8Array>;
  readonly ended = Promise.withResolvers<void>();
  /** Resolves when the server, after the end, asks for more or gives up. */
  readonly released = Promise.withResolvers<void>();
  #controller!: ReadableStreamDefaultController<Uint8Array>;
  #wanted = Promise.withResolvers<void>();
  /** Whether the server has a piece, and has not asked for the next. */
  #busy = false;
  #open = true;

  constructor() {
    this.stream = new ReadableStream({
      start: (controller) => void (this.#controller = controller),
      pull: (controller) => {
        this.#busy = false;
        if (this.#open) return this.#wanted.resolve();
        controller.close();
        this.released.resolve();
      },
      cancel: () => {
        this.#busy = false;
        this.#end();
        this.released.resolve();
      },
    }, { highWaterMark: 0 });
  }

  /** One call at a time. In pieces, since the server keeps what it was given for as long as the client stays. */
  async write(bytes: Uint8Array): Promise<void> {
    for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
      await this.#wanted.promise;
      if (!this.#open) throw new Error("the client has gone");
      this.#wanted = Promise.withResolvers();
      this.#busy = true;
      this.#controller.enqueue(bytes.slice(at, at + PIECE_BYTES));
    }
  }

  /** False if the server is busy. The stream then stays open until it is `released`. */
  close(): boolean {
    if (this.#open && !this.#busy) this.#controller.close();
    this.#end();
    return !this.#busy;
  }

  #end(): void {
    this.#open = false;
    this.#wanted.resolve();
    this.ended.resolve();
  }
}
