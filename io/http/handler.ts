import { Buffer } from "node:buffer";
import {
  ActorError,
  ActorRef,
  checkKeys,
  type Context,
  describe,
  type Ref,
  Refusal,
  show,
  targetOf,
} from "../../actor/mod.ts";
import { ByteQueue, MiB } from "../bytes.ts";
import { checkPeriod, checkRequest, limitOf } from "../check.ts";
import { isUnknownMethod } from "../handlers.ts";
import { Owner } from "../owner.ts";
import { inPieces, PIECE_BYTES } from "./body.ts";
import { plain, unavailable } from "./gate.ts";

/** A request as plain data, which can cross to another node. */
export interface HttpRequest {
  /** Such as `"GET"`. It is `"HEAD"` when `GET` stands in for that. */
  readonly method: string;
  /** The whole URL. */
  readonly url: string;
  /** By lower-case name. */
  readonly headers: Readonly<Record<string, string>>;
  /** Empty if there is none. */
  readonly body: Uint8Array;
}

/** A response as plain data, which can cross from another node. */
export interface HttpResponse {
  /** From 200 to 599. */
  readonly status: number;
  /** Give pairs to repeat a name, as for `set-cookie`. */
  readonly headers?: Record<string, string> | [string, string][];
  /** A string is plain text, unless a header says otherwise. */
  readonly body?: string | Uint8Array;
}

/** Options for {@linkcode httpHandler}. */
export interface HttpOptions {
  /** An actor or pool, on any node, with a method for each HTTP method that it serves. No other message can be reached. */
  handler: Ref & {
    readonly ask: {
      [
        Method in
          | "GET"
          | "HEAD"
          | "POST"
          | "PUT"
          | "PATCH"
          | "DELETE"
          | "OPTIONS"
      ]?: (
        request: HttpRequest,
      ) => Promise<HttpResponse | Response>;
    };
  };
  /** How long the body may take to arrive (408), and then the answer (504). 5,000 by default. */
  timeoutMs?: number;
  /** The largest body of a request (413). 1 MiB by default. */
  maxBytes?: number;
  /** How many requests can be under way, with those whose answers are still being read (503). 1,024 by default. */
  maxRequests?: number;
  /** A client that takes none of its answer for this long loses the rest. 60,000 by default. */
  idleTimeoutMs?: number;
}

const METHODS = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];
/** The handler is full, or not there for now. */
const UNAVAILABLE = [
  "mailbox-full",
  "no-actor",
  "stale-ref",
  "unreachable",
  "circuit-open",
  "no-quorum",
];

/** Cuts a request short with this response. */
class Early extends Error {
  constructor(readonly response: Response) {
    super(`The request was answered with ${response.status}`);
  }
}

type Methods = Record<string, (request: HttpRequest) => unknown>;

/**
 * Makes a handler for `listenHttp`, `Deno.serve` or Hono, which asks an actor's method named
 * for the request's: `GET`, `POST` and so on. A client that leaves aborts the
 * ask. Once the owner's instance has ended, it answers 503.
 */
