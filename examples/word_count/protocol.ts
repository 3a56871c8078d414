// What the launcher and the nodes say to each other: lines of JSON, over each
// node's standard input and output.

export const NAMES = ["a", "b", "c"];
/** Reads the files, hands out the work and serves the observer. */
export const LEAD = "a";
/** Is killed part-way. */
export const VICTIM = "b";

/** The one line that a node is sent. Unlike arguments, a pipe does not show in `ps`. */
export interface Orders {
  name: string;
  secret: string;
  seeds: string[];
  files: string[];
}

export type Report =
  | { type: "news"; text: string }
  | { type: "listening"; address: string; observerUrl: string }
  | { type: "stalled"; chunk: number }
  | { type: "recovered" }
  | { type: "done"; words: number }
  | { type: "failed"; message: string };

export function report(message: Report): void {
  console.log(JSON.stringify(message));
}

export function say(text: string): void {
  report({ type: "news", text });
}

/**
 * Waits for this node's orders. The process exits when its input closes,
 * which the system sees to however the launcher ends.
 */
export async function readOrders(): Promise<Orders> {
  const input = jsonLines<Orders>(Deno.stdin.readable);
  const { done, value } = await input.next();
  if (done) Deno.exit();
  input.next().finally(() => Deno.exit());
  return value;
}

export async function* jsonLines<T>(
  bytes: ReadableStream<Uint8Array<ArrayBuffer>>,
): AsyncGenerator<T, void> {
  let partial = "";
  for await (const text of bytes.pipeThrough(new TextDecoderStream())) {
    const lines = (partial + text).split("\n");
    partial = lines.pop()!;
    for (const line of lines) yield JSON.parse(line);
  }
}
