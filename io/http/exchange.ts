// One request to `listenHttp`, from its route to the last byte of its answer.

import type { IncomingMessage, ServerResponse } from "node:http";
import { describe } from "../../actor/mod.ts";
import { parseAddress } from "../../transport/mod.ts";
import { checkPiece, PIECE_BYTES } from "./body.ts";
import type { HttpConnection } from "./connection.ts";
import { plain } from "./gate.ts";
import { encodeHead } from "./head.ts";
import { type Offer, offers } from "./offers.ts";
import { requestOf } from "./request.ts";

export class Exchange {
  readonly #connection: HttpConnection;
  readonly #message: IncomingMessage;
  readonly #answer: ServerResponse;
  /** What followed the request, if it asks for a WebSocket. */
  readonly #head: Uint8Array | undefined;
  readonly #left = new AbortController();
  /** Takes the place of whatever the route makes of a body that it could not read. */
  #refusal: Response | undefined;
  #over = false;
  /** Whether the client holds its body back until it is asked for it. */
  #withheld: boolean;
  #bodyFailed = false;
  readonly #offer: Offer = {
    drop: () => this.#over || this.#connection.hangUp(),
  };

  constructor(
    connection: HttpConnection,
    message: IncomingMessage,
    answer: ServerResponse,
    head?: Uint8Array,
  ) {
    this.#connection = connection;
    this.#message = message;
    this.#answer = answer;
    this.#head = head;
    this.#withheld = /100-continue/i.test(message.headers.expect ?? "");
  }

  /** It never rejects. */
  async run(): Promise<void> {
    const connection = this.#connection;
    const leave = () => this.#over || this.#left.abort();
    const retire = () => this.#offer.end?.();
    connection.on("close", leave).on("retire", retire);
    try {
      const response = await this.#route().catch((error) =>
        this.#refusal ?? this.#failed(error)
      );
      if (response) await this.#send(response);
    } catch (error) {
      if (!connection.destroyed) this.#warn("Cut a response short", error);
      connection.hangUp();
    }
    this.#over = true;
    connection.off("close", leave).off("retire", retire);
  }

  /** Gives nothing if the socket has been taken over. */
  async #route(): Promise<Response | void> {
    const connection = this.#connection;
    const { route, scheme, maxBytes } = connection.site;
    const message = this.#message;
    const { signal } = this.#left;
    const request = requestOf(message, scheme, signal, () => this.#body());
    if (request instanceof Response) return request;
    if (Number(message.headers["content-length"]) > maxBytes) {
      return this.#tooLarge();
    }
    const offer = this.#offer;
    offers.set(request, offer);
    const { host: hostname, port } = parseAddress(connection.remoteAddress);
    const response = await route(request, {
      remoteAddr: { transport: "tcp", hostname, port },
    });
    if (!(response instanceof Response) || response.type === "error") {
      throw new TypeError('"route" gave no Response. Return one');
    }
    if (response.bodyUsed || response.body?.locked) {
      throw new TypeError("its Response has been read. Make one each time");
    }
    if (response.status === 101) return this.#upgrade(offer, response);
    if (this.#refusal) response.body?.cancel().catch(() => {});
    return this.#refusal ?? response;
  }

  #failed(error: unknown): Response | void {
    const { method } = this.#message;
    if (!this.#connection.destroyed) {
      this.#warn(`Answered ${method} with 500`, error);
      return plain(500, "The request failed");
    }
    // What only follows from the client's leaving is no fault of the route.
    const { aborted, reason } = this.#left.signal;
    const causes = [error, (error as Error | undefined)?.cause];
    if (this.#bodyFailed || (aborted && causes.includes(reason))) return;
    this.#warn(`A ${method} failed after its client had left`, error);
  }

  #upgrade({ take }: Offer, { headers }: Response): Response | void {
    const head = this.#head;
    if (take === undefined) {
      throw new TypeError("only acceptWebSocket can upgrade a request. Use it");
    }
    if (head === undefined) return plain(400, "Send no body with an upgrade");
    if (this.#connection.destroyed) return;
    const answer = encodeHead("HTTP/1.1 101 Switching Protocols", headers);
    return take(() => {
      // Its client has not left, though this stream ends.
      this.#over = true;
      return { ...this.#connection.takeBack(head), answer };
    });
  }

  #body(): ReadableStream<Uint8Array> {
    const connection = this.#connection;
    const message = this.#message;
    const pieces = message.iterator({ destroyOnReturn: false });
    let total = 0;
    const cutShort = () =>
      new Error(
        `Cannot read the request's body: ${
          this.#over ? "it has been answered. Read it first" : "the client left"
        }`,
      );
    const pull = async (out: ReadableStreamDefaultController<Uint8Array>) => {
      if (this.#over) throw cutShort();
      this.#askForBody();
      const next = await connection
        .awaitClient("sent none of its body", pieces.next()).catch(() => {});
      this.#bodyFailed = !next;
      if (!next) throw cutShort();
      if (next.done) return out.close();
      if ((total += next.value.length) > connection.site.maxBytes) {
        this.#refusal = this.#tooLarge();
        throw new RangeError("Cannot read the request's body: it is too large");
      }
      // A copy, since a Buffer can be part of a pool.
      out.enqueue(new Uint8Array(next.value));
    };
    return new ReadableStream({ pull }, { highWaterMark: 0 });
  }

  #askForBody(): void {
    if (!this.#withheld || this.#answer.headersSent) return;
    this.#withheld = false;
    this.#answer.writeContinue();
  }

  #tooLarge(): Response {
    const { owner, maxBytes } = this.#connection.site;
    owner.warn(
      "large body",
      `Answered with 413: a body is over ${maxBytes} bytes. Raise the listener's "maxBytes"`,
    );
    return plain(413, `The body is over ${maxBytes} bytes`);
  }

  async #send(response: Response): Promise<void> {
    const { status, statusText, body } = response;
    const [connection, answer] = [this.#connection, this.#answer];
    const source = body?.getReader();
    const cancel = () => void source?.cancel().catch(() => {});
    this.#left.signal.addEventListener("abort", cancel);
    const write = (start: (done: () => void) => void) =>
      connection.awaitClient(
        "took none of its answer",
        new Promise<void>((resolve) => start(() => resolve())),
      );
    try {
      if (connection.destroyed) return;
      // Such a stream need never end, and its client comes back for the rest.
      if (this.#message.method === "GET" && isEventStream(response)) {
        this.#offer.end ??= cancel;
      }
      if (connection.retiring) this.#offer.end?.();
      // Its stream may yet read the request's body, which cannot be asked for after the head.
      if (source && response.ok) this.#askForBody();
      const fields = fieldsOf(response);
      // The rest of a body could be long in coming, and no request can follow before it.
      if (!this.#message.complete || connection.retiring) {
        fields.set("connection", "close");
      }
      // A wrong length would have the client take the rest for its next answer.
      answer.strictContentLength = true;
      answer.writeHead(status, statusText || undefined, [...fields].flat());
      if (source && this.#message.method !== "HEAD") {
        // The head goes ahead of a slow body. `flushHeaders` would encode it as UTF-8.
        answer.write(new Uint8Array());
        for (let next; !(next = await source.read()).done;) {
          const bytes = checkPiece(next.value);
          let at = 0;
          do {
            const piece = bytes.subarray(at, at += PIECE_BYTES);
            await write((done) => answer.write(piece, done));
            await connection.breathe();
          } while (at < bytes.length && !connection.destroyed);
        }
      }
      if (!connection.destroyed) await write((done) => answer.end(done));
    } finally {
      cancel();
    }
  }

  #warn(what: string, error: unknown): void {
    const { owner } = this.#connection.site;
    owner.warn("http", `${what}: ${describe(error)}`, error);
  }
}

function isEventStream({ headers }: Response): boolean {
  return /^text\/event-stream\b/i.test(headers.get("content-type") ?? "");
}

/** Its headers, less those that describe another connection, if it came from `fetch`. */
function fieldsOf({ headers, url }: Response): Headers {
  const fields = new Headers(headers);
  fields.delete("transfer-encoding");
  if (!/^close$/i.test(fields.get("connection")!)) fields.delete("connection");
  // `fetch` decodes these, and leaves the headers as they were.
  if (url && ["gzip", "br"].includes(fields.get("content-encoding")!)) {
    fields.delete("content-encoding");
    fields.delete("content-length");
  }
  return fields;
}
