import { Spans } from "../actor/mod.ts";
import type { Veil } from "./probe/veil.ts";

/** Resolves with what makes a node's spans from its veil, or an isolate's from none. */
export async function loadTracing(): Promise<(veil?: Veil) => Spans> {
  const { openTelemetry } = await import("./open_telemetry.ts");
  return (veil) => new Spans(openTelemetry(veil));
}
