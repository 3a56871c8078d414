// A server takes a whole body at once, and holds it until the client has read
// it. Handed over in pieces, it shows how far the client has got, and what is
// left can be dropped.

import type { Cancel } from "../../actor/mod.ts";
import type { Owner } from "../owner.ts";
import { offers } from "./offers.ts";

export const PIECE_BYTES = 64 * 1024;

const EMPTY = new Uint8Array();

export function checkPiece(piece: unknown): Uint8Array {
  if (piece instanceof Uint8Array) return piece;
  throw new TypeError(
    "Cannot send a response: its stream must give Uint8Arrays",
  );
}

/**
 * Calls `done` once: when the server has taken all of `body`, or it has failed,
 * or it has been cut short and the server is no longer stuck with its client.
 */
export function inPieces(
  owner: Owner,
  request: Request,
  body: ReadableStream<Uint8Array>,
  idleTimeoutMs: number,
  done: () => void,
): ReadableStream<Uint8Array> {
  /** Undefined at the end, since the server can keep the stream for as long as the client stays. */
  let source: ReadableStreamDefaultReader<Uint8Array> | undefined = body
    .getReader();
  let rest: Uint8Array = EMPTY;
  let cancelIdle: Cancel;
  let taken = false;
  let counts = true;
  let cutShort: Error | undefined;

  function uncount(): void {
    if (counts) done();
    counts = false;
  }

  async function release(why?: unknown): Promise<void> {
    const cancelled = source?.cancel(why);
    cancelIdle();
    [source, rest] = [undefined, EMPTY];
    await cancelled?.catch((error) => {
      if (error === why) return;
      owner.warn("cancel", "The body of an answer failed to close", error);
    });
  }

  function finish(why?: unknown): Promise<void> {
    uncount();
    return release(why);
  }

  function awaitClient(): void {
    cancelIdle = owner.system.timers.after(idleTimeoutMs, () => {
      cutShort = new Error(
        `Cut a response short: its client took none of it for ${idleTimeoutMs} ms. Raise "idleTimeoutMs"`,
      );
      owner.warn("slow client", cutShort.message);
      release(cutShort);
      if (taken) giveUp(request, uncount);
      else uncount();
    });
  }

  return new ReadableStream({
    start: awaitClient,
    async pull(out) {
      cancelIdle();
      taken = true;
      try {
        if (cutShort) throw cutShort;
        while (rest.length === 0) {
          const { done, value } = await source!.read();
          if (!source) return;
          if (done) return finish(), out.close();
          rest = checkPiece(value);
        }
      } catch (error) {
        finish(error);
        throw error;
      }
      // A copy, which does not keep the whole alive.
      out.enqueue(new Uint8Array(rest.subarray(0, PIECE_BYTES)));
      rest = rest.subarray(PIECE_BYTES);
      awaitClient();
    },
    cancel: finish,
  }, { highWaterMark: 0 });
}

/**
 * Drops a stuck client, if its server can. `Deno.serve` cannot, and tells of its
 * leaving only through a body that is still open, by a pull or a cancel. So the
 * caller waits for those too: `gone` is for a body that never reached Deno.
 */
export function giveUp(request: Request, gone: () => void): void {
  const offer = offers.get(request);
  offer?.drop();
  if (offer || request.signal.aborted) gone();
  else request.signal.addEventListener("abort", gone);
}
