// What a WebSocket is to its bridge, whether its socket is Deno's or our own.

import type { Exit } from "../../actor/mod.ts";
import { type Bridge, closed, MAX_QUEUE_BYTES, type Wire } from "../bridge.ts";
import { MiB } from "../bytes.ts";
import { forLog } from "../check.ts";
import { Inflow } from "../inflow.ts";
import type { Messages } from "../outflow.ts";
import { type Owner, pause } from "../owner.ts";
import type { Goodbye } from "./frames.ts";

export const PING_MS = 15_000;
/** How long the far end has to answer a close. */
const CLOSE_TIMEOUT_MS = 1_000;

/** The close code for each reason. Any other is 1011. */
const CODES = new Map(Object.entries({
  "normal": 1000,
  "shutdown": 1001,
  "handler-ended": 1001,
  "idle": 1001,
  "refused": 1008,
  "too-large": 1009,
  "slow-reader": 1013,
  "slow-handler": 1013,
}));

export function goodbyeFor({ reason }: Exit): Goodbye {
  const code = CODES.get(reason);
  return code === undefined ? { code: 1011, reason: "" } : { code, reason };
}

export interface Settings {
  readonly url: string;
  /** The one that was agreed. */
  readonly protocol?: string;
  readonly data?: unknown;
  readonly maxBytes?: number;
  readonly maxQueueBytes?: number;
  readonly pingMs?: number;
}

export abstract class WebSocketWire implements Wire {
  readonly kind = "websocket";
  readonly label: string;
  readonly last = closed;
  abstract readonly messages: Messages;
  protected readonly maxBytes: number;
  protected readonly inflow: Inflow<string | Uint8Array>;
  /** Aborts once nothing more will be heard of the socket. */
  protected readonly gone = new AbortController();
  /** The first thing that went wrong, or else how the far end closed. */
  protected exit: Exit | undefined;

  constructor(
    protected readonly owner: Owner,
    protected readonly settings: Settings,
  ) {
    this.label = `the WebSocket at ${forLog(settings.url)}`;
    this.maxBytes = settings.maxBytes ?? MiB;
    this.inflow = new Inflow(settings.maxQueueBytes ?? MAX_QUEUE_BYTES);
  }

  abstract abort(): void;

  /** Only the first call counts. */
  protected abstract sayGoodbye(goodbye: Goodbye): void;

  async read(bridge: Bridge): Promise<Exit | void> {
    const { url: address, data, protocol } = this.settings;
    const peer = { address, data, ...(protocol && { protocol }) };
    await bridge.offer("opened", bridge.ref, peer);
    for await (const data of this.inflow) {
      await bridge.emit("received", bridge.ref, data);
    }
    return this.exit;
  }

  close(exit: Exit): Promise<void> {
    return this.part(goodbyeFor(exit));
  }

  /** Tells the far end, and waits a while for it to go. The handler still gets what came before. */
  protected part(goodbye: Goodbye): Promise<void> {
    this.inflow.close();
    this.sayGoodbye(goodbye);
    return pause(this.owner.system, CLOSE_TIMEOUT_MS, this.gone.signal);
  }

  protected leave(): void {
    this.inflow.close();
    this.gone.abort();
  }
}
