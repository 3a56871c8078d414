// One client of `listenHttp`, whose requests are answered one at a time.

import { type IncomingMessage, ServerResponse } from "node:http";
import type { Socket as NodeSocket } from "node:net";
import type { Cancel } from "../../actor/mod.ts";
import type { Connection as Socket } from "../../transport/mod.ts";
import type { Owner } from "../owner.ts";
import { Exchange } from "./exchange.ts";
import type { ListenHttpOptions } from "./listener.ts";
import { HttpSocket } from "./socket.ts";

/** What a listener's connections share. */
export interface Site {
  readonly owner: Owner;
  readonly route: ListenHttpOptions["route"];
  readonly scheme: string;
  readonly maxBytes: number;
  readonly idleTimeoutMs: number;
  /** Those that wait for a request, the longest first. */
  readonly idle: Set<HttpConnection>;
}

/** The parser would queue any number of requests that are sent ahead of their answers. */
const MAX_UNANSWERED = 32;

export class HttpConnection extends HttpSocket {
  /** Resolves once its socket is gone and its route has returned, so that leaving makes no room for more work. */
  readonly ended: Promise<void>;
  /** Whether the listener is stopping, which the event "retire" also tells. */
  retiring = false;
  #unanswered = 0;
  #latest: IncomingMessage | undefined;
  #answered: Promise<void> = Promise.resolve();
  #cancelIdle: Cancel | undefined;

  constructor(socket: Socket, readonly site: Site) {
    super(socket, site.owner.system);
    this.ended = new Promise((resolve) => {
      this.on("close", () => {
        this.#endIdle();
        resolve(this.#answered);
      });
    });
    this.#beginIdle();
  }

  serve(message: IncomingMessage, answer: ServerResponse): void {
    this.#latest = message;
    this.#queue(() => new Exchange(this, message, answer).run());
  }

  /** The parser has let go of it. `head` is what it had read past the request. */
  upgrade(message: IncomingMessage, head: Uint8Array): void {
    this.#queue(async () => {
      const answer = new ServerResponse(message);
      answer.shouldKeepAlive = false;
      answer.assignSocket(this as unknown as NodeSocket);
      await new Exchange(this, message, answer, head).run();
      if (this.writable) this.end();
    });
  }

  /** The parser has met what is not HTTP. The requests before that are still answered. */
  refuse({ code, message }: Error & { code?: string }): void {
    // That parser may be given to another connection now.
    this.removeAllListeners("data");
    if (!this.writable) return this.hangUp();
    if (this.#latest?.complete === false) {
      return this.#drop("bad body", `its body is malformed (${message})`);
    }
    const status = code === "HPE_HEADER_OVERFLOW"
      ? "431 Request Header Fields Too Large"
      : "400 Bad Request";
    const fields = "Connection: close\r\nContent-Type: text/plain";
    this.#queue(() => {
      this.end(`HTTP/1.1 ${status}\r\n${fields}\r\n\r\n${message}\n`);
    });
  }

  /** Closes it once it has nothing left to answer. */
  retire(): Promise<void> {
    this.retiring = true;
    this.emit("retire");
    if (this.#unanswered === 0) this.hangUp();
    return this.ended;
  }

  hangUp(): void {
    this.#endIdle();
    this.destroy();
  }

  /** Waits for a `step` that is up to the client, which is dropped if it takes too long. Undefined if it has gone. */
  awaitClient<T>(what: string, step: Promise<T>): Promise<T | undefined> {
    const { owner, idleTimeoutMs } = this.site;
    const { promise, resolve, reject } = Promise.withResolvers<T | undefined>();
    const gone = () => resolve(undefined);
    const cancel = owner.system.timers.after(idleTimeoutMs, () => {
      this.#drop(
        what,
        `it ${what} for ${idleTimeoutMs} ms. Raise the listener's "idleTimeoutMs"`,
      );
    });
    if (this.destroyed) gone();
    this.on("close", gone);
    step.then(resolve, reject);
    return promise.finally(() => {
      cancel();
      this.off("close", gone);
    });
  }

  #drop(kind: string, why: string): void {
    if (this.destroyed) return;
    this.site.owner.warn(kind, `Dropped ${this.remoteAddress}: ${why}`);
    this.hangUp();
  }

  #queue(exchange: () => Promise<void> | void): void {
    this.progressed();
    this.#endIdle();
    if (++this.#unanswered > MAX_UNANSWERED) {
      const why = `it has over ${MAX_UNANSWERED} unanswered requests`;
      return this.#drop("unanswered", why);
    }
    this.#answered = this.#answered.then(async () => {
      if (this.writable) await exchange();
      if (--this.#unanswered > 0 || !this.writable) return;
      if (this.retiring) this.end();
      else this.#beginIdle();
    });
  }

  #beginIdle(): void {
    const { owner, idle, idleTimeoutMs } = this.site;
    const { timers } = owner.system;
    idle.add(this);
    this.#cancelIdle = timers.after(idleTimeoutMs, () => this.hangUp());
  }

  #endIdle(): void {
    this.site.idle.delete(this);
    this.#cancelIdle?.();
  }
}
