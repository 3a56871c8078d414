// What isolation needs from the platform, which `node/` hands in.

import type { LogThreshold } from "../../actor/mod.ts";
import type { Versions } from "../values/classes.ts";
import type { LinkSettings } from "../settings.ts";
import type { Board } from "./board.ts";
import type { Isolation } from "./options.ts";

/** All that an isolate is told about its node. */
export interface Setup {
  readonly name: string;
  readonly boot: string;
  readonly host: { readonly name: string; readonly boot: string };
  readonly settings: LinkSettings;
  readonly logLevel: LogThreshold;
  readonly maxTurnMs: number | undefined;
  readonly classes: Versions;
  readonly tracing: boolean;
}

/** Starts a worker or a subprocess. No event comes before it returns. */
export type Launcher = (
  isolation: Isolation,
  setup: Setup,
  events: EnclosureEvents,
) => Enclosure;

/** A running worker or subprocess. */
export interface Enclosure {
  /** Hands a batch over. A promise, which never rejects, means that the next must wait for it. */
  write(bytes: Uint8Array): Promise<void> | undefined;
  /** Has it end, whatever it is doing. It can be called twice. */
  terminate(): void;
}

export interface EnclosureEvents {
  /** A batch has come. */
  data(bytes: Uint8Array): void;
  /** Its thread has been busy for this long without a break. */
  busy(forMs: number): void;
  /** It has ended. Called once, and last. There is no board if it died unheard. */
  ended(error: unknown, board: Board | undefined): void;
}
