import { setTimeout as sleep } from "node:timers/promises";

const FIRST_PAUSE_MS = 5;
const MAX_PAUSE_MS = 1000;

/**
 * Repeats `step` until `signal` aborts. A failure is reported and followed by a
 * pause that doubles from 5 ms to 1 s, so that a lasting one does not spin.
 */
export async function socketLoop(
  step: () => Promise<void>,
  report: (error: unknown) => void,
  signal: AbortSignal,
): Promise<void> {
  // The first pause lets `listen` resolve before any handler is called.
  await pause(0, signal);
  let pauseMs = FIRST_PAUSE_MS;
  while (!signal.aborted) {
    try {
      await step();
      pauseMs = FIRST_PAUSE_MS;
    } catch (error) {
      if (signal.aborted) return;
      report(error);
      await pause(pauseMs, signal);
      pauseMs = Math.min(2 * pauseMs, MAX_PAUSE_MS);
    }
  }
}

/** An abort, which is all that can reject the sleep, just ends it early. */
function pause(delayMs: number, signal: AbortSignal): Promise<void> {
  return sleep(delayMs, undefined, { signal }).catch(() => {});
}