export function httpHandler(
  ctx: Context,
  options: HttpOptions,
): (request: Request) => Promise<Response> {
  const action = "serve HTTP";
  const owner = Owner.of(action, ctx);
  checkKeys(action, options, [
    "handler",
    "timeoutMs",
    "maxBytes",
    "maxRequests",
    "idleTimeoutMs",
  ]);
  const { handler, timeoutMs = 5_000, idleTimeoutMs = 60_000 } = options;
  targetOf(handler, action, "handler");
  checkPeriod(action, "timeoutMs", timeoutMs);
  checkPeriod(action, "idleTimeoutMs", idleTimeoutMs);
  const maxBytes = limitOf(action, options, "maxBytes", MiB);
  const maxRequests = limitOf(action, options, "maxRequests", 1_024);
  let underWay = 0;

  async function serve(request: Request): Promise<Response> {
    const { method, url, signal: left } = request;
    const headers = Object.fromEntries(request.headers);
    const body = request.body === null ? new Uint8Array() : await owner.within(
      timeoutMs,
      () => new Early(plain(408, "The request's body came too slowly")),
      (limit) => readBody(request, maxBytes, limit),
    );
    const answer = await owner.within(
      timeoutMs,
      () => new Early(plain(504, "No answer came in time")),
      async (limit) => {
        const signal = AbortSignal.any([limit, left]);
        const limited = handler.with({ timeoutMs: Infinity, signal });
        const ask = ActorRef.impatient(limited).ask as Methods;
        const data = { method, url, headers, body };
        try {
          return await ask[method](data);
        } catch (error) {
          if (method !== "HEAD" || !isUnknownMethod(error)) throw error;
          return await ask.GET(data);
        }
      },
    );
    if (answer instanceof Response) return counted(request, answer);
    const response = responseOf(answer);
    const bytes = Buffer.byteLength((answer as HttpResponse).body ?? "");
    // One piece is the least that the server holds anyway.
    if (bytes <= PIECE_BYTES) return response;
    response.headers.set("content-length", String(bytes));
    return counted(request, response);
  }

  /** Keeps the request under way until its client has the body. */
  function counted(request: Request, response: Response): Response {
    if (response.body === null) return response;
    const body = inPieces(
      owner,
      request,
      response.body,
      idleTimeoutMs,
      () => underWay--,
    );
    underWay++;
    return new Response(body, response);
  }

  function failed(method: string, error: unknown): Response {
    if (error instanceof Early) return error.response;
    if (error instanceof Refusal) return plain(400, error.message);
    if (error instanceof ActorError) {
      const { code, cause } = error;
      if (code === "aborted" && cause instanceof Early) return cause.response;
      if (code === "unknown-method") return notImplemented();
      if (code === "aborted" || UNAVAILABLE.includes(code)) {
        return unavailable();
      }
    }
    // The client learns nothing of what went wrong inside.
    const message = `Answered ${method} with 500: ${describe(error)}`;
    owner.warn("http", message, error);
    return plain(500, "The request failed");
  }

  async function respond(request: Request): Promise<Response> {
    const { method } = request;
    if (!METHODS.includes(method)) return notImplemented();
    if (owner.life.ended || underWay >= maxRequests) return unavailable();
    underWay++;
    try {
      return await serve(request);
    } catch (error) {
      return failed(method, error);
    } finally {
      underWay--;
    }
  }

  return async (request) => {
    checkRequest(action, request);
    const response = await respond(request);
    if (request.method !== "HEAD" || response.body === null) return response;
    // Over HTTP/2 Deno would send the body, which clients take for an error.
    response.body.cancel();
    // With no stream at all, it would claim a length of 0.
    return new Response(ReadableStream.from([]), response);
  };
}

function notImplemented(): Response {
  return plain(501, "This method is not implemented");
}

async function readBody(
  { body, headers }: Request,
  maxBytes: number,
  signal: AbortSignal,
): Promise<Uint8Array> {
  const tooLarge = () =>
    new Early(plain(413, `The body is over ${maxBytes} bytes`));
  // Over HTTP/2, an answer ahead of the body resets the stream, and some clients
  // then drop the answer. So a small body is read to its end, even to be refused.
  const declared = Number(headers.get("content-length"));
  const limit = Math.max(maxBytes, Math.min(declared || 0, PIECE_BYTES));
  if (declared > limit) throw tooLarge();
  const reader = body!.getReader();
  // Cancelling the body would take the connection, and the answer with it.
  signal.addEventListener("abort", () => reader.releaseLock());
  const held = new ByteQueue();
  for (;;) {
    const { value } = await reader.read().catch(() => {
      signal.throwIfAborted();
      throw new Early(plain(400, "The request's body was cut short"));
    });
    if (value === undefined) break;
    if (held.length + value.length > limit) throw tooLarge();
    held.push(value);
  }
  if (held.length > maxBytes) throw tooLarge();
  return held.take(held.length);
}

/** `Response` refuses a header that holds a line break. */
function responseOf(answer: unknown): Response {
  const { status, headers, body } = (answer ?? {}) as HttpResponse;
  const fits = body === undefined || typeof body === "string" ||
    body instanceof Uint8Array;
  if (typeof status === "number" && fits) {
    return new Response(body as BodyInit | undefined, { status, headers });
  }
  throw new TypeError(
    `the handler returned ${
      show(answer)
    }. Return { status, headers, body }, with a body of text or bytes; a Response cannot come from another node`,
  );
}
