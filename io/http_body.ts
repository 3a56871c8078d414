// A server takes a whole body at once, and holds it until the client has read
// it. Handed over in pieces, it shows how far the client has got, and what is
// left can be dropped.

import type { Cancel } from "../actor/mod.ts";
import type { Owner } from "./owner.ts";

export const PIECE_BYTES = 64 * 1024;

const EMPTY = new Uint8Array();

/** Calls `done` once: when the server has taken all of `body`, or it has failed or been cut short. */
export function inPieces(
  owner: Owner,
  body: ReadableStream<Uint8Array>,
  idleTimeoutMs: number,
  done: () => void,
): ReadableStream<Uint8Array> {
  /** Undefined at the end, since the server can keep the stream for as long as the client stays. */
  let source: ReadableStreamDefaultReader<Uint8Array> | undefined = body
    .getReader();
  let rest: Uint8Array = EMPTY;
  let cancelIdle: Cancel;

  function finish(): void {
    cancelIdle();
    rest = EMPTY;
    if (source) done();
    source = undefined;
  }

  async function cancel(why: unknown): Promise<void> {
    const cancelled = source?.cancel(why);
    finish();
    await cancelled?.catch((error) => {
      owner.warn("cancel", "The body of an answer failed to close", error);
    });
  }

  function awaitClient(out: ReadableStreamDefaultController): void {
    cancelIdle = owner.system.timers.after(idleTimeoutMs, () => {
      const error = new Error(
        `Cut a response short: its client took none of it for ${idleTimeoutMs} ms. Raise "idleTimeoutMs"`,
      );
      owner.warn("slow client", error.message);
      out.error(error);
      cancel(error);
    });
  }

  return new ReadableStream({
    start: awaitClient,
    async pull(out) {
      cancelIdle();
      try {
        while (rest.length === 0) {
          const { done, value } = await source!.read();
          if (!source) return;
          if (done) return finish(), out.close();
          if (!(value instanceof Uint8Array)) {
            const error = new TypeError(
              "Cannot send a response: its stream must give Uint8Arrays",
            );
            cancel(error);
            throw error;
          }
          rest = value;
        }
      } catch (error) {
        finish();
        throw error;
      }
      // A copy, which does not keep the whole alive.
      out.enqueue(new Uint8Array(rest.subarray(0, PIECE_BYTES)));
      rest = rest.subarray(PIECE_BYTES);
      awaitClient(out);
    },
    cancel,
  }, { highWaterMark: 0 });
}
