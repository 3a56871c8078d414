// The thread that runs isolated actors, in a worker or in a subprocess.

import process from "node:process";
import { Board, Guest, type Setup } from "../../transport/mod.ts";
import { loadTracing } from "../tracing.ts";
import { realPlatform } from "../platform.ts";
import { Informant } from "../probe/informant.ts";
import { blameActor } from "../../actor/mod.ts";

/** The first message to the thread. All later ones are batches. */
export interface Greeting {
  readonly setup: Setup;
  readonly board: ArrayBufferLike;
  readonly pulseMs: number;
}

/** Returns what takes the thread's messages. `post` sends it a batch to its host. */
export function serveThread(
  post: (bytes: Uint8Array, transfer: ArrayBuffer[]) => void,
): (message: Greeting | Uint8Array) => void {
  let guest: Guest;
  return (message) => {
    if (message instanceof Uint8Array) return guest.receive(message);
    const board = new Board(message.board);
    guest = new Guest(message.setup, {
      platform: realPlatform,
      board,
      pulseMs: message.pulseMs,
      write(bytes) {
        post(bytes, [bytes.buffer as ArrayBuffer]);
        board.countPost();
      },
      import: async (module) => {
        if (message.setup.tracing) {
          guest.system.spans ??= (await loadTracing())();
        }
        return await import(module).catch(explainImport);
      },
      answer: (question) => informant.answer(question),
    });
    const informant = new Informant(guest);
    reportEnds(guest);
  };
}

/** Whatever would end the thread goes to the host first, as the exit of its actors. */
function reportEnds(guest: Guest): void {
  const blame = (event: Event, error: unknown): void => {
    if (event.defaultPrevented) return;
    event.preventDefault();
    if (!blameActor(realPlatform.asyncContext.get(), error)) guest.end(error);
  };
  addEventListener("error", (event) => blame(event, event.error));
  addEventListener("unhandledrejection", (event) => blame(event, event.reason));

  // In a worker these fire no event, and return.
  const exit = (name: string) => (code?: unknown): never => {
    const error = new Error(`Its code called ${name}(${code ?? ""})`);
    guest.end(error);
    throw error;
  };
  const replace = (owner: object, key: string, name: string) =>
    Object.defineProperty(owner, key, { value: exit(name) });
  replace(Deno, "exit", "Deno.exit");
  replace(process, "exit", "process.exit");
  replace(globalThis, "close", "close");
}

function explainImport(error: Error): never {
  if (!/^Requires (read|import) access/.test(error?.message)) throw error;
  throw new Error(
    `${
      error.message.split(", run again")[0]
    }, which it imports. Add that to the actor's "permissions"`,
    { cause: error },
  );
}
